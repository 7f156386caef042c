//! `testbed schema`

use crate::{Error, Registry, print};

#[derive(clap::Args)]
pub struct Args {
    /// Print every key with its default and meaning, as Markdown, instead
    #[arg(long)]
    keys: bool,
}

pub fn run(args: Args, registry: &Registry) -> Result<(), Error> {
    if args.keys {
        print(&testbed_scenario::key_reference(registry))
    } else {
        print(&format!("{:#}\n", testbed_scenario::json_schema(registry)))
    }
}
