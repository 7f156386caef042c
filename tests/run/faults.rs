//! Faults in the sim.

use rand::RngExt;
use testbed_model::seed;

use super::Equator;
use crate::common::{Sandbox, topology};

fn pull(posts: &str, faults: &str) -> Equator {
    Equator::simple(
        posts,
        "",
        &["edge.policy=pull", "peer.policy=off", &format!("fault=[{faults}]")],
    )
}

#[test]
fn a_restarted_edge_serves_what_it_held() {
    let run = pull(
        "0,a,v,,East 10,a,v,,East 20,a,v,,East",
        "{kind='crash',node='edge',region='East',at='5s',for='15s'}",
    );
    assert_eq!(run.sources(), ["origin not_held", "origin unreachable", "edge East"]);
    assert_eq!(
        run.lines("nodes.csv", &["time", "event"], |row| row["video"].is_empty()),
        ["5 down", "20 up"]
    );
}

#[test]
fn a_restarted_peer_serves_what_it_held_and_knows_its_friends_again() {
    let posts =
        "0,a,v,,West 1,b,v,a,East 2,a,w,,West 10,b,x,,East 11,c,w,a,Mid 20,a,x,,West 21,b,w,,East";
    let run = Equator::simple(
        posts,
        "",
        &["edge.storage=0 B", "fault=[{kind='crash',node='peer',user='a',at='5s'}]"],
    );
    // a's own request at 20 starts its peer again.
    assert_eq!(run.sources()[4..], ["origin unreachable not_held", "friend b", "friend a"]);
}

#[test]
fn a_restart_does_not_renew_the_budget_of_the_slot() {
    let fault = "fault=[{kind='crash',node='peer',user='a',at='5s',for='1s'}]";
    let run = Equator::simple(
        "0,a,v,,West 1,b,v,a,Mid 9,c,v,a,East",
        "",
        &["edge.storage=0 B", "peer.upload=1 video", fault],
    );
    assert_eq!(run.last_source(), "origin budget not_held");
}

#[test]
fn without_the_tracker_edges_are_asked_directly_and_it_learns_again_after() {
    let posts = "0,a,v,,East 0,a,w,,East 10,b,v,,Mid 30,b,w,,Mid";
    let run = pull(posts, "{kind='crash',node='tracker',at='5s',for='15s'}");
    assert_eq!(run.sources()[2..], ["edge East not_held"; 2]);
}

#[test]
fn delivery_goes_on_while_the_controller_is_down() {
    let posts = "0,a,v,,West 10,b,v,,West 11,b,w,,West 30,b,x,,West";
    let run = Equator::simple(
        posts,
        "",
        &["peer.policy=off", "fault=[{kind='crash',node='controller',at='5s',for='15s'}]"],
    );
    assert_eq!(run.sources()[1], "edge West");
    assert_eq!(run.lines("transfers.csv", &["video"], |_| true), ["v", "x"]);
}

#[test]
fn a_region_that_is_cut_off_has_only_its_own_copies() {
    let posts = "0,a,v,,East 10,b,v,,East 11,b,w,,East 12,c,v,,Mid 20,b,w,,East";
    let run = pull(posts, "{kind='partition',region='East',at='5s',for='15s'}");
    assert_eq!(
        run.sources()[1..],
        ["edge East", "failed not_held", "origin not_held", "origin not_held"]
    );
    assert_eq!(run.metric("failed"), 1);
}

#[test]
fn a_degraded_link_and_a_silent_source_cost_time() {
    let last_ms = |setting: &str| {
        let settings = [
            "edge.policy=pull",
            "edge.fill=false",
            "peer.policy=off",
            "network.deadline=2s",
            "network.transport=ideal",
            "workload.video_size=8 KiB",
            setting,
        ];
        let run = Equator::simple("0,a,v,,East", "", &settings);
        run.lines("requests.csv", &["download_ms"], |_| true)[0].parse::<f64>().unwrap()
    };
    let extra = |fault: &str| (last_ms(&format!("fault=[{fault}]")) - last_ms("fault=[]")).round();
    // Round trips to the tracker and to the origin.
    assert_eq!(extra("{kind='degrade',region='East',delay='10ms'}"), 40.0);
    assert_eq!(extra("{kind='degrade',region='East',to='Mid',delay='10ms'}"), 0.0);
    // 8 KiB takes 65.5 ms at 1 Mbit/s, and 0.7 ms at 100.
    assert_eq!(extra("{kind='degrade',region='West',to='East',rate='1 Mbit/s'}"), 65.0);
    assert_eq!(extra("{kind='degrade',region='West',rate='1 Mbit/s',loss='50%'}"), 130.0);
    // The deadline, in place of the edge's refusal after 9 ms.
    assert_eq!(extra("{kind='crash',node='edge',region='East'}"), 1991.0);
}

#[test]
fn shares_of_peers_crash_and_churn() {
    let everyone: String =
        (0..100).map(|user| format!("0,u{user},v,,{} ", ["West", "East"][user % 2])).collect();
    let downs = |fault: &str| {
        let run = Equator::simple(
            &format!("{everyone} 100,u0,w,,West"),
            "",
            &[&format!("fault=[{{at='1s',{fault}}}]")],
        );
        run.lines("nodes.csv", &["time"], |row| row["event"] == "down")
    };
    assert_eq!(downs("kind='crash',node='peer',share='20%'").len(), 20);
    assert_eq!(downs("kind='crash',node='peer',region='East'").len(), 50);
    let mut churn = downs("kind='churn',share='10%',region='East',session='30s',for='70s'");
    assert_eq!(churn.iter().filter(|time| *time == "1").count(), 5);
    churn.dedup();
    assert_eq!(churn, ["1", "31", "61"]);
}

