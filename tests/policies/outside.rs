//! The example of a policy from outside, as the program that it is.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::common::{Sandbox, topology};

/// `cargo test` builds the examples, but not when it is given `--test`.
fn example() -> PathBuf {
    let path = Path::new(env!("CARGO_BIN_EXE_testbed")).with_file_name("examples/own_policy");
    assert!(path.exists(), "run `cargo build --examples` in this profile first");
    path
}

fn succeed(sandbox: &Sandbox, args: &[&str]) -> String {
    let output = Command::new(example()).args(args).current_dir(sandbox.path("")).output().unwrap();
    assert!(output.status.success(), "{args:?}\n{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// Who answered each request of the tiny scenario.
fn sources(engine: &str, settings: &[&str]) -> Vec<(String, String)> {
    let (sandbox, scenario) = (Sandbox::new(), topology("tiny"));
    let mut args = vec!["run", &scenario, "--engine", engine, "--out", "out"];
    args.extend(settings.iter().flat_map(|setting| ["--set", setting]));
    succeed(&sandbox, &args);
    let rows = sandbox.log("out", 0, "requests.csv");
    rows.iter().map(|row| (row["source_kind"].clone(), row["source"].clone())).collect()
}

#[test]
fn only_its_own_program_lists_it() {
    let sandbox = Sandbox::new();
    assert!(succeed(&sandbox, &["policies", "rarest"]).contains("policy.rarest.enough = 2"));
    sandbox.refuse(&["policies", "rarest"], &["unknown policy"]);
}

#[test]
fn it_is_lru_until_friends_copies_count() {
    let lru = sources("sim", &["peer.policy=lru"]);
    assert_eq!(sources("sim", &["peer.policy=rarest", "policy.rarest.enough=0"]), lru);
    assert_ne!(sources("sim", &["peer.policy=rarest"]), lru);
}

#[test]
fn live_nodes_run_it_as_the_sim_does() {
    let live = sources("live", &["peer.policy=rarest", "replay.order=serial"]);
    assert_eq!(live, sources("sim", &["peer.policy=rarest"]));
}
