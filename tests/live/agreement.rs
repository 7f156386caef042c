//! The live engine against the sim, which runs the same roles.

use crate::common::{Row, Sandbox, topology};
use crate::{Running, arguments, pair, wait_for};

/// Short links keep a serial replay quick. Only nodes that are down or cut off are given up.
const QUICK: [&str; 4] = [
    "network.base_rtt=0.2 ms",
    "network.rtt_per_1000km=1 ms",
    "network.peer_delay=0 ms",
    "network.deadline=30 ms",
];

const FAULTS: &str = r#"fault = [
    { kind = "crash", node = "peer", share = "25%", at = "30 min", for = "1h" },
    { kind = "crash", node = "edge", region = "Zhejiang", at = "70 min", for = "30 min" },
    { kind = "crash", node = "controller", at = "110 min", for = "20 min" },
    { kind = "crash", node = "tracker", at = "140 min", for = "20 min" },
    { kind = "partition", region = "Jiangsu", at = "170 min", for = "30 min" },
]
"#;

fn tiny(faults: &str) -> Sandbox {
    let (sandbox, tiny) = (Sandbox::new(), std::fs::read_to_string(topology("tiny")).unwrap());
    sandbox.write("s.toml", format!("{faults}{tiny}"));
    sandbox
}

/// Runs both engines, into `live` and `sim`. Returns the number of runs.
fn run_both(sandbox: &Sandbox, settings: &[&str]) -> usize {
    for (out, engine) in [("live", "engine=live"), ("sim", "engine=sim")] {
        sandbox.succeed(&arguments(out, &[&QUICK, settings, &[engine]].concat()));
    }
    sandbox.runs("live").len()
}

/// Each node's lines keep their order; those of different nodes have none.
fn decisions(sandbox: &Sandbox, out: &str, run: usize, log: &str) -> Vec<Row> {
    let mut rows = sandbox.log(out, run, log);
    rows.iter_mut().for_each(|row| row.retain(|column, _| !column.ends_with("_ms")));
    match log {
        "nodes.csv" => rows.sort_by_key(|row| (row["node_kind"].clone(), row["node"].clone())),
        "transfers.csv" => rows.sort_by_key(|row| row["region"].clone()),
        _ => {}
    }
    rows
}

fn assert_same_logs(sandbox: &Sandbox, settings: &[&str]) {
    for run in 0..run_both(sandbox, &[settings, &["replay.order=serial"]].concat()) {
        for log in ["requests.csv", "transfers.csv", "nodes.csv", "control.csv"] {
            let [live, sim] = ["live", "sim"].map(|out| decisions(sandbox, out, run, log));
            live.iter().zip(&sim).for_each(|(live, sim)| assert_eq!(live, sim, "run {run}, {log}"));
            assert!(live.len() == sim.len() && !live.is_empty(), "run {run}, {log}");
        }
    }
}

#[test]
fn a_serial_replay_gives_the_sims_logs() {
    assert_same_logs(&tiny(""), &["peer.policy=psar", "edge.policy=[psar, popularity, pull]"]);
}

#[test]
fn it_does_so_with_first_copies_tight_budgets_and_periodic_digests() {
    let settings = [
        "peer.policy=psar",
        "edge.first_copy=friends",
        "edge.upload=3 videos",
        "peer.digest_period=20 min",
        "peer.choice=any",
        "peer.reach=unlimited",
    ];
    assert_same_logs(&tiny(""), &[&settings[..], &["edge.policy=[psar, pull]"]].concat());
    assert_same_logs(&tiny(FAULTS), &[&settings[..], &["replay.digests=relayed"]].concat());
}

#[test]
fn it_does_so_through_crashes_and_a_partition() {
    let sandbox = tiny(FAULTS);
    assert_same_logs(&sandbox, &["peer.policy=psar", "edge.policy=[psar, pull]"]);
    let requests = sandbox.log("live", 0, "requests.csv");
    assert!(requests.iter().any(|row| row.values().any(|cell| cell == "unreachable")));
}

#[test]
fn it_does_so_with_packed_peers_and_relayed_digests_where_reshares_reveal_the_graph() {
    let sandbox = tiny("");
    // Each video gets five rows in a row, and each but the first re-shares the one before.
    let user = |row: u32| format!("u{}", (row * row + row / 3) % 23);
    let post = |row: u32| {
        let parent = if row.is_multiple_of(5) { String::new() } else { user(row - 1) };
        format!("{},{},v{},{parent}\n", row * 130, user(row), row / 5 % 7)
    };
    sandbox.write(
        "posts.csv",
        format!("time,user,video,parent\n{}", (0..100).map(post).collect::<String>()),
    );
    let regions = sandbox.read("s.toml");
    let regions = &regions[regions.find("[[region]]").unwrap()..];
    sandbox.write("s.toml", format!("{FAULTS}workload.trace = \"posts.csv\"\n{regions}"));
    assert_same_logs(
        &sandbox,
        &["peer.storage=2 videos", "peer.per_process=5", "replay.digests=relayed"],
    );
}