fn random_fault(rng: &mut seed::Rng) -> String {
    let region = ["Shanghai", "Zhejiang", "Jiangsu"][rng.random_range(0..3)];
    let what = match rng.random_range(0..7) {
        0 => format!("kind='crash',node='peer',share='{}%'", rng.random_range(5..60)),
        1 => format!("kind='crash',node='edge',region='{region}'"),
        2 => "kind='crash',node='tracker'".to_owned(),
        3 => "kind='crash',node='controller'".to_owned(),
        4 => format!("kind='churn',share='30%',session='{}min'", rng.random_range(5..60)),
        5 => format!("kind='degrade',region='{region}',delay='50ms',loss='2%'"),
        _ => format!("kind='partition',region='{region}'"),
    };
    format!("{{{what},at='{}min',for='{}min'}}", rng.random_range(0..200), rng.random_range(1..120))
}

/// Each run audits itself, which covers a failure while the origin is in reach.
#[test]
fn two_hundred_random_schedules_answer_every_request_that_has_a_source() {
    let mut failures = 0;
    for schedule in 0..200 {
        let mut rng = seed::rng(schedule, "fault schedule");
        let faults: Vec<String> =
            (0..rng.random_range(1..8)).map(|_| random_fault(&mut rng)).collect();
        let unlimited = schedule % 2 == 0;
        let settings = [
            format!("fault=[{}]", faults.join(",")),
            format!("seed={schedule}"),
            format!("edge.policy={}", ["psar", "pull", "popularity"][schedule as usize % 3]),
            format!("edge.upload={}", if unlimited { "unlimited" } else { "8 videos" }),
            "peer.policy=psar".to_owned(),
        ];
        let (sandbox, tiny) = (Sandbox::new(), topology("tiny"));
        let settings = settings.iter().flat_map(|setting| ["--set", setting]);
        sandbox.succeed(
            &["run", &tiny, "--engine", "sim", "--out", "out"]
                .into_iter()
                .chain(settings)
                .collect::<Vec<_>>(),
        );
        let requests = sandbox.log("out", 0, "requests.csv");
        assert_eq!(requests.len(), 120);
        for failed in requests.iter().filter(|row| row["source_kind"] == "failed") {
            failures += 1;
            let why = failed["edge_refusal"].as_str();
            assert!(
                !(why.is_empty() || unlimited && why == "budget"),
                "schedule {schedule}: {failed:?}"
            );
        }
    }
    assert!(failures > 0, "no schedule cut a region off from a video");
}

#[test]
fn the_shipped_outage_fails_only_in_the_region_that_is_cut_off() {
    let sandbox = Sandbox::new();
    sandbox.succeed(&["run", &topology("outage"), "--engine", "sim", "--out", "out"]);
    let failed: Vec<_> = sandbox
        .log("out", 0, "requests.csv")
        .into_iter()
        .filter(|row| row["source_kind"] == "failed")
        .collect();
    assert!(
        !failed.is_empty() && failed.iter().all(|row| row["region"] == "Sichuan"),
        "{failed:?}"
    );
}

#[test]
fn a_push_under_a_degraded_link_takes_its_true_time() {
    // 1 MB at 100 kbit/s takes 80 s. If the fault ends at second 30, the rest takes 6 ms.
    let sources = |fault: &str| {
        let posts = "0,z,x,,West 10,a,v,,East 31,b,v,,East 89,c,v,,East 91,d,v,,East";
        let fault = format!("fault=[{{kind='degrade',region='East',rate='100 kbit/s'{fault}}}]");
        Equator::simple(posts, "", &["peer.policy=off", &fault]).sources()[2..].join(", ")
    };
    assert_eq!(sources(""), "origin in_transit, origin in_transit, edge East");
    assert_eq!(sources(",for='30s'"), "edge East, edge East, edge East");
}

#[test]
fn total_loss_fails_the_downloads_that_must_cross_it() {
    let sources = |setting| Equator::simple("0,a,v,,West 1,b,w,,East", "", &[setting]).sources();
    assert_eq!(sources("network.loss=100%"), ["failed unreachable"; 2]);
    for setting in [
        "link=[{from='West',to='East',loss='100%',one_way=true}]",
        "fault=[{kind='degrade',region='East',loss='100%'}]",
    ] {
        assert_eq!(sources(setting), ["origin not_held", "failed not_held"]);
    }
}

#[test]
fn a_source_beyond_the_deadline_is_given_up_but_the_origin_is_not() {
    let source = |link: &str| {
        let settings = ["edge.policy=pull", "peer.policy=off", "network.deadline=500ms", link];
        Equator::simple("0,a,v,,Mid 10,b,v,,East", "", &settings).last_source()
    };
    assert_eq!(source("link=[{from='Mid',to='East',rtt='499ms'}]"), "edge Mid not_held");
    assert_eq!(source("link=[{from='Mid',to='East',rtt='501ms'}]"), "origin not_held");
    assert_eq!(source("link=[{from='West',to='East',rtt='900ms'}]"), "edge Mid not_held");
}
