//! `testbed reproduce`, and the four papers' scenarios.

use crate::common::{Sandbox, topology};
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

fn row<'a>(rows: &'a Value, id: &str) -> &'a Value {
    let found = rows.as_array().unwrap().iter().find(|row| row["id"] == id);
    found.unwrap_or_else(|| panic!("no `{id}` in {rows}"))
}

const SMALL: [&str; 4] =
    ["workload.users=200", "workload.videos=300", "workload.posts=1500", "workload.duration=2d"];

/// One paper's section, whose claims start with these.
fn section(paper: &str, settings: &[&str], first_ids: &str) -> Value {
    let section =
        findings(&Sandbox::new(), &[vec![paper], sets(settings)].concat())["papers"][0].take();
    let claims = section["claims"].as_array().unwrap();
    let ids: Vec<&str> = claims.iter().map(|claim| claim["id"].as_str().unwrap()).collect();
    assert!(ids.starts_with(&first_ids.split_whitespace().collect::<Vec<_>>()), "{ids:?}");
    assert!(claims[0]["verdict"].is_string(), "{}", claims[0]);
    for claim in claims {
        assert_ne!(claim["verdict"].is_string(), claim["untested"].is_string(), "{claim}");
        let fails = |id: &Value| {
            let verdict = &row(&section["checks"], id.as_str().unwrap())["verdict"];
            verdict != "matches" && verdict != "has work"
        };
        if claim["verdict"].is_string() {
            let unsound = claim["rests_on"].as_array().unwrap().iter().any(fails);
            assert_eq!(claim["verdict"] == "not comparable", unsound, "{claim}");
        }
    }
    section
}

const PSAR_CLAIMS: &str = "local_download_relative local_download_points local_download_random \
    capacity server_distance unpopular audience_index two_hops local_hit_lru_relative \
    local_hit_lru_points local_hit_lfu_relative local_hit_lfu_points lru_like_lfu peer_distance";

#[test]
fn psar_is_not_comparable_where_every_peers_download_is_local() {
    let settings = [&SMALL[..], &["peer.reach=region", "workload.locality=1"]].concat();
    let regions = "region=[{name='Beijing',lat=40,lon=116}]";
    let section = section("psar", &[&settings[..], &[regions]].concat(), PSAR_CLAIMS);
    assert_eq!(
        (&section["workload"]["users"], &section["workload"]["unsampled"]),
        (&200.into(), &true.into())
    );
    // With one region it is 100%, which is above the paper's 28.5% and no match for it.
    let level = row(&section["checks"], "local_peers");
    assert_eq!((&level["ours"], &level["verdict"]), (&100.0.into(), &"far off".into()));
    for id in ["local_download_points", "capacity"] {
        assert_eq!(row(&section["claims"], id)["verdict"], "not comparable", "{id}");
    }
}

#[test]
fn psars_gain_is_all_the_first_copys_where_each_video_has_one_row() {
    // Every download is then a first one by the importer: never local without a first copy, and
    // always with one at home. Nothing is left for a slot's step to gain.
    let one_row = ["workload.users=200", "workload.videos=400", "workload.posts=400"];
    let sample = ["workload.reshares=0", "workload.sample_videos=100", "regions=china-provinces"];
    let section = section("psar", &[one_row, sample].concat(), PSAR_CLAIMS);
    assert_eq!(section["workload"]["rows"], 100);
    let ours = |id| row(&section["comparisons"], id)["ours"].as_f64().unwrap();
    let level = row(&section["checks"], "local_edges")["ours"].as_f64().unwrap();
    assert!(level > 10.0 && (ours("gain_first_copy") - level).abs() < 1e-9, "{level}");
    assert!((ours("popularity_home") - (level - 100.0)).abs() < 1e-9);
    assert_eq!([ours("gain_step"), ours("popularity_friends")], [0.0; 2]);
    assert_eq!(row(&section["checks"], "repeats")["verdict"], "nothing to decide");
    assert_eq!(row(&section["claims"], "lru_like_lfu")["reasons"][0], "peers hardly evict");
}

#[test]
fn psars_peers_are_judged_against_the_papers_baselines_and_shown_beside_the_usual_ones() {
    // With room for two, ann gets `a`, which bob asks for, and then `b` and `c`. `lru` drops `a`, and the
    // others `b`. So of the six downloads, friends serve two under `lru` and three under the others,
    // since cat and dan then ask for `a` and `c`.
    let sandbox = trace();
    let rows = "0,ann,a, 10,bob,a,ann 20,ann,b, 30,ann,c, 40,cat,a,ann 50,dan,c,ann";
    let rows: String = rows.split(' ').map(|row| format!("{row},West\n")).collect();
    sandbox.write("t.csv", format!("time,user,video,parent,region\n{rows}"));
    let peers = sets(&[
        "peer.storage=2 videos",
        "peer.upload=unlimited",
        "peer.online=100%",
        "peer.reach=off",
    ]);
    let args = [&["psar", "--trace", "t.csv", "--regions", "regions.toml"], &peers[..]].concat();
    let section = &findings(&sandbox, &args)["papers"][0];
    assert!(section["peer_workload"].is_null());
    let claim = row(&section["claims"], "local_hit_lru_relative");
    assert_eq!(claim["compared"], serde_json::json!([0.5, 0.5]));
    assert_eq!(claim["verdict"], "no difference");
    let beside = row(&section["comparisons"], "stronger_lru")["ours"].as_f64().unwrap();
    assert!((beside - 50.0).abs() < 1e-9, "{beside}");
}