/// The audit, which every run must pass, checks that each source was up and had the video.
#[test]
fn a_causal_replay_fails_only_requests_that_are_cut_off() {
    let sandbox = tiny(FAULTS);
    run_both(&sandbox, &["peer.policy=lru", "replay.window=4"]);
    let requests = sandbox.log("live", 0, "requests.csv");
    let seconds = |row: &Row| row["time"].parse::<f64>().unwrap();
    assert_eq!(requests.len(), 120);
    for failed in requests.iter().filter(|row| row["source_kind"] == "failed") {
        let minute = (seconds(failed) - seconds(&requests[0])) / 60.0;
        assert!(failed["region"] == "Jiangsu" && (170.0..200.0).contains(&minute), "{failed:?}");
    }
}

#[test]
fn a_near_child_does_not_overtake_a_far_one_at_their_parents_budget() {
    let sandbox = pair("", "");
    let bystanders: String = (0..13).map(|user| format!("7200,u{user},other,,West\n")).collect();
    let posts =
        "time,user,video,parent,region\n0,ann,v,,West\n3601,far,v,ann,East\n3602,near,v,ann,West";
    sandbox.write("posts.csv", format!("{posts}\n{bystanders}"));
    let settings = [
        "peer.policy=lru",
        "peer.upload=1 videos",
        "edge.fill=false",
        "network.rtt_per_1000km=900 ms",
    ];
    sandbox.succeed(&arguments("out", &settings));
    let requests = sandbox.log("out", 0, "requests.csv");
    assert_eq!([&requests[1]["source"], &requests[2]["friend_refusal"]], ["ann", "budget"]);
}

#[test]
fn a_window_of_one_leaves_no_room_to_differ() {
    let sandbox = tiny("");
    run_both(&sandbox, &["peer.policy=lru", "edge.policy=pull", "replay.window=1"]);
    let [live, sim] = ["live", "sim"].map(|out| decisions(&sandbox, out, 0, "requests.csv"));
    assert_eq!(live, sim);
}

#[test]
fn packing_saves_processes_and_relaying_and_open_connections_save_datagrams() {
    let sandbox = tiny("");
    let fidelity = |out, setting| {
        let settings = [&QUICK[..], &["peer.policy=lru", "peer.per_process=10", setting]].concat();
        sandbox.succeed(&arguments(out, &settings));
        let fidelity = sandbox.runs(out)[0]["fidelity"].clone();
        ["processes", "datagrams"].map(|key| fidelity[key].as_u64().unwrap())
    };
    let [processes, direct] = fidelity("direct", "replay.digests=direct");
    // A replayer, three servers, three edges, and 24 peers in three processes.
    assert_eq!(processes, 10);
    assert!(fidelity("relayed", "replay.digests=relayed")[1] < direct);
    assert!(fidelity("forgetful", "peer.connections=1")[1] > direct);
}

#[test]
fn a_crashed_edge_is_another_process_that_serves_what_the_first_stored() {
    let fault =
        r#"fault = [{ kind = "crash", node = "edge", region = "East", at = "1s", for = "2s" }]"#;
    let sandbox = pair("0,ann,v,East 2,bob,v,East 4,cat,v,East", fault);
    sandbox.succeed(&arguments("out", &["network.deadline=400 ms", "peer.per_process=3"]));
    let requests = sandbox.log("out", 0, "requests.csv");
    let outcomes: Vec<_> =
        requests.iter().map(|row| [&row["source_kind"], &row["edge_refusal"]]).collect();
    assert_eq!(outcomes, [["origin", "not_held"], ["origin", "unreachable"], ["edge", ""]]);
    // The tracker still names the dead edge, but nobody asks their own edge twice.
    assert!(requests[1]["first_byte_ms"].parse::<f64>().unwrap() >= 400.0);
}

#[test]
fn runs_go_side_by_side_as_told() {
    let settings = ["seeds=2", "replay.order=paced", "replay.speed=1", "replay.parallel=2"];
    let running = Running::start(pair("0,ann,v,East 3000,ann,v,East", ""), &settings);
    let hosts = || running.processes().iter().filter(|(_, role)| role == "host").count();
    wait_for("two runs at once", || (hosts() == 2).then_some(()));
}
