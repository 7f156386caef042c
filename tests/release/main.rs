//! The two promises, against what the first release (commit 38536d6) wrote and compiled.
//!
//! Nothing in this folder is ever regenerated. `scenarios/` has the scenarios as they were shipped,
//! `result/` a folder that the release wrote (less its report), and `policy.rs` a program written against it.
//! `sources.tsv` has a hash of the sources that the release gave: in every row, or where edges
//! reserve a limited budget, in the rows before a budget first changed a source.

#[path = "../common/mod.rs"]
mod common;

use std::path::{Path, PathBuf};
use std::process::Command;

use common::Sandbox;
use sha2::{Digest, Sha256};

fn frozen(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/release").join(name)
}

/// The SHA-256 of a line `SOURCE_KIND,SOURCE` for each of a run's first `rows`.
fn hash_of_sources(sandbox: &Sandbox, out: &str, run: usize, rows: usize) -> String {
    let mut hash = Sha256::new();
    for row in &sandbox.log(out, run, "requests.csv")[..rows] {
        hash.update(format!("{},{}\n", row["source_kind"], row["source"]));
    }
    hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Checks the lines of `sources.tsv` that name this program.
fn assert_frozen_sources(name: &str, program: &Path) {
    let table = std::fs::read_to_string(frozen("sources.tsv")).unwrap();
    let lines: Vec<Vec<&str>> = table.lines().map(|line| line.split('\t').collect()).collect();
    let lines: Vec<&Vec<&str>> = lines.iter().filter(|cells| cells[0] == name).collect();
    assert!(!lines.is_empty());
    for runs in lines.chunk_by(|a, b| a[1..3] == b[1..3]) {
        let sandbox = Sandbox::new();
        let mut command = Command::new(program);
        command.arg("run").arg(frozen(&format!("scenarios/{}.toml", runs[0][1])));
        command.args(["--engine", "sim", "--out"]).arg(sandbox.path("out"));
        command.args(runs[0][2].split_terminator(';').flat_map(|setting| ["--set", setting]));
        // The release's sim took a paced scenario's rows one at a time: see docs/upgrading.md.
        if runs[0][1] == "flash-crowd" {
            command.args(["--set", "replay.order=causal"]);
        }
        let output = command.output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        assert_eq!(sandbox.runs("out").len(), runs.len());
        for (run, cells) in runs.iter().enumerate() {
            let found = hash_of_sources(&sandbox, "out", run, cells[3].parse().unwrap());
            assert_eq!(found, cells[4], "run {run} of {} with `{}`", cells[1], cells[2]);
        }
    }
}

#[test]
fn stored_scenarios_give_the_sources_that_they_gave() {
    assert_frozen_sources("testbed", Path::new(env!("CARGO_BIN_EXE_testbed")));
}

#[test]
fn outside_policies_compile_and_decide_as_they_did() {
    let program =
        Path::new(env!("CARGO_BIN_EXE_testbed")).with_file_name("examples/released_policy");
    assert!(program.exists(), "run `cargo build --examples` in this profile first");
    assert_frozen_sources("policy", &program);
}

fn copy_folder(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        let target = to.join(entry.file_name());
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &target);
        } else {
            std::fs::copy(entry.path(), target).unwrap();
        }
    }
}

fn with_stored_result() -> Sandbox {
    let sandbox = Sandbox::new();
    copy_folder(&frozen("result"), &sandbox.path("old"));
    sandbox
}

#[test]
fn a_stored_result_passes_the_audit_and_gives_a_report() {
    let sandbox = with_stored_result();
    sandbox.succeed(&["audit", "old"]);
    sandbox.succeed(&["report", "old"]);
    let page = sandbox.read("old/report.html");
    for run in sandbox.runs("old") {
        let ratio = format!("{:.2}", 100.0 * run["metrics"]["local_hit_ratio"].as_f64().unwrap());
        assert!(page.contains(&ratio), "{ratio}");
    }
}

#[test]
fn a_stored_result_that_was_cut_short_resumes() {
    let sandbox = with_stored_result();
    let before = sandbox.runs("old");
    std::fs::remove_dir_all(sandbox.path("old").join(before[3]["dir"].as_str().unwrap())).unwrap();
    sandbox.succeed(&["run", "old/scenario.toml", "--out", "old", "--resume"]);
    let ratios = |runs: &[serde_json::Value]| -> Vec<_> {
        runs.iter().map(|run| run["metrics"]["local_hit_ratio"].clone()).collect()
    };
    assert_eq!(ratios(&sandbox.runs("old")), ratios(&before));
}

#[test]
fn a_new_result_has_every_file_column_and_metric_that_a_stored_one_has() {
    let sandbox = with_stored_result();
    // The release's sim left QUIC's headers out of its times: see docs/upgrading.md.
    let as_released = "--set=network.transport=ideal";
    sandbox.succeed(&["run", "old/scenario.toml", "--engine", "sim", as_released, "--out", "new"]);
    let header = |name: String| sandbox.read(&name).lines().next().unwrap().to_owned();
    // The last two stored runs are the sim's.
    for (old, new) in [(2, 0), (3, 1)] {
        for log in ["requests.csv", "transfers.csv", "nodes.csv", "control.csv"] {
            let columns = header(sandbox.log_name("old", old, log));
            assert!(header(sandbox.log_name("new", new, log)).starts_with(&columns), "{log}");
        }
        let (old, new) = (&sandbox.runs("old")[old], &sandbox.runs("new")[new]);
        assert!(old.as_object().unwrap().keys().all(|key| new.get(key).is_some()));
        for (key, value) in old["metrics"].as_object().unwrap() {
            assert_eq!(&new["metrics"][key], value, "{key}");
        }
    }
    let (old, new) = (sandbox.csv("old/summary.csv"), sandbox.csv("new/summary.csv"));
    assert!(old[0].keys().all(|column| new[0].contains_key(column)));
}
