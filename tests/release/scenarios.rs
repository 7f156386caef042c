//! Stored scenarios open, and resolved ones keep their meaning.

use testbed::Experiment;

use super::{RESULTS, stored, with_result};
use crate::common::Sandbox;

/// What follows from who served whom. Times are left out, since their model may be corrected.
const FIGURES: [&str; 13] = [
    "requests",
    "downloads",
    "failed",
    "self_hits",
    "local_hit_ratio",
    "local_download_ratio",
    "local_peer_ratio",
    "peer_offload",
    "origin_ratio",
    "backbone_bytes",
    "pushes",
    "fills",
    "mean_bit_rate",
];

/// Runs `scenario` in the sim, holds it against the sim's runs in `old`, and returns what it printed.
fn assert_same_figures(sandbox: &Sandbox, scenario: &str, out: &str) -> String {
    let printed = sandbox.succeed(&["run", scenario, "--engine", "sim", "--out", out]);
    let mut old = sandbox.runs("old");
    old.retain(|run| run["engine"] == "sim");
    assert_eq!([old.len(), sandbox.runs(out).len()], [2, 2]);
    for (old, new) in old.iter().zip(sandbox.runs(out)) {
        for key in FIGURES {
            assert_eq!(new["metrics"][key], old["metrics"][key], "{key} of {}", old["dir"]);
        }
    }
    printed
}

#[test]
fn a_resolved_scenario_gives_its_stored_figures_and_no_warning() {
    for name in RESULTS {
        let sandbox = with_result(name);
        let printed = assert_same_figures(&sandbox, "old/scenario.toml", "new");
        assert!(!printed.contains("no effect"), "{name}: {printed}");
        // Resolved again, it says what it is wherever it lies.
        sandbox.write("copy.toml", sandbox.read("new/scenario.toml"));
        assert!(sandbox.read("copy.toml").starts_with("format = 2\n"));
        assert_same_figures(&sandbox, "copy.toml", "again");
    }
}

#[test]
fn a_copy_out_of_its_folder_is_asked_for_its_format() {
    for name in RESULTS {
        let sandbox = with_result(name);
        let text = sandbox.read("old/scenario.toml");
        let check = ["check", "scenario.toml", "--engine", "sim"];
        let printed = sandbox.write("scenario.toml", &text).succeed(&check);
        assert!(
            printed.contains("`format = N`") && !printed.contains("`replay.hosts`"),
            "{printed}"
        );
        sandbox.write("scenario.toml", format!("format = 1\n{text}"));
        assert!(!assert_same_figures(&sandbox, "scenario.toml", "new").contains("no effect"));
    }
}

#[test]
fn the_defaults_of_format_1_fill_only_what_is_unset() {
    let value = |text: &str, key: &str| {
        let text = format!("format = 1\nworkload.generator = 'weibo'\n{text}");
        let scenario = Experiment::from_toml(text).scenario().unwrap();
        scenario.variants()[0].settings.value(key).unwrap().to_string()
    };
    assert_eq!(value("", "edge.first_copy"), "\"after\"");
    assert_eq!(value("", "edge.coalesce"), "false");
    assert_eq!(value("", "peer.sources"), "\"friends peers edge\"");
    assert_eq!(value("", "network.payload"), "\"8 KiB\"");
    assert_eq!(value("video.segment = '2s'\nplayer.abr = 'bola'", "policy.bola.basic"), "true");
    assert_eq!(value("edge.first_copy = 'home'", "edge.first_copy"), "\"home\"");
    assert_eq!(value("video.segment = '2s'", "network.payload"), "\"full\"");
}

#[test]
fn an_unknown_format_is_refused_at_its_line() {
    let sandbox = Sandbox::new();
    sandbox.write("s.toml", "\nformat = 3").refuse(&["check", "s.toml"], &["s.toml:2", "newer"]);
    sandbox.write("s.toml", "format = 'csv'").refuse(&["check", "s.toml"], &["from 1 to 2"]);
}

#[test]
fn the_scenarios_that_were_shipped_still_open() {
    for file in std::fs::read_dir(stored("scenarios")).unwrap() {
        let experiment = Experiment::from_file(file.unwrap().path()).set("engine", "sim");
        experiment.check().unwrap_or_else(|error| panic!("{error}"));
    }
}
