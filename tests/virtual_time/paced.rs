//! Paced runs: at any speed, and without standing still.

use crate::scenarios::{millis, pair};
use crate::{column, requests};

/// A video of 8 Mbit then takes over four seconds.
const SLOW: [&str; 5] = [
    "replay.order=paced",
    "replay.speed=1",
    "network.payload=full",
    "network.peer_down=2 Mbit/s",
    "peer.policy=lru",
];

const RESHARE: &str = "time,user,video,parent,region\n3599,ann,v,,West\n3601,bob,v,ann,West\n";

#[test]
fn a_year_at_its_true_speed_is_no_work() {
    let sandbox = pair("0,ann,v,East 31536000,bob,v,East", "");
    let rows = requests(&sandbox, "out", &SLOW[..2]);
    assert_eq!(column(&rows, "source_kind"), ["origin", "edge"]);
    assert!(sandbox.runs("out")[0]["fidelity"]["datagrams"].as_u64().unwrap() < 200);
}

#[test]
fn neither_a_slot_boundary_nor_a_fault_waits_for_a_download() {
    for fault in ["", r#"fault = [{ kind = "crash", node = "controller", at = "1.5s" }]"#] {
        let sandbox = pair("", fault);
        sandbox.write("posts.csv", RESHARE);
        assert_eq!(requests(&sandbox, "out", &SLOW)[1]["friend_refusal"], "not_held");
    }
}

#[test]
fn an_edge_that_dies_in_mid_transfer_is_replaced_by_the_origin() {
    let fault = r#"fault = [{ kind = "crash", node = "edge", region = "West", at = "12s" }]"#;
    let rows = requests(
        &pair("0,ann,v,West 10,bob,v,West 13,cat,w,East", fault),
        "out",
        &[&SLOW[..], &["peer.policy=off"]].concat(),
    );
    assert_eq!([&rows[1]["source_kind"], &rows[1]["edge_refusal"]], ["origin", "unreachable"]);
    // Two seconds in vain, the deadline of three, and the whole video again.
    assert!((9000.0..9600.0).contains(&millis(&rows[1], "download_ms")), "{:?}", rows[1]);
}

#[test]
fn a_peer_crashes_once_its_user_has_the_video() {
    let fault =
        r#"fault = [{ kind = "crash", node = "peer", user = "ann", at = "1s", for = "1s" }]"#;
    let sandbox = pair("0,ann,v,West 3,ann,v,West", fault);
    assert_eq!(column(&requests(&sandbox, "out", &SLOW), "source_kind"), ["origin", "self"]);
    let journal = sandbox.log("out", 0, "nodes.csv");
    let of_ann: Vec<_> = journal.into_iter().filter(|row| row["node"] == "ann").collect();
    assert_eq!(column(&of_ann, "event"), ["store", "down", "up"]);
}

/// Ann's second and third rows wait for her first, and reach the edge after Bob's, of the next slot.
#[test]
fn a_request_that_outlasts_its_slot_spends_that_slots_budget() {
    let sandbox = pair("3598,ann,v,West 3599,ann,v,West 3599,ann,v,West 3601,bob,v,West", "");
    let rows = requests(
        &sandbox,
        "out",
        &[&SLOW[..], &["peer.policy=off", "edge.upload=2 videos"]].concat(),
    );
    assert_eq!(column(&rows, "edge_refusal"), ["not_held", "", "budget", ""]);
}
