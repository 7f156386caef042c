//! `testbed task`

use std::path::PathBuf;

use testbed_scenario::{Overrides, Scenario};

use crate::{Failure, Registry};

#[derive(clap::Args)]
pub struct Args {
    /// The result folder
    dir: PathBuf,
    /// The run, from 1
    number: usize,
}

pub fn run(args: Args, registry: &Registry) -> Result<(), Failure> {
    let scenario =
        Scenario::load(&args.dir.join("scenario.toml"), &Overrides::default(), registry)?;
    Ok(testbed_experiment::run_task(&scenario, &args.dir, args.number)?)
}
