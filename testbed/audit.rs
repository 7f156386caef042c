//! `testbed audit`

use std::path::PathBuf;

use crate::{Error, Registry, print};

#[derive(clap::Args)]
pub struct Args {
    /// A result folder
    dir: PathBuf,
}

pub fn run(args: Args, _: &Registry) -> Result<(), Error> {
    let mut text = String::new();
    let sound = testbed_audit::audit_result(&args.dir, |name, violations| {
        text += &format!("{name}: {}\n", if violations.is_empty() { "passed" } else { "FAILED" });
        text.extend(violations.iter().map(|violation| format!("  {violation}\n")));
    })?;
    print(&text)?;
    if sound {
        Ok(())
    } else {
        Err(Error::Failed(format!("{} does not pass its audit", args.dir.display())))
    }
}
