//! `testbed check`

use crate::{Error, Registry, print, scenario};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    scenario: scenario::Args,
}

pub fn run(args: Args, registry: &Registry) -> Result<(), Error> {
    print(&testbed_experiment::describe(&args.scenario.load(registry)?, true)?)
}
