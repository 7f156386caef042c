//! `testbed calibrate`

use std::time::Duration;

use testbed_model::{InputError, Rate, Share, Span};
use testbed_net::calibrate::{Direction, Quantity, Reading, Trial};
use testbed_net::runtime::{run_live, run_virtual};

use crate::{Error, Registry, print};

/// With no option, sweeps the whole range. With any, measures only what is named.
#[derive(clap::Args)]
pub struct Args {
    /// The round trip, such as 40ms; rates and jitter are measured at it [default for them: 20ms]
    #[arg(long, value_name = "TIME")]
    rtt: Option<Span>,
    /// The uplink's rate, such as 10Mbit/s [default: as --down]
    #[arg(long, value_name = "RATE")]
    up: Option<Rate>,
    /// The downlink's rate [default: as --up]
    #[arg(long, value_name = "RATE")]
    down: Option<Rate>,
    /// The standard deviation of the delay in each direction, such as 2ms
    #[arg(long, value_name = "TIME")]
    jitter: Option<Span>,
    /// The loss in each direction, such as 1%
    #[arg(long, value_name = "SHARE")]
    loss: Option<Share>,
    /// Whose links to measure
    #[arg(long, value_enum, default_value_t)]
    engine: Engine,
}

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
enum Engine {
    /// On this machine's clock and loopback
    #[default]
    Live,
    /// In virtual time, the same on any machine
    Virtual,
}

const SEED: u64 = 1;
const DEFAULT_RTT: Duration = Duration::from_millis(20);
const LONGEST_RTT: Duration = Duration::from_secs(2);
const LARGEST_LOSS: f64 = 0.3;
/// Below this, one datagram more or less in a measurement is beyond the tolerance.
const LEAST_RATE: Rate = Rate(250_000);
/// A virtual link carries every datagram, however long the processor takes over it.
const MOST_VIRTUAL_RATE: Rate = Rate(10_000_000_000);

impl Args {
    fn trials(&self) -> Result<Vec<Trial>, InputError> {
        let duration = |span: Span| Duration::from_micros(span.micros().unsigned_abs());
        let rtt = self.rtt.map_or(DEFAULT_RTT, duration);
        let mut trials = Vec::from_iter(self.rtt.map(|_| Trial::Rtt(rtt)));
        require(rtt <= LONGEST_RTT, "--rtt", "give at most 2s")?;
        if let (Some(up), Some(down)) = (self.up.or(self.down), self.down.or(self.up)) {
            let flag = if self.up == Some(up.min(down)) { "--up" } else { "--down" };
            require(up.min(down) >= LEAST_RATE, flag, &format!("give at least {LEAST_RATE}"))?;
            let flag = if self.up == Some(up.max(down)) { "--up" } else { "--down" };
            let is_bearable = self.engine == Engine::Live || up.max(down) <= MOST_VIRTUAL_RATE;
            require(is_bearable, flag, &format!("give at most {MOST_VIRTUAL_RATE}"))?;
            trials.push(Trial::Rate { up: up.0, down: down.0, rtt });
        }
        if let Some(jitter) = self.jitter.map(duration) {
            require(jitter <= rtt / 2, "--jitter", "give at most half of --rtt, or raise that")?;
            trials.push(Trial::Jitter { up: jitter, down: jitter, rtt });
        }
        if let Some(Share(loss)) = self.loss {
            require(loss <= LARGEST_LOSS, "--loss", "give at most 30%")?;
            trials.push(Trial::Loss { up: loss, down: loss });
        }
        Ok(if trials.is_empty() { Trial::sweep() } else { trials })
    }
}

fn require(holds: bool, flag: &str, cure: &str) -> Result<(), InputError> {
    let problem = || InputError::new(format!("`{flag}` is beyond what can be measured")).cure(cure);
    holds.then_some(()).ok_or_else(problem)
}

fn row([quantity, direction, set, measured, tolerance, verdict]: [&str; 6]) -> String {
    format!("{quantity:<9}{direction:<10}{set:>15} {measured:>15} {tolerance:>15}  {verdict}\n")
}

fn describe(reading: &Reading) -> String {
    let (name, scale, unit) = match reading.quantity {
        Quantity::Rtt => ("rtt", 1e3, "ms"),
        Quantity::Rate => ("rate", 1e-6, "Mbit/s"),
        Quantity::Jitter => ("jitter", 1e3, "ms"),
        Quantity::Loss => ("loss", 100.0, "%"),
    };
    let direction = match reading.direction {
        Direction::Up => "up",
        Direction::Down => "down",
        Direction::Both => "both",
    };
    let [set, measured, tolerance] = [reading.set, reading.measured, reading.tolerance]
        .map(|value| format!("{:.3} {unit}", value * scale));
    let verdict = if reading.is_within_tolerance() { "ok" } else { "OFF" };
    row([name, direction, &set, &measured, &tolerance, verdict])
}

pub fn run(args: Args, _registry: &Registry) -> Result<(), Error> {
    let trials = args.trials()?;
    print(&row(["quantity", "direction", "set", "measured", "tolerance", "verdict"]))?;
    let (mut total, mut off) = (0, 0);
    for trial in trials {
        let readings = match args.engine {
            Engine::Live => run_live(trial.measure()),
            Engine::Virtual => run_virtual(SEED, trial.measure()),
        };
        for reading in readings?? {
            print(&describe(&reading))?;
            total += 1;
            off += usize::from(!reading.is_within_tolerance());
        }
    }
    if off > 0 && args.engine == Engine::Virtual {
        return Err(Error::Failed(format!(
            "{off} of {total} measurements are out of tolerance\n  help: one QUIC connection cannot \
             fill every link; use lower rates, or rates nearer to each other"
        )));
    }
    if off > 0 {
        return Err(Error::Failed(format!(
            "{off} of {total} measurements are out of tolerance, so this machine would distort such \
             links\n  help: stop other work and measure again, or use lower rates and longer delays"
        )));
    }
    print(&format!("All {total} measurements are within tolerance.\n"))
}
