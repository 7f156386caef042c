//! The download rule, and each scenario key that shapes it.

use super::Equator;
use crate::common::{Sandbox, topology};

/// Edges that hold nothing, so that only peers and the origin serve.
const NO_EDGES: &str = "edge.storage=0 videos";
const PULL: [&str; 2] = ["edge.policy=pull", "peer.policy=off"];

fn pull(posts: &str, settings: &[&str]) -> Equator {
    Equator::simple(posts, "", &[&PULL, settings].concat())
}

#[test]
fn a_peer_tries_itself_then_near_friends_then_far_friends_then_strangers() {
    let posts = "1,stranger,v,,West 2,far,v,,East 3,near,v,,Mid 4,me,v,far,West 5,me,v,,West";
    let source = |friends| Equator::simple(posts, friends, &[NO_EDGES]).sources()[3..].join(", ");
    assert_eq!(source("me,far me,near"), "friend near, self me");
    assert_eq!(source("me,far"), "friend far, self me");
    assert_eq!(source("far,near"), "peer stranger, self me");
}

#[test]
fn without_a_graph_a_friendship_counts_only_from_the_reshare_that_reveals_it() {
    let posts = "1,a,v1,,West 2,b,v1,,East 3,a,v2,,West 4,b,v2,a,East 5,b,v3,,East 6,a,v3,,West";
    let sources = Equator::simple(posts, "", &[NO_EDGES]).sources();
    assert_eq!(
        [&sources[1], &sources[3], &sources[5]],
        ["origin not_held", "friend a", "friend b"]
    );
}

#[test]
fn new_friends_learn_what_the_other_held_before() {
    let posts =
        "1,a,old_a,,West 2,b,old_b,,East 3,a,v,,West 4,b,v,a,East 5,b,old_a,,East 6,a,old_b,,West";
    assert_eq!(Equator::simple(posts, "", &[NO_EDGES]).sources()[4..], ["friend a", "friend b"]);
}

#[test]
fn the_tracker_looks_as_far_as_the_reach() {
    let source = |reach: &str| {
        Equator::simple("1,a,v,,Mid 2,b,v,,West", "", &[NO_EDGES, &format!("peer.reach={reach}")])
            .last_source()
    };
    assert_eq!(
        ["region", "111 km", "112 km", "unlimited"].map(source),
        ["origin not_held", "origin not_held", "peer a", "peer a"]
    );
    assert_eq!(
        Equator::simple("1,a,v,,Mid 2,b,v,,Mid", "", &[NO_EDGES, "peer.reach=off"]).last_source(),
        "origin not_held"
    );
}

#[test]
fn the_tracker_names_the_nearest_holder_or_any_within_reach() {
    // Each of 300 videos has a holder in each region, and is then asked for in West.
    let round = |n| {
        format!("{n},e{n},v{n},,East {n},m{n},v{n},,Mid {n},w{n},v{n},,West {n},u{n},v{n},,West ")
    };
    let posts: String = (0..300).map(round).collect();
    let by_region = |settings: &[&str]| {
        let run = Equator::simple(&posts, "", &[&[NO_EDGES], settings].concat());
        let sources = run.lines("requests.csv", &["source"], |row| row["user"].starts_with('u'));
        ['w', 'm', 'e']
            .map(|region| sources.iter().filter(|source| source.starts_with(region)).count())
    };
    assert_eq!(by_region(&["peer.reach=unlimited"]), [300, 0, 0]);
    // Binomial(300, 1/3) has a standard deviation of 8.2, and the holders' fixed order adds to it.
    let any = by_region(&["peer.reach=unlimited", "peer.choice=any"]);
    assert!(any.iter().all(|count| (60..140).contains(count)), "{any:?}");
    let [west, mid, east] = by_region(&["peer.reach=200 km", "peer.choice=any"]);
    assert!(west > 75 && mid > 75 && east == 0, "{west} {mid} {east}");
}

