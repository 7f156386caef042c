//! `testbed analyze`, and the generator over a user's own graph.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::common::{Sandbox, data, topology};

/// A chain of three over three regions, and a lone import.
const TRACE: &str = "time,user,video,parent,region
0,a,x,,West
60,b,x,a,Mid
120,c,x,b,East
180,a,y,,west
";
const SCENARIO: &str = r#"region = [
    { name = "West", lat = 0, lon = 0 },
    { name = "Mid", lat = 0, lon = 1 },
    { name = "East", lat = 0, lon = 9 },
]"#;
const KM_A_DEGREE: f64 = 111.195_080;

/// Each workload's values by key.
fn analyze(sandbox: &Sandbox, args: &[&str]) -> Vec<BTreeMap<String, Option<f64>>> {
    let json: Value =
        serde_json::from_str(&sandbox.succeed(&[&["analyze", "--json"], args].concat())).unwrap();
    let pair = |found: &Value| (found["key"].as_str().unwrap().to_owned(), found["value"].as_f64());
    let values =
        |workload: &Value| workload["measurements"].as_array().unwrap().iter().map(pair).collect();
    json["workloads"].as_array().unwrap().iter().map(values).collect()
}

#[test]
fn a_trace_alone_has_regions_and_a_scenario_adds_distances() {
    let sandbox = Sandbox::new();
    sandbox
        .write("posts.csv", TRACE)
        .write("line.toml", SCENARIO)
        .write("friends.csv", "user,friend\na,b\nb,c\na,c\n");
    let alone = &analyze(&sandbox, &["posts.csv"])[0];
    assert_eq!((alone["regions_per_video"], alone["tree_depth_max"]), (Some(2.0), Some(1.0)));
    assert_eq!(
        (alone["georange_km"], alone["node_locality"], alone["clustering_small_trees"]),
        (None, None, None)
    );

    let placed =
        &analyze(&sandbox, &["line.toml", "--trace", "posts.csv", "--graph", "friends.csv"])[0];
    assert!((placed["georange_km"].unwrap() - 3.0 * KM_A_DEGREE).abs() < 1e-3);
    assert_eq!(placed["clustering_small_trees"], Some(1.0));

    let table = sandbox.succeed(&["analyze", "posts.csv"]);
    assert!(
        table
            .lines()
            .any(|line| line.contains("tree's age") && line.ends_with("unavailable  1.5070")),
        "{table}"
    );
}

#[test]
fn coordinates_alone_give_distances_and_no_regions() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "posts.csv",
        "time,user,video,parent,lat,lon\n0,a,x,,0,10\n1,b,x,a,0,11\n2,c,x,a,0,14\n",
    );
    let found = &analyze(&sandbox, &["posts.csv"])[0];
    assert!((found["georange_km"].unwrap() - 2.0 * KM_A_DEGREE).abs() < 1e-3);
    assert_eq!(found["regions_per_video"], None);
}

#[test]
fn a_grid_is_measured_once_for_each_workload() {
    let found = analyze(&Sandbox::new(), &[&topology("tiny"), "--set", "workload.posts=[100,150]"]);
    assert_eq!(
        found.iter().map(|values| values["posts"]).collect::<Vec<_>>(),
        [Some(100.0), Some(150.0)]
    );
}

#[test]
fn bad_input_is_named() {
    let sandbox = Sandbox::new();
    sandbox.write("posts.csv", TRACE).write("bad.csv", TRACE.replace("120", "soon"));
    sandbox.refuse(&["analyze", "missing.csv"], &["missing.csv"]);
    sandbox.refuse(&["analyze", "bad.csv"], &["bad.csv:4"]);
    sandbox.refuse(&["analyze", "posts.csv", "--trace", "posts.csv"], &["--trace"]);
    sandbox.refuse(&["analyze", "posts.csv", "--set", "slot=5"], &["slot", "unit"]);
}

#[test]
#[ignore = "needs TESTBED_DATA"]
fn the_weibo_cascades_have_their_published_counts() {
    let found = &analyze(&Sandbox::new(), &[&data("weibo/weibo-2012.csv.gz")])[0];
    assert_eq!(
        ["posts", "users", "videos"].map(|key| found[key]),
        [484_475.0, 423_289.0, 1108.0].map(Some)
    );
}

#[test]
#[ignore = "needs TESTBED_DATA"]
fn cascades_run_over_gowalla() {
    let (graph, places) =
        (data("gowalla/friends.txt"), format!("workload.places={}", data("gowalla/homes.tsv")));
    let found =
        &analyze(&Sandbox::new(), &[&topology("weibo"), "--graph", &graph, "--set", &places])[0];
    assert_eq!((found["posts"], found["users_placed"]), (Some(10_000.0), Some(1.0)));
    // 86,985 friendships among 18,737 users.
    assert!((found["friends_per_user"].unwrap() - 2.0 * 86_985.0 / 18_737.0).abs() < 1e-9);
    assert!((found["reshare_share"].unwrap() - 0.45).abs() < 0.01);
}
