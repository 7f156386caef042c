//! `testbed check`

use crate::{Failure, Registry, print, scenario};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scenario: scenario::Args,
}

pub fn run(args: Args, registry: &Registry) -> Result<(), Failure> {
    print(&testbed_experiment::describe(&args.scenario.load(registry)?, true)?)
}