#[test]
fn friends_learn_of_a_download_when_the_digest_period_ends() {
    let source = |second: u32, period| {
        let posts = format!("10,a,v,,West {second},b,v,,East");
        Equator::simple(&posts, "a,b", &[NO_EDGES, period]).last_source()
    };
    assert_eq!(source(11, "peer.digest_period=0s"), "friend a");
    assert_eq!(source(59, "peer.digest_period=1min"), "origin not_held");
    assert_eq!(source(60, "peer.digest_period=1min"), "friend a");
}

#[test]
fn a_stale_digest_leads_to_a_friend_who_has_dropped_the_video() {
    let source = |second: u32| {
        let posts = format!("10,a,v,,West 70,a,other,,West {second},b,v,,East");
        Equator::simple(
            &posts,
            "a,b",
            &[NO_EDGES, "peer.storage=1 video", "peer.digest_period=1min"],
        )
        .last_source()
    };
    assert_eq!([source(119), source(120)], ["origin not_held not_held", "origin not_held"]);
}

#[test]
fn an_edge_that_has_sent_nothing_serves_a_video_that_came_within_the_slot() {
    let posts = "10,a,old,,West 3610,b,new,,West 3700,c,new,b,West";
    let run = Equator::simple(posts, "", &["peer.policy=off", "edge.upload=10 videos"]);
    assert_eq!(run.last_source(), "edge West");
    // e is z(1) = 1 against z(2) = 0.35, so the new video has seven of the ten uploads.
    assert_eq!(run.lines("nodes.csv", &["event"], |row| row["row"] == "2"), ["upload_reserved"]);
}

#[test]
fn more_candidates_get_past_a_peer_whose_budget_is_spent() {
    // The nearest holder, a, has served b already.
    let posts = "1,a,v,,West 2,b,v,,East 3,c,v,,West";
    let source = |candidates| {
        Equator::simple(
            posts,
            "",
            &[NO_EDGES, "peer.reach=unlimited", "peer.upload=1 video", candidates],
        )
        .last_source()
    };
    assert_eq!(
        ["peer.candidates=1", "peer.candidates=2"].map(source),
        ["origin not_held", "peer b"]
    );
}

#[test]
fn a_peers_budget_renews_with_the_slot() {
    let posts = "1,a,v,,West 2,b,v,a,Mid 3,c,v,a,East 1800,d,v,a,West";
    let settings = [NO_EDGES, "peer.upload=1 video", "peer.reach=off"];
    assert_eq!(
        Equator::simple(posts, "", &settings).sources()[1..],
        ["friend a", "origin budget not_held", "origin budget not_held"]
    );
    assert_eq!(
        Equator::simple(posts, "", &[&settings[..], &["slot=30min"]].concat()).last_source(),
        "friend a"
    );
}

#[test]
fn a_peer_is_online_for_a_session_after_its_request_and_then_by_chance() {
    let source = |session| {
        Equator::simple("0,a,v,,West 600,b,v,a,West", "", &[NO_EDGES, "peer.online=0%", session])
            .last_source()
    };
    assert_eq!(
        ["peer.session=11min", "peer.session=10min"].map(source),
        ["friend a", "origin offline not_held"]
    );

    let hourly: String =
        (1..=1000).map(|hour| format!(" {},u{hour},v,a,West", hour * 3600)).collect();
    let run = Equator::simple(
        &format!("0,a,v,,West{hourly}"),
        "",
        &[NO_EDGES, "peer.online=30%", "peer.reach=off"],
    );
    // Binomial(1000, 0.3): mean 300, standard deviation 14.5.
    let served = run.sources().iter().filter(|source| *source == "friend a").count();
    assert!((250..350).contains(&served), "{served}");
}

