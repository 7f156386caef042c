//! `testbed completions`

use clap::CommandFactory;

use crate::{Cli, Error, Registry, print};

#[derive(clap::Args)]
pub struct Args {
    /// The shell to complete for
    shell: clap_complete::Shell,
}

pub fn run(args: Args, _: &Registry) -> Result<(), Error> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "testbed", &mut script);
    print(&String::from_utf8_lossy(&script))
}
