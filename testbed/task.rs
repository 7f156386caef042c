//! `testbed task`

use std::path::PathBuf;

use testbed_experiment::Experiment;

use crate::{Error, Registry};

#[derive(clap::Args)]
pub struct Args {
    /// The result folder
    dir: PathBuf,
    /// The run, from 1
    number: usize,
}

pub fn run(args: Args, registry: &Registry) -> Result<(), Error> {
    let scenario =
        Experiment::from_file(args.dir.join("scenario.toml")).policies(registry).scenario()?;
    testbed_experiment::run_task(&scenario, &args.dir, args.number)
}
