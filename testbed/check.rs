//! `testbed check`

use crate::{Failure, Registry};

#[derive(clap::Args)]
pub struct Args {}

pub fn run(_args: Args, _registry: &Registry) -> Result<(), Failure> {
    Err(Failure::Run("`check` is not built yet".into()))
}
