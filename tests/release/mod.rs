//! The two promises: what a release stored opens whole, and what its docs showed still runs.
//!
//! Nothing in `results/` or `scenarios/` is ever made anew. Each folder in `results/` was written by
//! the commit in its name, and lacks only its report. `scenarios/` has those that 38536d6 shipped.

mod examples;
mod results;
mod scenarios;
mod youngest;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::common::Sandbox;

const RESULTS: [&str; 3] = ["38536d6", "868fe23-csv", "868fe23-parquet"];

fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/release").join(name)
}

/// Every file under a folder, by its path within it.
fn files_in(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in std::fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        if entry.path().is_dir() {
            let inner = files_in(&entry.path()).into_iter();
            files.extend(inner.map(|(file, bytes)| (format!("{name}/{file}"), bytes)));
        } else {
            files.insert(name, std::fs::read(entry.path()).unwrap());
        }
    }
    files
}

/// A sandbox with a copy of a stored result, named `old`.
fn with_result(name: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    for (file, bytes) in files_in(&stored("results").join(name)) {
        sandbox.write(&format!("old/{file}"), bytes);
    }
    sandbox
}
