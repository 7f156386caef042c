//! One cell of the grid on which the sim's times are held against the virtual engine's.

use std::fmt;

use testbed::Experiment;

use crate::common::Sandbox;

/// Downloads of one size from the origin, over one link.
#[derive(Clone, Copy, Debug)]
pub struct Cell {
    pub rtt_ms: f64,
    pub megabits: f64,
    pub bytes: u64,
    /// The users, who start together.
    pub flows: usize,
    /// Each user's downloads, one after another. With more than one, the order is causal.
    pub turns: usize,
    pub loss_percent: f64,
    pub loss_burst: f64,
}

impl Cell {
    /// The median and the 95th percentile in ms, without the look-ups that come before the fetch.
    fn quantiles_ms(self, engine: &str, seeds: i64) -> [f64; 2] {
        let Self { rtt_ms, megabits, bytes, flows, turns, loss_percent, loss_burst } = self;
        let order = if turns > 1 { "order = 'causal'" } else { "order = 'paced', speed = 1" };
        // Under loss, a row that does not cross the link comes first. Otherwise the downloads would meet
        // what is still to be repaired of the handshakes before the run.
        let (early, start) =
            if loss_percent > 0.0 { ("0,early,early,A,8192\n", 30) } else { ("", 0) };
        let row = |number| {
            let (turn, flow) = (number / flows, number % flows);
            format!("{},u{flow},v{flow}-{turn},B,{bytes}\n", start + turn)
        };
        let rows: String = (0..flows * turns).map(row).collect();
        let scenario = format!(
            "region = [{{ name = 'A', lat = 0, lon = 0 }}, {{ name = 'B', lat = 0, lon = 1 }}]\n\
             link = [{{ from = 'A', to = 'B', rtt = '{rtt_ms} ms', capacity = '{megabits} Mbit/s', loss = '{loss_percent}%' }}]\n\
             workload.trace = 'trace.csv'\nedge = {{ policy = 'pull', fill = false }}\npeer.policy = 'off'\n\
             replay = {{ {order}, request_time = '0s', handshake_time = '0s' }}\n\
             network = {{ payload = 'full', deadline = '1h', base_rtt = '0 ms', peer_delay = '0 ms', loss_burst = {loss_burst}, peer_down = '1 Gbit/s' }}\n"
        );
        let sandbox = Sandbox::new();
        sandbox
            .write("s.toml", scenario)
            .write("trace.csv", format!("time,user,video,region,size\n{early}{rows}"));
        let experiment =
            Experiment::from_file(sandbox.path("s.toml")).set("engine", engine).set("seeds", seeds);
        // So that cells do not share their luck.
        let experiment = experiment.set("seed", bytes as i64);
        let results = experiment.keep_logs().run().unwrap();
        let rows = results.runs().iter().flat_map(|run| run.log().unwrap().requests());
        let rows = rows.filter(|row| early.is_empty() || row.row > 0);
        let mut times: Vec<f64> =
            rows.map(|row| row.download_ms.unwrap_or(f64::INFINITY)).collect();
        times.sort_by(f64::total_cmp);
        [0.5, 0.95].map(|share| {
            let rank = share * (times.len() - 1) as f64;
            let (below, above) = (times[rank.floor() as usize], times[rank.ceil() as usize]);
            // The tracker is one round trip away, and the user's edge none.
            below + rank.fract() * (above - below) - rtt_ms
        })
    }

    /// The sim's median and 95th percentile over the virtual engine's. Under loss they are of 60 to 300
    /// downloads, the more the smaller, and of at least three seeds.
    pub fn ratios(self) -> [f64; 2] {
        let downloads = (150_000_000 / self.bytes as usize).clamp(60, 300);
        let seeds = downloads.div_ceil(self.flows * self.turns).max(3);
        self.ratios_over(if self.loss_percent > 0.0 { seeds as i64 } else { 1 })
    }

    /// Likewise, of the downloads of so many seeds.
    pub fn ratios_over(self, seeds: i64) -> [f64; 2] {
        let [sim, real] = ["sim", "virtual"].map(|engine| self.quantiles_ms(engine, seeds));
        [sim[0] / real[0], sim[1] / real[1]]
    }
}

impl fmt::Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { rtt_ms, megabits, bytes, flows, turns, loss_percent, loss_burst } = self;
        write!(
            f,
            "{rtt_ms:>4} ms {megabits:>4} Mbit/s {:>5} kB {flows:>3} flows {turns:>2} turns \
             {loss_percent:>4}% loss in bursts of {loss_burst:<3}",
            bytes / 1000
        )
    }
}
