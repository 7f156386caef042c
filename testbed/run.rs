//! `testbed run`

use std::num::NonZeroUsize;
use std::path::PathBuf;

use testbed_experiment::{Options, Outcome};

use crate::{Failure, Registry, print, scenario};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scenario: scenario::Args,
    /// The result folder, which must be new or empty [default: a new one under results/]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Finish an interrupted result of this scenario: the one in --out, or else the latest
    #[arg(long)]
    resume: bool,
    /// The most runs at once [default: one sim run a core; live runs as memory allows]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Show the map and running metrics on loopback, with Prometheus /metrics [default port: a free one]
    #[arg(long, value_name = "PORT", num_args = 0..=1, require_equals = true, default_missing_value = "0")]
    watch: Option<u16>,
    /// With slurm, sim runs are a job array and a live run spreads over an allocation
    #[arg(long, value_parser = ["local", "slurm"], default_value = "local")]
    launcher: String,
}

pub fn run(args: Args, registry: &Registry) -> Result<(), Failure> {
    let scenario = args.scenario.load(registry)?;
    let options = Options {
        out: args.out,
        resume: args.resume,
        jobs: args.jobs.map(usize::from),
        watch: args.watch,
        slurm: args.launcher == "slurm",
    };
    let Outcome { folder, summary, interrupted } = testbed_experiment::run(&scenario, &options)?;
    print(&format!("{}\nResults: {}\n", testbed_report::table(&summary), folder.display()))?;
    if summary.complete {
        return Ok(());
    }
    let failures = summary.failed.iter().map(|run| format!("{} failed: {}", run.dir, run.error));
    let problems: Vec<String> =
        failures.chain(interrupted.then(|| "interrupted".to_owned())).collect();
    let cure = "the same command with --resume runs what has not finished";
    Err(Failure::Run(format!("{}\n  help: {cure}", problems.join("\n"))))
}
