//! The virtual engine against the sim, which runs the same roles.

use crate::common::{Row, Sandbox};
use crate::scenarios::{assert_serial_replay_gives_the_sims_logs, pair, tiny};
use crate::{FAULTS, column, requests, run};

fn assert_same_logs(sandbox: &Sandbox, settings: &[&str]) {
    assert_serial_replay_gives_the_sims_logs(sandbox, "virtual", settings);
}

#[test]
fn a_serial_replay_gives_the_sims_logs() {
    assert_same_logs(
        &tiny(""),
        &["edge.policy=[psar, popularity, pull]", "edge.first_copy=[after, home]"],
    );
}

#[test]
fn it_does_so_through_crashes_and_a_partition() {
    let sandbox = tiny(FAULTS);
    assert_same_logs(&sandbox, &["peer.policy=psar", "edge.policy=[psar, pull]"]);
    let requests = sandbox.log("virtual", 0, "requests.csv");
    assert!(requests.iter().any(|row| row.values().any(|cell| cell == "unreachable")));
}

#[test]
fn it_does_so_with_heartbeats_and_digest_periods() {
    let periods = ["peer.heartbeat=10 min", "peer.digest_period=25 min", "peer.online=50%"];
    assert_same_logs(
        &tiny(FAULTS),
        &[&periods[..], &["peer.policy=lru", "replay.digests=[direct, relayed]"]].concat(),
    );
}

#[test]
fn it_does_so_with_relayed_digests_and_few_connections_where_reshares_reveal_the_graph() {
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
        &["peer.storage=2 videos", "peer.connections=2", "replay.digests=relayed"],
    );
}

/// Six videos fill the edge. Then come two at once, and each must take the place of an old one.
#[test]
fn in_a_causal_replay_one_first_copy_does_not_evict_another() {
    let old: String = (0..6).map(|user| format!("{user},u{user},old{user},West ")).collect();
    let sandbox = pair(&format!("{old} 3600,ann,a,West 3601,bob,b,West"), "");
    run(&sandbox, "out", &["edge.policy=psar", "edge.first_copy=home", "edge.storage=6 videos"]);
    let journal = sandbox.log("out", 0, "nodes.csv").into_iter();
    let evicted: Vec<Row> = journal.filter(|row| row["event"] == "evict").collect();
    let videos = column(&evicted, "video");
    assert!(videos.len() == 2 && videos.iter().all(|video| video.starts_with("old")), "{videos:?}");
}

/// The audit, which every run must pass, checks that each source was up and had the video.
#[test]
fn a_causal_replay_fails_only_requests_that_are_cut_off() {
    let requests = requests(&tiny(FAULTS), "out", &["peer.policy=lru"]);
    let seconds = |row: &Row| row["time"].parse::<f64>().unwrap();
    assert_eq!(requests.len(), 120);
    for failed in requests.iter().filter(|row| row["source_kind"] == "failed") {
        let minute = (seconds(failed) - seconds(&requests[0])) / 60.0;
        assert!(failed["region"] == "Jiangsu" && (170.0..200.0).contains(&minute), "{failed:?}");
    }
}
