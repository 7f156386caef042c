//! `testbed init`

use std::io::{ErrorKind, Write};
use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use testbed_experiment::bundled;
use testbed_model::InputError;

use crate::{Failure, Registry, print};

#[derive(clap::Args)]
pub struct Args {
    /// Which scenario
    #[arg(default_value = "tiny", value_parser = PossibleValuesParser::new(bundled::names()))]
    name: String,
    /// Where to write it [default: NAME.toml]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

pub fn run(args: Args, _: &Registry) -> Result<(), Failure> {
    let text = bundled::text(&args.name)?;
    let path = args.out.unwrap_or_else(|| format!("{}.toml", args.name).into());
    let mut file = std::fs::File::create_new(&path).map_err(|cause| {
        let problem = match cause.kind() {
            ErrorKind::AlreadyExists => "exists already, and is never overwritten".to_owned(),
            _ => format!("cannot create this file: {cause}"),
        };
        InputError::new(problem).in_file(&path).cure("choose another file with --out")
    })?;
    file.write_all(text.as_bytes())?;
    print(&format!("Wrote {0}. Next: testbed run {0}\n", path.display()))
}
