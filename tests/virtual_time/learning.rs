//! Nodes find out about faults and presence as they would on a real network.

use crate::common::Sandbox;
use crate::scenarios::{millis, pair};
use crate::{column, requests, run};

/// With these, a round trip to any server takes 10 ms, and a handshake or a few bytes add under 2 ms.
const PLAIN: [&str; 7] = [
    "network.base_rtt=10 ms",
    "network.rtt_per_1000km=0 ms",
    "network.peer_delay=0 ms",
    "network.payload=100 B",
    "network.deadline=500 ms",
    "replay.request_time=0s",
    "replay.handshake_time=0s",
];

fn assert_near(millis: f64, expected: f64) {
    assert!((expected..expected + 2.0).contains(&millis), "{millis} ms, not {expected}");
}

/// Each datagram of a capture: its time in seconds, and its destination as text.
fn datagrams(sandbox: &Sandbox, file: &str) -> Vec<(f64, String)> {
    let capture = std::fs::read(sandbox.path(&sandbox.log_name("out", 0, file))).unwrap();
    let mut rest = &capture[24..];
    let mut found = Vec::new();
    while let Some(header) = rest.first_chunk::<36>() {
        let word = |at: usize| u32::from_le_bytes(header[at..at + 4].try_into().unwrap());
        let to = std::net::Ipv4Addr::from_octets(header[32..].try_into().unwrap());
        found.push((f64::from(word(0)) + f64::from(word(4)) / 1e6, to.to_string()));
        rest = &rest[16 + word(8) as usize..];
    }
    found
}

#[test]
fn a_dead_edge_costs_one_deadline_and_serves_from_its_store_once_it_is_back() {
    let fault =
        r#"fault = [{ kind = "crash", node = "edge", region = "East", at = "1s", for = "2s" }]"#;
    let rows = requests(&pair("0,ann,v,East 2,bob,v,East 4,cat,v,East", fault), "out", &PLAIN);
    assert_eq!(column(&rows, "source_kind"), ["origin", "origin", "edge"]);
    // The edge, which asks the tracker and the origin.
    assert_near(millis(&rows[0], "first_byte_ms"), 30.0);
    // The deadline, the tracker and the origin.
    assert_near(millis(&rows[1], "first_byte_ms"), 520.0);
    // The edge's reset of the old connection, a handshake, and the fetch.
    assert_near(millis(&rows[2], "first_byte_ms"), 30.0);
}

#[test]
fn a_report_goes_to_a_dead_controller_as_to_any_other() {
    let fault = r#"fault = [{ kind = "crash", node = "controller", at = "100s" }]"#;
    let sandbox = pair("0,ann,v,East 200,ann,w,East", fault);
    let paced = ["replay.order=paced", "replay.speed=1", "edge.policy=psar"];
    run(&sandbox, "out", &[&paced[..], &["network.capture=peer:ann"]].concat());
    let nodes: Vec<serde_json::Value> =
        serde_json::from_str(&sandbox.read(&sandbox.log_name("out", 0, "nodes.json"))).unwrap();
    let controller = nodes.iter().find(|node| node["node"] == "controller").unwrap();
    let address = controller["address"].as_str().unwrap().split('/').nth(2).unwrap();
    let sent = datagrams(&sandbox, "capture/peer-ann.pcap").into_iter();
    let late: Vec<f64> =
        sent.filter(|(time, to)| *time > 100.0 && to == address).map(|(time, _)| time).collect();
    assert!(late.len() > 3, "it is sent, and repeated: {late:?}");
    assert!((200.0..202.0).contains(&late[0]), "a capture has the run's own times: {late:?}");
}

#[test]
fn the_deadline_holds_on_a_slow_link_and_the_host_is_not_blamed() {
    for (rtt, source) in [(490, "edge"), (824, "origin")] {
        let regions = r#"
            workload = { trace = "posts.csv", video_size = "2 MB" }
            edge.policy = "pull"
            peer.policy = "off"
            origin.region = "C"
            region = [{ name = "A", lat = 0, lon = 0 }, { name = "B", lat = 0, lon = 1 }, { name = "C", lat = 1, lon = 0 }]
        "#;
        let sandbox = pair("0,ann,v,A 10,bob,v,B", "");
        let link = format!(r#"link = [{{ from = "A", to = "B", rtt = "{rtt} ms" }}]"#);
        sandbox.write("s.toml", format!("{regions}{link}"));
        let rows = requests(&sandbox, "out", &["network.deadline=500 ms"]);
        assert_eq!(rows[1]["source_kind"], source);
        assert!(sandbox.runs("out")[0]["fidelity"]["distorted"].is_null());
    }
}

#[test]
fn the_origin_is_waited_for_beyond_the_deadline_but_total_loss_fails() {
    let sandbox = pair("0,ann,v,East", "");
    let far = requests(&sandbox, "far", &["network.rtt_per_1000km=20s"]);
    let lost = requests(&sandbox, "lost", &["network.loss=100%"]);
    assert_eq!([&far[0]["source_kind"], &lost[0]["source_kind"]], ["origin", "failed"]);
}

/// Ann holds the video and dies at second 100. Strangers ask for it 5 and 25 seconds later.
#[test]
fn with_heartbeats_the_tracker_names_a_dead_peer_until_it_has_missed_two() {
    let fault = r#"fault = [{ kind = "crash", node = "peer", user = "ann", at = "100s" }]"#;
    let waited = |asked: u32, heartbeat: &[&str]| {
        let sandbox = pair(&format!("0,ann,v,East {asked},bob,v,East"), fault);
        let rows =
            requests(&sandbox, "out", &[&PLAIN[..], &["peer.policy=lru"], heartbeat].concat());
        millis(&rows[1], "first_byte_ms") >= 500.0
    };
    assert!(waited(105, &["peer.heartbeat=10s"]));
    assert!(!waited(125, &["peer.heartbeat=10s"]));
    assert!(waited(125, &[]), "without heartbeats, the tracker never learns of a crash");
}
