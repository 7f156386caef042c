//! Bad scenarios get status 2, with the file, the line and the cure.

use crate::common::Sandbox;

const VALID: &str = r#"engine = "sim"
[[region]]
name = "Beijing"
lat = 39.9
lon = 116.4
[workload]
trace = "posts.csv"
"#;

fn sandbox(scenario: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("s.toml", scenario).write("posts.csv", "time,user,video\n1,a,v\n");
    sandbox
}

/// `more` starts at line 8.
#[track_caller]
fn refused(more: &str, phrases: &[&str]) {
    let sandbox = sandbox(&format!("{VALID}{more}"));
    sandbox.refuse(&["run", "s.toml"], phrases);
    sandbox.refuse(&["check", "s.toml"], phrases);
    assert!(!sandbox.path("results").exists());
}

#[test]
fn a_mistyped_key() {
    refused("[peer]\nstorrage = '5 videos'", &["s.toml:9", "did you mean `storage`?", "upload"]);
    refused("[peers]\nstorage = '5 videos'", &["s.toml:9", "did you mean `peer.storage`?"]);
    refused("[edge]\nslot = '1h'", &["s.toml:9", "did you mean `slot`?"]);
    refused("[[region]]\nnmae = 'x'", &["s.toml:9", "did you mean `name`?"]);
    refused("[[faults]]\nkind = 'crash'", &["s.toml:8", "`[[fault]]`"]);
    refused("[fault]\nkind = 'crash'", &["s.toml:9", "double brackets"]);
    refused("[policy.lfu]\nwindows = '1h'", &["s.toml:9", "did you mean `window`?"]);
}

#[test]
fn a_mistyped_value() {
    refused(
        "[peer]\npolicy = ['lru', 'lfuu']",
        &["s.toml:9", "did you mean `lfu`?", "psar", "off"],
    );
    refused("[peer]\npolicy = 'influence'", &["s.toml:9", "runs only at edges"]);
    refused("[origin]\nregion = 'Bejing'", &["s.toml:9", "did you mean `Beijing`?"]);
    refused("[policy.psar]\nrecent = 2", &["s.toml:9", "from 0 to 1"]);
}

#[test]
fn a_number_without_its_unit() {
    refused("[edge]\nstorage = 20", &["s.toml:9", "`20` needs a unit", "20 videos"]);
    refused("[edge]\nstorage = 20 videos", &["s.toml:9", "quotes"]);
    refused("[edge]\nstorage\u{a0}= '20 videos'", &["s.toml:9", "U+00A0"]);
    refused("[peer]\ncandidates = '3'", &["s.toml:9", "remove the quotes"]);
    // Even where the policy is not in the comparison.
    refused("[policy.lfu]\nwindow = 24", &["s.toml:9", "needs a unit"]);
}

#[test]
fn a_region_that_is_repeated_or_incomplete() {
    refused("[[region]]\nname = 'beijing'\nlat = 0\nlon = 0", &["s.toml:9", "duplicate region"]);
    refused(
        "[[region]]\nname = 'x'\nlat = 0\nlon = 0\naliases = ['Beijing']",
        &["s.toml:12", "duplicate region"],
    );
    refused("[[region]]\nname = 'x'\nlat = 0", &["s.toml:8", "lon", "missing"]);
    refused("[[region]]\nname = 'x'\nlat = 116\nlon = 39", &["s.toml:10", "from -90 to 90"]);
    sandbox("[workload]\ntrace = 'posts.csv'")
        .refuse(&["check", "s.toml"], &["s.toml", "no region"]);
}

#[test]
fn a_key_that_would_do_nothing() {
    refused(
        "[policy.lfu]\nwindow = ['1h', '2h']",
        &["s.toml:9", "without `lfu` in the comparison"],
    );
    refused("users = 5", &["s.toml:8", "has no effect without generator"]);
    refused("generator = 'weibo'", &["s.toml:8", "has a trace too"]);
    refused(
        "[[fault]]\nkind = 'partition'\nregion = 'Beijing'\nloss = '1%'",
        &["s.toml:11", "no effect on a partition"],
    );
}

#[test]
fn a_grid_that_is_empty_repeats_itself_or_is_too_large() {
    refused("[peer]\npolicy = []", &["s.toml:9", "empty list"]);
    refused("[peer]\npolicy = ['lru', 'lru']", &["s.toml:9", "twice"]);
    let list = format!("{:?}", (1..=200).collect::<Vec<_>>());
    refused(
        &format!("[policy.psar]\nhorizon = {list}\nthreshold = {list}"),
        &["more than 20000 runs"],
    );
}

#[test]
fn a_bad_flag_is_named_in_place_of_a_line() {
    let sandbox = sandbox(VALID);
    sandbox.refuse(
        &["run", "s.toml", "--set", "peer.storage=5"],
        &["--set peer.storage=5", "needs a unit"],
    );
    sandbox.refuse(&["run", "s.toml", "--set", "peer.storage"], &["KEY=VALUE"]);
    sandbox.refuse(&["run", "s.toml", "--seeds", "0"], &["--seeds", "from 1"]);
    sandbox.refuse(&["run", "absent.toml"], &["absent.toml", "cannot read"]);
}

#[test]
fn a_bad_trace_row() {
    sandbox(VALID)
        .write("posts.csv", "time,user,video\n1,a,v\nsoon,b,v\n")
        .refuse(&["run", "s.toml"], &["posts.csv:3", "soon"]);
}
