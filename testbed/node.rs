//! `testbed node`

use crate::{Error, Registry};

#[derive(clap::Args)]
pub struct Args {
    /// What the process is, for process listings; all else comes through standard input
    role: String,
}

pub fn run(args: Args, registry: &Registry) -> Result<(), Error> {
    Ok(testbed_live::serve(&args.role, registry)?)
}