#[test]
#[ignore = "needs some minutes"]
fn psars_peers_are_judged_on_the_main_job_whose_caches_fill() {
    let section = section("psar", &[], PSAR_CLAIMS);
    assert_eq!(section["peer_workload"]["scenario"], "weibo");
    assert_eq!(row(&section["checks"], "peer_evictions")["verdict"], "nothing to decide");
    assert_eq!(row(&section["checks"], "peer_workload_evictions")["verdict"], "has work");
    assert_ne!(row(&section["claims"], "local_hit_lru_relative")["verdict"], "not comparable");
}

#[test]
fn geocascade_checks_the_posts_a_video() {
    let claims = "geosocial_lru geosocial_lfu geosocial_mixed geosocial_small_caches \
        geocascade_lru geocascade_lfu geocascade_mixed geocascade_small_caches";
    let section = section("geocascade", &[&SMALL[..3], &["workload.videos=250"]].concat(), claims);
    let level = row(&section["checks"], "posts_a_video");
    assert_eq!((&level["ours"], &level["verdict"]), (&6.0.into(), &"far off".into()));
}

#[test]
fn buzztraq_checks_the_mean_degree() {
    let claims = "cost last_cost_0.1 last_cost_0.5 last_cost_0.9 falls";
    let section = section("buzztraq", &["workload.users=300", "workload.videos=10"], claims);
    assert_eq!(row(&section["checks"], "mean_degree")["verdict"], "matches");
}

#[test]
fn the_prefetchers_evictions_are_not_comparable_in_caches_that_never_fill() {
    let claims = "lfu_over_lru lru_over_size threshold_48h threshold_unlimited middling_y";
    let section =
        section("prefetcher", &[&SMALL[..], &["edge.storage=unlimited"]].concat(), claims);
    assert_eq!(row(&section["claims"], "lfu_over_lru")["reasons"][0], "edges hardly evict");
}

#[test]
fn the_event_paper_is_tested_under_both_delays_unless_one_is_set() {
    let claims = "lru_wins event_wins_small five_servers fifteen_servers top_removed";
    let small = ["workload.users=500", "workload.posts=600"];
    let both = section("events", &small, claims);
    let minutes = [&small[..], &["workload.delay=exponential-9min"]].concat();
    let minutes = section("events", &minutes, claims);
    assert_eq!(minutes["claims"].as_array().unwrap().len(), 5);
    let hits = |section: &Value, id| row(&section["claims"], id)["compared"].clone();
    assert_eq!(hits(&both, "lru_wins_minutes"), hits(&minutes, "lru_wins"));
    assert_ne!(hits(&both, "lru_wins_minutes"), hits(&both, "lru_wins"));
}

#[test]
fn the_event_paper_measures_neither_the_first_two_days_nor_the_last_two() {
    // On days 1, 3, 4 and 6 someone views a video, and only that of day 3 was posted before.
    let sandbox = Sandbox::new();
    let region = |n| format!("[[region]]\nname = 'r{n}'\nlat = 0\nlon = {}\n", 10 * n);
    sandbox.write("regions.toml", (0..15).map(region).collect::<String>());
    let mut rows: Vec<_> = (0..15).map(|n| format!("0,u{n},a,import,,r{n}")).collect();
    for (day, video) in [(1, "b"), (3, "a"), (4, "c"), (6, "d")] {
        rows.push(format!("{},u0,{video},view,u1,r0", day * 86_400));
    }
    rows.push(format!("{},u1,e,import,,r1", 7 * 86_400));
    sandbox.write("t.csv", format!("time,user,video,action,parent,region\n{}\n", rows.join("\n")));
    let args = ["events", "--trace", "t.csv", "--regions", "regions.toml"];
    let found = findings(&sandbox, &[&args[..], &sets(&["workload.view_probability=0"])].concat());
    assert_eq!(row(&found["papers"][0]["claims"], "lru_wins")["compared"][0], 0.5);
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
    // Four users are no stand-in for the paper's graph.
    let verdicts = (&claims[0]["verdict"], &claims[1]["verdict"]);
    assert_eq!(verdicts, (&"not comparable".into(), &Value::Null));

    let table = sandbox.succeed(&[&["reproduce"], &args[..]].concat());
    let mut rest = table.as_str();
    for phrase in [
        "the trace `posts.csv`",
        "1.50 [1.50, 1.50]",
        "far off",
        "0.367× [0.367, 0.367]",
        "not comparable: the graph's mean degree is far off",
        "The trace is the same for every seed",
    ] {
        rest =
            rest.split_once(phrase).unwrap_or_else(|| panic!("no `{phrase}` next in: {table}")).1;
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
