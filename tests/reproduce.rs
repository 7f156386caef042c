//! `testbed reproduce`, and the four papers' scenarios.

mod common;

use common::{Sandbox, topology};
use serde_json::Value;

const SCENARIOS: [&str; 4] = ["limelight", "buzztraq", "prefetcher", "events"];
const REGIONS: &str = r#"
[[region]]
name = "West"
lat = 0
lon = 0

[[region]]
name = "East"
lat = 0
lon = 40
"#;

fn findings(sandbox: &Sandbox, args: &[&str]) -> Value {
    let args = [&["reproduce", "--json", "--seeds", "2"], args].concat();
    serde_json::from_str(&sandbox.succeed(&args)).unwrap()
}

fn sets<'a>(settings: &[&'a str]) -> Vec<&'a str> {
    settings.iter().flat_map(|setting| ["--set", setting]).collect()
}

#[test]
fn every_paper_judges_its_claims_on_a_small_workload() {
    let small = [
        "workload.users=200",
        "workload.videos=300",
        "workload.posts=1500",
        "workload.duration=2d",
    ];
    for (paper, settings, claims) in [
        ("psar", &small[..], 17),
        ("geocascade", &small, 8),
        ("buzztraq", &["workload.users=300", "workload.videos=10"], 5),
        ("prefetcher", &small, 6),
        ("events", &["workload.users=2000", "workload.posts=1500"], 5),
    ] {
        let found = findings(&Sandbox::new(), &[vec![paper], sets(settings)].concat());
        let section = &found["papers"][0];
        assert_eq!(
            section["workload"]["users"].as_u64(),
            settings[0][15..].parse().ok(),
            "{paper}"
        );
        let found = section["claims"].as_array().unwrap();
        assert_eq!(found.len(), claims, "{paper}");
        assert!(found[0]["verdict"].is_string(), "{paper}: {}", found[0]);
        for claim in found {
            assert_ne!(claim["verdict"].is_string(), claim["untested"].is_string(), "{claim}");
        }
    }
}

/// A westerner whose three friends live in the east posts a video, and two of them re-share it.
fn trace() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("regions.toml", REGIONS);
    sandbox.write(
        "posts.csv",
        "time,user,video,parent,region\n0,w,v,,West\n600,a,v,w,East\n1200,b,v,w,East\n",
    );
    sandbox.write("friends.csv", "user,friend\nw,a\nw,b\nw,c\n");
    sandbox.write("places.csv", "user,region\nc,East\n");
    sandbox
}

#[test]
fn buzztraqs_cost_on_a_trace_is_that_worked_out_by_hand() {
    // With one replica, `buzztraq` moves it east at once: 20 + 1 + 1. `location` does so only after
    // the second easterner: 20 + 20 + 20.
    let one_replica =
        sets(&["network.clusters=2", "policy.buzztraq.replicas=1", "policy.location.replicas=1"]);
    let files = ["--trace", "posts.csv", "--graph", "friends.csv", "--places", "places.csv"];
    let args = [&["buzztraq", "--regions", "regions.toml"], &files[..], &one_replica].concat();
    let sandbox = trace();
    let claims = &findings(&sandbox, &args)["papers"][0]["claims"];
    assert!((claims[0]["ours"].as_f64().unwrap() - 22.0 / 60.0).abs() < 1e-12, "{claims}");
    assert_eq!((&claims[0]["verdict"], &claims[1]["verdict"]), (&"holds".into(), &Value::Null));

    let table = sandbox.succeed(&[&["reproduce"], &args[..]].concat());
    for phrase in
        ["the trace `posts.csv`", "0.367× [0.367, 0.367]", "The trace is the same for every seed"]
    {
        assert!(table.contains(phrase), "no `{phrase}` in: {table}");
    }
}

#[test]
fn a_paper_that_a_trace_cannot_serve_says_what_is_missing() {
    let sandbox = trace();
    sandbox.write("plain.csv", "time,user,video,region\n0,w,v,West\n600,a,v,East\n");
    let args = ["--trace", "plain.csv", "--regions", "regions.toml"];
    let papers = &findings(&sandbox, &args)["papers"];
    assert!(papers[0]["untested"].is_null());
    assert!(papers[3]["untested"].as_str().unwrap().contains("`parent` column"), "{}", papers[3]);
    sandbox.refuse(&[&["reproduce", "geocascade"], &args[..]].concat(), &["`parent` column"]);
}

#[test]
fn bad_arguments_are_refused_with_their_cure() {
    let sandbox = trace();
    sandbox.refuse(&["reproduce", "psr"], &["psar", "geocascade"]);
    sandbox.refuse(&["reproduce", "--seeds", "1"], &["--seeds"]);
    sandbox.refuse(&["reproduce", "--trace", "absent.csv"], &["absent.csv"]);
    sandbox.refuse(&["reproduce", "--trace", "posts.csv"], &["posts.csv", "West"]);
    sandbox
        .refuse(&["reproduce", "psar", "--set", "peer.policy=lru"], &["peer.policy", "themselves"]);
    let list = sets(&["workload.posts=200", "peer.storage=[1 video,2 videos]"]);
    sandbox
        .refuse(&[vec!["reproduce", "psar"], list].concat(), &["peer.storage", "give one value"]);
}

#[test]
fn each_scenarios_policies_differ_and_pass_the_audit() {
    let sandbox = Sandbox::new();
    for name in SCENARIOS {
        sandbox.succeed(&["run", &topology(name), "--engine", "sim", "--out", name]);
        let runs = sandbox.runs(name);
        let hits = |run: usize| runs[run]["metrics"]["local_download_ratio"].as_f64().unwrap();
        assert!((1..runs.len()).all(|run| hits(run) != hits(run - 1)), "{name}");
    }
}

#[test]
#[ignore = "needs some minutes"]
fn each_scenario_runs_live_within_a_point_of_the_sim() {
    let sandbox = Sandbox::new();
    for name in SCENARIOS {
        let [live, sim] = ["live", "sim"].map(|engine| {
            let out = format!("{name}-{engine}");
            sandbox.succeed(&["run", &topology(name), "--engine", engine, "--out", &out]);
            sandbox.runs(&out)
        });
        for (live, sim) in live.iter().zip(&sim) {
            for key in ["local_download_ratio", "origin_ratio"] {
                let [a, b] = [live, sim].map(|run| run["metrics"][key].as_f64().unwrap());
                assert!(
                    (a - b).abs() <= 0.01,
                    "{name}, {}: {key} is {a} live and {b} in the sim",
                    live["settings"]
                );
            }
        }
    }
}
