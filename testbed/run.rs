//! `testbed run`

use crate::{Failure, Registry};

#[derive(clap::Args)]
pub struct Args {}

pub fn run(_args: Args, _registry: &Registry) -> Result<(), Failure> {
    Err(Failure::Run("`run` is not built yet".into()))
}
