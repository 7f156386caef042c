//! Runs the real binary in a folder of its own.

#![allow(dead_code, reason = "each test file uses its own part")]

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

/// One row of a CSV file, by column name.
pub type Row = BTreeMap<String, String>;

/// A temporary working directory.
pub struct Sandbox(tempfile::TempDir);

/// What a finished command said.
pub struct Outcome {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_testbed"));
        command.args(args).current_dir(self.0.path());
        command
    }

    pub fn testbed(&self, args: &[&str]) -> Outcome {
        let output = self.command(args).output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Outcome {
            status: output.status.code(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    /// Runs a command that must succeed, and returns what it printed.
    #[track_caller]
    pub fn succeed(&self, args: &[&str]) -> String {
        let outcome = self.testbed(args);
        assert_eq!(outcome.status, Some(0), "{args:?}\n{}\n{}", outcome.stdout, outcome.stderr);
        outcome.stdout
    }

    /// Runs a command that must be refused as bad input with a message that has all of `phrases`.
    #[track_caller]
    pub fn refuse(&self, args: &[&str], phrases: &[&str]) {
        let Outcome { status, stderr, .. } = self.testbed(args);
        assert_eq!(status, Some(2), "{args:?}\n{stderr}");
        for phrase in phrases {
            assert!(stderr.contains(phrase), "no `{phrase}` in: {stderr}");
        }
    }

    /// The `runs` of a result folder's summary.
    pub fn runs(&self, out: &str) -> Vec<serde_json::Value> {
        let summary: serde_json::Value =
            serde_json::from_str(&self.read(&format!("{out}/summary.json"))).unwrap();
        summary["runs"].as_array().unwrap().clone()
    }

    /// The name, within the sandbox, of a log such as `requests.csv` of one of a result's runs.
    pub fn log_name(&self, out: &str, run: usize, log: &str) -> String {
        format!("{out}/{}/{log}", self.runs(out)[run]["dir"].as_str().unwrap())
    }

    /// The rows of a log of one of a result's runs.
    pub fn log(&self, out: &str, run: usize, log: &str) -> Vec<Row> {
        self.csv(&self.log_name(out, run, log))
    }

    pub fn csv(&self, name: &str) -> Vec<Row> {
        csv::Reader::from_path(self.path(name)).unwrap().deserialize().map(Result::unwrap).collect()
    }
}

/// The path of a shipped scenario, such as `tiny`.
pub fn topology(name: &str) -> String {
    format!("{}/topologies/{name}.toml", env!("CARGO_MANIFEST_DIR"))
}

/// A file of the public datasets. Tests that need one are `#[ignore]`d, so that they show as
/// skipped; `.ci/run` runs them.
pub fn data(name: &str) -> String {
    let folder =
        std::env::var("TESTBED_DATA").expect("set TESTBED_DATA to the folder of public datasets");
    std::path::absolute(Path::new(&folder).join(name)).unwrap().display().to_string()
}
