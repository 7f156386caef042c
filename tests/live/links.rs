//! Timings: a link is never beaten, a saturated edge shares by reservation, and overload is marked.

use std::time::{Duration, Instant};

use rustix::process::Signal;

use crate::scenarios::{four_downloads, millis};
use crate::{Running, arguments, pair, signal};

#[test]
fn a_degraded_link_delays_datagrams_until_it_is_repaired() {
    let fault = r#"fault = [{ kind = "degrade", region = "East", delay = "400 ms", at = "1s", for = "2s" }]"#;
    let sandbox = pair("0,ann,a,East 2,ann,b,East 4,ann,c,East", fault);
    sandbox.succeed(&arguments("out", &["network.deadline=30s"]));
    let times: Vec<f64> = sandbox
        .log("out", 0, "requests.csv")
        .iter()
        .map(|row| millis(row, "first_byte_ms"))
        .collect();
    // The edge asks the tracker and then the origin, both in the West: two round trips.
    assert!(times[1] >= 1600.0 && times[0] < 1600.0 && times[2] < 1600.0, "{times:?}");
}

/// The first slot's requests reserve the second slot's uplink 3:1. Each video is 8 Mbit, and the link
/// 4 Mbit/s, of which headers take some 5%. The last two rows leave the weights a second to arrive.
#[test]
fn a_saturated_edge_shares_by_reservation_and_lends_what_is_unused() {
    let sandbox = pair(
        "0,ann,a,West 0,bob,a,West 0,cat,a,West 0,dan,b,West 4200,ann,a,West 4200,bob,b,West",
        "",
    );
    let one_region = sandbox.read("s.toml").replace(r#", { name = "East", lat = 0, lon = 1 }"#, "");
    sandbox.write("s.toml", one_region);
    let began = Instant::now();
    sandbox.succeed(&arguments(
        "out",
        &[
            "edge.policy=popularity",
            "edge.first_copy=after",
            "replay.order=paced",
            "replay.speed=600",
            "network.payload=full",
            "network.edge_rate=4 Mbit/s",
            "network.deadline=30s",
            "player.bit_rate=2 Mbit/s",
            "player.buffer=1s",
        ],
    ));
    assert!(began.elapsed() >= Duration::from_secs(6), "an hour at 600 times its speed");
    let requests = sandbox.log("out", 0, "requests.csv");
    let [large, small] = [&requests[4], &requests[5]];
    assert_eq!([&large["source_kind"], &small["source_kind"]], ["edge", "edge"]);

    // With three quarters of the link, the first takes 2/3 of the time that both take.
    let (first, both) = (millis(large, "download_ms"), millis(small, "download_ms"));
    let share = both / 2.0 / first;
    assert!((share / (1.0 - share) / 3.0 - 1.0).abs() < 0.25, "{first} and {both} ms");
    // Without lending, the second would take 8 s.
    assert!((4000.0..6000.0).contains(&both), "{both} ms");
    // A second of video takes 2/3 s at 3 Mbit/s, and 2 s at 1 Mbit/s.
    assert!(millis(large, "startup_ms") >= 600.0 && millis(small, "startup_ms") >= 1700.0);
    assert_eq!(large["stalls"], "0");
}

/// Ann's 8 Mbit take four seconds. Bob's row is due after one, in the next slot, and so finds her without it.
#[test]
fn a_pace_does_not_wait_for_a_download_at_a_slot_boundary() {
    let sandbox = pair("", "");
    sandbox
        .write("posts.csv", "time,user,video,parent,region\n0,ann,a,,West\n3600,bob,a,ann,West\n");
    let settings = [
        "replay.order=paced",
        "replay.speed=3600",
        "network.payload=full",
        "network.peer_down=2 Mbit/s",
        "network.deadline=30s",
        "peer.policy=lru",
    ];
    sandbox.succeed(&arguments("out", &settings));
    assert_eq!(sandbox.log("out", 0, "requests.csv")[1]["friend_refusal"], "not_held");
}

#[test]
fn a_link_slower_than_the_bit_rate_stalls() {
    let sandbox = pair("0,ann,v,West", "");
    let settings = [
        "network.payload=full",
        "network.peer_down=8 Mbit/s",
        "player.bit_rate=32 Mbit/s",
        "player.buffer=70 ms",
    ];
    sandbox.succeed(&arguments("out", &settings));
    // The video lasts 250 ms and takes a second to arrive, so all but the playing is waiting.
    let row = &sandbox.log("out", 0, "requests.csv")[0];
    assert!(millis(row, "startup_ms") >= 280.0 && millis(row, "stalls") >= 1.0, "{row:?}");
    assert!(millis(row, "startup_ms") + millis(row, "stalled_ms") >= 750.0, "{row:?}");
}

/// The nodes get the processor for a moment at a time, and miss every deadline.
#[test]
fn an_overloaded_run_is_marked_and_loses_no_request() {
    let posts: String = (0..10).map(|row| format!("{row},ann,v{row},East ")).collect();
    let mut running = Running::start(
        pair(&posts, ""),
        &["network.capture=origin", "network.deadline=100 ms", "network.base_rtt=40 ms"],
    );
    running.nodes();
    let nodes: Vec<u32> = running
        .processes()
        .into_iter()
        .filter(|(_, role)| role == "edge")
        .map(|(id, _)| id)
        .collect();
    for _ in 0..10 {
        for (what, pause) in [(Signal::STOP, 300), (Signal::CONT, 10)] {
            if running.is_running() {
                nodes.iter().for_each(|node| signal(*node, what));
                std::thread::sleep(Duration::from_millis(pause));
            }
        }
    }
    let outcome = running.finish();
    assert_eq!(outcome.status, Some(0), "{}", outcome.stderr);
    let run = &running.sandbox.runs("out")[0];
    let verdict = run["fidelity"]["distorted"].as_str().unwrap();
    for phrase in ["ms late", "missed `network.deadline`", "Lower `replay.window`"] {
        assert!(verdict.contains(phrase), "no `{phrase}` in: {verdict}");
    }
    assert!(outcome.stdout.contains("distorted"));
    assert_eq!(run["metrics"]["failed"], 0);
}

#[test]
fn a_capture_holds_the_chosen_nodes_datagrams() {
    let sandbox = pair("0,ann,v,East", "");
    sandbox.succeed(&arguments(
        "out",
        &["network.capture=[edge:east, peer:ann]", "network.payload=200 kB"],
    ));
    let folder = sandbox.path(&sandbox.log_name("out", 0, "capture"));
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 2);
    // The video passes the peer once, and the edge twice.
    for (file, passes) in [("peer-ann.pcap", 1), ("edge-East.pcap", 2)] {
        let capture = std::fs::read(folder.join(file)).unwrap();
        assert_eq!(capture[..4], 0xa1b2_c3d4u32.to_le_bytes());
        assert_eq!(capture.len() / 200_000, passes);
    }
}

#[test]
fn four_downloads_share_one_link_across_processes() {
    let sandbox = four_downloads();
    sandbox.succeed(&arguments("out", &["network.deadline=30s"]));
    let rows = sandbox.log("out", 0, "requests.csv");
    let last = rows.iter().map(|row| millis(row, "download_ms")).fold(0.0, f64::max);
    // A busy host may add any time, but 160 Mbit cannot pass a link of 20 Mbit/s sooner.
    assert!(last >= 8000.0, "{last}");
    assert!(last < 9500.0 || !sandbox.runs("out")[0]["fidelity"]["distorted"].is_null(), "{last}");
    assert_eq!(sandbox.log("out", 0, "links.csv")[0]["link"], "A -> B");
}