#[test]
fn a_miss_that_fills_the_edge_is_not_local_and_crosses_once() {
    let run = pull("1,a,v,,East 2,b,v,,East 3,c,v,,West 4,d,v,,Mid", &[]);
    assert_eq!(
        run.sources(),
        ["origin not_held", "edge East", "edge East not_held", "edge West not_held"]
    );
    assert_eq!([run.metric("fills"), run.metric("backbone_bytes")], [3, 3_000_000]);
    assert_eq!(run.metric("local_download_ratio"), 0.25);
    assert!(run.metric("local_peer_ratio").is_null());
    assert_eq!(
        pull("1,a,v,,East 2,b,v,,East", &["edge.fill=false"]).last_source(),
        "origin not_held"
    );
}

#[test]
fn an_edge_says_whether_it_never_had_a_video_or_dropped_it() {
    let posts = "1,a,v1,,West 2,a,v2,,West 3,a,v1,,West 4,a,v3,,West 5,a,v1,,West";
    assert_eq!(pull(posts, &["edge.storage=2 MB"]).last_source(), "edge West");
    assert_eq!(
        pull(posts, &["edge.storage=2 MB", "edge.eviction=fifo"]).last_source(),
        "origin evicted"
    );
}

#[test]
fn a_push_serves_only_once_it_has_arrived() {
    // 1 MB at 1 Mbit/s takes 8 s, after a round trip of 5 ms.
    let run = Equator::simple(
        "0,a,v,,West 8,b,v,,West 9,c,v,,West",
        "",
        &["peer.policy=off", "network.edge_rate=1 Mbit/s"],
    );
    assert_eq!(run.sources()[1..], ["origin in_transit", "edge West"]);
}

#[test]
fn weighted_edges_share_storage_by_weight() {
    let regions = "region=[{name='West',lat=0,lon=0,weight=3},{name='East',lat=0,lon=3,weight=1}]";
    let posts = "1,w,v1,,West 2,w,v2,,West 3,w,v3,,West 4,e,v4,,East 5,e,v5,,East";
    let evictions = |sizing| {
        pull(posts, &[regions, "edge.storage=2 videos", sizing]).lines(
            "nodes.csv",
            &["node"],
            |row| row["event"] == "evict",
        )
    };
    assert_eq!(evictions("edge.sizing=equal"), ["West"]);
    assert_eq!(evictions("edge.sizing=weighted"), ["East"]);
}

#[test]
fn the_warm_up_fills_caches_and_is_not_measured() {
    let run = pull("100,a,v,,West 160,b,v,,West", &["warmup=1min"]);
    assert_eq!(run.lines("requests.csv", &["measured"], |_| true), ["0", "1"]);
    assert_eq!([run.metric("requests"), run.metric("backbone_bytes")], [1, 0]);
    assert_eq!(run.metric("local_download_ratio"), 1.0);
}

