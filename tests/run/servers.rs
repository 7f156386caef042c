//! Regions with several servers or none, shields, dedicated peers, and the order of sources.

use std::collections::BTreeSet;

use super::Equator;
use crate::common::Row;

const PLAIN: [&str; 2] = ["edge.policy=pull", "peer.policy=off"];

fn run(posts: &str, settings: &[&str]) -> Equator {
    Equator::run(posts, "", &[&PLAIN, settings].concat())
}

#[test]
fn a_crash_moves_only_the_crashed_server_s_videos() {
    // Each of 90 videos is asked for at seconds 0, 10 (while the second server is down), 11 and 20.
    let round = |time| (0..90).map(move |video| format!("{time},a,v{video},,East "));
    let posts: String = [0, 10, 11, 20].into_iter().flat_map(round).collect();
    let crash = "fault=[{kind='crash',node='edge',region='East',server=2,at='5s',for='10s'}]";
    let sources = run(&posts, &["edge.servers=3", "edge.storage=unlimited", crash]).sources();
    let [_, during, again, after] = [0, 1, 2, 3].map(|round| &sources[90 * round..][..90]);
    let mut stand_ins = BTreeSet::new();
    for video in 0..90 {
        if after[video] == "edge East#2" {
            assert_eq!(during[video], "origin not_held");
            stand_ins.insert(&*again[video]);
        } else {
            assert!(during[video] == after[video] && again[video] == after[video]);
        }
    }
    assert_eq!(stand_ins, ["edge East", "edge East#3"].into());
    // Binomial(90, 1/3): mean 30, standard deviation 4.5.
    assert!((17..44).contains(&after.iter().filter(|source| *source == "edge East#2").count()));
}

#[test]
fn users_of_a_region_without_servers_share_the_nearest_edge() {
    for placing in [&["edge.first_copy=after"][..], &["edge.policy=psar", "edge.first_copy=home"]] {
        let run = run(
            "0,a,v,,Mid 1,b,v,,West 2,c,v,,Mid",
            &[&["edge.regions=[West,East]"], placing].concat(),
        );
        assert_eq!(run.sources()[1..], ["edge West", "edge West"]);
        // The origin's copy, and the way on to each user in Mid.
        assert_eq!(run.metric("backbone_bytes"), 3_000_000);
    }
}

#[test]
fn a_shield_spares_the_origin_every_edge_s_miss() {
    let posts = "0,a,v,,East 1,b,v,,West 2,c,v,,Mid 3,d,v,,East 4,a,w,,East 5,b,x,,West 6,c,w,,Mid";
    let shield = "shield=[{region='Mid',storage='1 MB'}]";
    let run = run(posts, &[shield, "edge.sources=shield origin"]);
    let expected = [
        "origin not_held",
        "shield Mid not_held",
        "shield Mid not_held",
        "edge East",
        "origin not_held",
        "origin not_held",
        "origin not_held",
    ];
    // The shield has room for one video, so x has displaced w.
    assert_eq!(run.sources(), expected);
    let hops =
        run.lines("transfers.csv", &["source_kind", "to_kind", "to"], |row| row["row"] == "0");
    assert_eq!(hops, ["origin shield Mid", "shield edge East"]);
    assert_eq!(run.metric("origin_bytes"), 4_000_000);
    // Four from the origin, and four from the shield to other regions.
    assert_eq!(run.metric("backbone_bytes"), 8_000_000);
    assert_eq!(
        [run.metric("shield_ratio"), run.metric("local_download_ratio")],
        [2.0 / 7.0, 1.0 / 7.0]
    );
    assert_eq!(
        self::run(posts, &[shield, "edge.sources=origin"]).metric("origin_bytes"),
        6_000_000
    );
}

#[test]
fn an_edge_goes_round_a_shield_that_is_down() {
    let settings = ["shield=[{region='Mid'}]", "fault=[{kind='crash',node='shield',region='Mid'}]"];
    let run = run("0,a,v,,East", &settings);
    assert_eq!(run.lines("transfers.csv", &["source_kind", "to_kind"], |_| true), ["origin edge"]);
}

