//! Stored result folders open with their figures whole.

use serde_json::Value;

use super::{RESULTS, files_in, stored, with_result};
use crate::common::Sandbox;

fn edit_summary(sandbox: &Sandbox, change: impl FnOnce(&mut Value)) {
    let mut summary = serde_json::from_str(&sandbox.read("old/summary.json")).unwrap();
    change(&mut summary);
    sandbox.write("old/summary.json", summary.to_string());
}

#[test]
fn each_passes_the_audit_gives_a_report_and_stays_as_it_was() {
    for name in RESULTS {
        let sandbox = with_result(name);
        let audit = sandbox.succeed(&["audit", "old"]);
        assert_eq!(audit.matches("passed").count(), sandbox.runs("old").len() + 1, "{audit}");
        sandbox.succeed(&["price", "old", "--set", "price.edge=1 USD/GB"]);
        sandbox.succeed(&["report", "old"]);
        let page = sandbox.read("old/report.html");
        for run in sandbox.runs("old") {
            let ratio = run["metrics"]["local_hit_ratio"].as_f64().unwrap();
            assert!(page.contains(&format!("{:.2}", 100.0 * ratio)), "{name}: {ratio}");
        }
        let mut files = files_in(&sandbox.path("old"));
        files.retain(|file, _| file != "report.html" && !file.starts_with("figures/"));
        assert!(files == files_in(&stored("results").join(name)), "{name}");
    }
}

#[test]
fn priced_again_each_keeps_every_figure_in_todays_format() {
    for name in RESULTS {
        let sandbox = with_result(name);
        // The price that those with prices had.
        sandbox.succeed(&["price", "old", "--set", "price.edge=0.02 USD/GB", "--out", "new"]);
        assert!(sandbox.read("new/summary.json").contains("\"format\": 2"));
        let (old, new) = (sandbox.runs("old"), sandbox.runs("new"));
        assert_eq!(old.len(), new.len());
        for (old, new) in old.iter().zip(&new) {
            for (key, figure) in old["metrics"].as_object().unwrap() {
                assert_eq!(&new["metrics"][key], figure, "{name}: {key}");
            }
        }
        for (old, new) in sandbox.csv("old/summary.csv").iter().zip(sandbox.csv("new/summary.csv"))
        {
            old.iter()
                .for_each(|(column, cell)| assert_eq!(&new[column], cell, "{name}: {column}"));
        }
        sandbox.succeed(&["report", "new"]);
    }
}

#[test]
fn a_result_from_before_prices_gets_the_bill_of_its_logs() {
    let sandbox = with_result("38536d6");
    sandbox.succeed(&["price", "old", "--set", "price.origin=1 USD/GB", "--out", "new"]);
    let from_origin = |log| {
        sandbox.log("old", 0, log).iter().filter(|row| row["source_kind"] == "origin").count()
    };
    // Each video has 8 MB.
    let expected = 0.008 * (from_origin("requests.csv") + from_origin("transfers.csv")) as f64;
    let metrics = &sandbox.runs("new")[0]["metrics"];
    assert!((metrics["cost"].as_f64().unwrap() - expected).abs() < 1e-9, "{metrics}");
    // What was not measured is not 0.
    assert!(metrics["origin_bytes"].is_null());
}

#[test]
fn the_audit_still_finds_a_wrong_or_missing_figure() {
    for (name, key) in [("38536d6", "peer_offload"), ("868fe23-csv", "origin_bytes")] {
        let sandbox = with_result(name);
        edit_summary(&sandbox, |summary| {
            summary["runs"][0]["metrics"].as_object_mut().unwrap().remove(key);
            summary["runs"][1]["metrics"]["pushes"] = 1000.into();
        });
        let audit = sandbox.testbed(&["audit", "old"]).stdout;
        assert!(audit.contains(&format!("`{key}` is null")), "{audit}");
        assert!(audit.contains("`pushes` is 1000"), "{audit}");
    }
}

#[test]
fn todays_format_gets_no_allowance() {
    let sandbox = with_result("38536d6");
    edit_summary(&sandbox, |summary| summary["format"] = 2.into());
    sandbox.refuse(&["audit", "old"], &["summary.json", "missing field"]);
}

#[test]
fn a_notable_pause_is_a_warning() {
    let sandbox = with_result("38536d6");
    edit_summary(&sandbox, |summary| {
        summary["runs"][0]["fidelity"]["paused_ms"] = 12_000.into();
        summary["runs"][1]["fidelity"]["paused_ms"] = 900.into();
    });
    sandbox.succeed(&["price", "old", "--set", "price.edge=1 USD/GB", "--out", "new"]);
    let rows = sandbox.csv("new/summary.csv");
    assert!(rows[0]["warnings"].contains("stood still for 12 s"));
    assert_eq!(rows[1]["warnings"], "");
}

#[test]
fn none_is_resumed_by_this_build() {
    for name in RESULTS {
        let sandbox = with_result(name);
        sandbox.refuse(&["run", "old/scenario.toml", "--resume"], &["another build"]);
        assert!(files_in(&sandbox.path("old")) == files_in(&stored("results").join(name)));
    }
}