#[test]
fn modelled_times_follow_the_links() {
    let time = |settings: &[&str]| {
        let base = [
            "edge.fill=false",
            "network.rtt_per_1000km=0ms",
            "workload.video_size=10 kB",
            "network.transport=ideal",
            "peer.reach=off",
        ];
        let run = Equator::simple(
            "1,a,v,,East 2,b,v,a,West",
            "",
            &[&["edge.policy=pull"], &base[..], settings].concat(),
        );
        run.lines("requests.csv", &["download_ms"], |_| true)
            .iter()
            .map(|ms| (ms.parse::<f64>().unwrap() * 10.0).round() / 10.0)
            .collect::<Vec<_>>()
    };
    // a asks its edge, the tracker and the origin, 9 ms each, and gets 80 kbit at 100 Mbit/s.
    // b asks a, in 13 ms, and gets it at 20 Mbit/s.
    assert_eq!(time(&[]), [27.8, 17.0]);
    assert_eq!(time(&["network.base_rtt=6ms"]), [30.8, 18.0]);
    assert_eq!(time(&["network.rtt_per_1000km=3ms"]), [29.8, 18.0]);
    assert_eq!(time(&["network.rtt_per_1000km=3ms", "origin.region=East"]), [27.8, 18.0]);
    assert_eq!(time(&["network.peer_delay=0ms"]), [15.8, 9.0]);
    assert_eq!(time(&["network.peer_up=10 Mbit/s"]), [27.8, 21.0]);
    assert_eq!(time(&["network.peer_down=10 Mbit/s"]), [35.0, 21.0]);
    assert_eq!(time(&["network.origin_rate=10 Mbit/s"]), [35.0, 17.0]);
    assert_eq!(time(&["network.loss=50%"]), [28.6, 21.0]);
    assert_eq!(time(&["workload.video_size=1 MB"]), [107.0, 413.0]);
    // Headers make that 1,480 bytes for each 1,420. The first two windows, of 8 and 16 packets, take a round trip each.
    let over_quic = time(&["workload.video_size=1 MB", "network.transport=quic"])[1];
    let rest = (1e6 - 24.0 * 1420.0) * 400e-6 * 1480.0 / 1420.0;
    assert!((over_quic - (3.0 * 13.0 + rest)).abs() < 0.1, "{over_quic}");
    // By Mathis et al., 1.5% loss leaves ten packets a round trip, and there are 14,085. The seed decides which are lost.
    let lossy = |seed| {
        time(&["workload.video_size=20 MB", "network.transport=quic", "network.loss=1.5%", seed])[1]
    };
    let times = ["seed=1", "seed=2", "seed=1"].map(lossy);
    assert!(times.iter().all(|ms| (0.8..1.3).contains(&(ms / (13.0 * 1408.5)))), "{times:?}");
    assert!(times[0] != times[1] && times[0] == times[2], "{times:?}");
    assert_eq!(time(&["link=[{from='West',to='East',rtt='25ms'}]"]), [67.8, 37.0]);
    assert_eq!(
        time(&["link=[{from='West',to='East',rate='1 Mbit/s',one_way=true}]"]),
        [107.0, 17.0]
    );
    assert_eq!(time(&["link=[{from='East',to='West',loss='50%',one_way=true}]"]), [27.8, 21.0]);
}

#[test]
fn the_baselines_make_as_many_copies_as_psar_in_every_slot() {
    let sandbox = Sandbox::new();
    let policies = "edge.policy=[psar,popularity,random]";
    let settings = [
        "--set",
        policies,
        "--set",
        "peer.policy=lru",
        "--set",
        "workload.posts=3000",
        "--set",
        "workload.videos=300",
    ];
    sandbox.succeed(
        &[&["run", &topology("weibo"), "--engine", "sim", "--out", "out"], &settings[..]].concat(),
    );
    let copies = |run| {
        let mut times: Vec<String> = sandbox
            .log("out", run, "transfers.csv")
            .iter()
            .map(|row| row["time"].clone())
            .collect();
        times.sort();
        times
    };
    assert!(copies(0).len() > 600);
    assert!(copies(1) == copies(0) && copies(2) == copies(0));
}

#[test]
fn popularity_copies_the_most_requested_to_the_least_loaded() {
    // `a` goes to West, and `b` to Mid. At hour 1 PSAR would copy one video, as only `b` has two
    // users; `a` has had three requests, and East has no load.
    let posts = "1,u,a,,East 2,u,a,,East 3,u,a,,East 3000,u,b,,East 3001,w,b,u,East 3600,u,a,,East";
    let pushes = |window| {
        let settings = ["edge.policy=popularity", "policy.psar.c1=0.5", "policy.psar.c2=4", window];
        Equator::simple(posts, "", &settings).lines("transfers.csv", &["video", "region"], |_| true)
    };
    assert_eq!(pushes("policy.popularity.window=1h"), ["a West", "b Mid", "a East"]);
    assert_eq!(pushes("policy.popularity.window=30min"), ["a West", "b Mid", "b West"]);
}