#[test]
fn admission_on_the_second_request_keeps_out_what_is_watched_once() {
    let posts = "0,a,v,,East 1,a,v,,East 2,a,once,,East 3,a,v,,East";
    let last = |admit| run(posts, &["edge.storage=1 MB", admit]).sources();
    assert_eq!(last("edge.admit=first")[1..], ["edge East", "origin not_held", "origin evicted"]);
    assert_eq!(last("edge.admit=second")[1..], ["origin not_held", "origin not_held", "edge East"]);
}

#[test]
fn a_copy_expires_however_often_it_is_used() {
    let run = run(
        "0,a,v,,East 59,a,v,,East 60,a,v,,East 119,b,v,,Mid 125,c,v,,West",
        &["edge.expiry=1 min"],
    );
    // Mid's copy came at second 119, but left the origin at 60.
    assert_eq!(
        run.sources(),
        ["origin not_held", "edge East", "origin evicted", "edge East not_held", "origin not_held"]
    );
}

#[test]
fn dedicated_peers_serve_what_they_have_passed_on() {
    let posts = "0,a,v,,East 1,b,v,,East 2,c,v,,East 3,d,w,,East 3600,e,w,,East 3601,e,v,,East 3602,f,v,,East";
    let run = run(posts, &["dedicated.peers=1", "dedicated.upload=2 videos"]);
    let ways = run.lines("requests.csv", &["source_kind", "via_kind"], |_| true);
    // Its budget is gone after two rows, and is new in the next slot.
    assert_eq!(
        ways,
        [
            "origin dedicated",
            "dedicated",
            "edge",
            "origin edge",
            "edge dedicated",
            "dedicated",
            "edge"
        ]
    );
    assert_eq!(run.metric("peer_offload"), 2.0 / 7.0);
}

#[test]
fn the_order_of_sources_decides_between_a_far_friend_and_the_edge() {
    // Ann in West has both videos, and East's edge only the first.
    let posts = "0,ann,v,,West 1,ann,w,,West 2,cy,v,,East 3,bo,v,,East 4,bo,w,,East 5,bo,x,,East";
    let sources = |order: &str| {
        let settings = [
            "edge.policy=pull",
            "peer.policy=lru",
            "peer.reach=off",
            "edge.sources=origin",
            &format!("peer.sources={order}"),
        ];
        Equator::run(posts, "ann,bo", &settings).sources()[3..].join(", ")
    };
    assert_eq!(sources("friends edge"), "friend ann, friend ann, origin not_held");
    assert_eq!(
        sources("local-friends edge friends"),
        "edge East, friend ann not_held, origin not_held"
    );
    assert_eq!(sources("local-friends edge"), "edge East, origin not_held, origin not_held");
}

#[test]
fn a_policy_s_pushes_go_to_the_server_that_users_ask() {
    let round = |n| format!("{n},a,v{n},,West {n},b,v{n},,West ");
    let run = run(
        &(0..60).map(round).collect::<String>(),
        &["edge.policy=psar", "edge.first_copy=policy", "edge.servers=3"],
    );
    assert_eq!(run.metric("cache_hit_ratio"), 1.0);
    let servers: BTreeSet<String> =
        run.lines("requests.csv", &["source"], |_: &Row| true).into_iter().collect();
    assert_eq!(servers, ["West", "West#2", "West#3"].map(String::from).into());
}

#[test]
fn what_cannot_be_built_is_refused() {
    let sandbox = Equator::sandbox("0,a,v,,East", "");
    for (setting, phrases) in [
        ("edge.sources=shield", ["edge.sources", "lacks `origin`"]),
        ("edge.sources=origin edges", ["edge.sources", "put `origin` last"]),
        ("peer.sources=freinds edge", ["peer.sources", "friends"]),
        ("edge.regions=[Wset]", ["edge.regions", "West"]),
        ("shield=[{region='Mid'},{region='Mid'}]", ["shield[1].region", "already"]),
        ("fault=[{kind='crash',node='shield',region='Mid'}]", ["fault[0].region", "no `shield`"]),
        ("fault=[{kind='crash',node='edge',region='Mid',server=2}]", ["fault[0].server", "1"]),
    ] {
        sandbox.refuse(&["run", "s.toml", "--set", setting], &phrases);
    }
}
