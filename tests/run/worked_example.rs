//! PSAR on three regions and seven users, small enough to check on paper.
//!
//! ```text
//! West (0°)        Mid (1°)        East (3°)
//! ann  al          max             eve  ed  eli  emma
//! ```
//!
//! Friends: ann–eve, ann–ed, ann–max, eve–eli, ed–emma, max–al. With `s = 1` and a horizon of 3,
//! `z` is 6/11, 3/11, 2/11. With `c1 = 0.5` and `c2 = 4`, `g` is 0.69, 1.04, 1.24 and 1.39 for 1 to 4
//! users, and a video with one copy gains a second once `g > 0.8`.

use testbed_model::{
    Action, Category, Names, Population, Post, Span, Time, UserId, Video, VideoId, Workload,
};
use testbed_policy::psar::{GlobalAudience, Influence, TemporalWeight};

use super::Equator;

const FRIENDS: &str = "ann,eve ann,ed ann,max eve,eli ed,emma max,al";

const PSAR: [&str; 5] = [
    "policy.psar.s=1",
    "policy.psar.horizon=3",
    "policy.psar.c1=0.5",
    "policy.psar.c2=4",
    "policy.psar.recent=1",
];

/// In hour 0, `a` reaches four users at hops 0, 1, 2 and 1, and `b` one. In hour 1, `c` and `d` appear.
const POSTS: &str = "
    10,ann,a,,West  20,eve,a,ann,East  30,eli,a,eve,East  40,max,a,ann,Mid  50,emma,b,,East
    3610,al,c,,West  3620,ed,d,,East
    7210,al,b,,West";

fn psar(settings: &[&str]) -> Equator {
    Equator::simple(POSTS, FRIENDS, &[&PSAR, settings].concat())
}

#[test]
fn the_indices() {
    let influence = Influence::new(Some(0.5), Some(4.0));
    assert_eq!(
        [1, 2, 3, 4].map(|size| (influence.index(size) * 100.0).round()),
        [69.0, 104.0, 124.0, 139.0]
    );

    // A chain of five from hour 0 has depth 2; a second import in hour 1 has size 1 and depth 1.
    let post = |second, user, parent: Option<u32>| {
        let action = if parent.is_some() { Action::Reshare } else { Action::Import };
        Post::new(Time::from_secs(second), UserId(user), VideoId(0), action, parent.map(UserId))
    };
    let posts = (0..5)
        .map(|user| post(0, user, user.checked_sub(1)))
        .chain([post(3600, 5, None)])
        .collect();
    let videos = vec![Video::new(VideoId(0), 1, Category(0))];
    let workload = Workload::new(Population::default(), videos, Names::numbered("v", 1), posts);
    let mut audience = GlobalAudience::new(TemporalWeight::new(1.0, 3));
    workload.requests().for_each(|request| audience.observe(&request, Span::HOUR));
    let elevenths =
        [1, 2, 3, 4].map(|slot| (audience.index(VideoId(0), slot) * 11e6).round() / 1e6);
    assert_eq!(elevenths, [3.0 * 2.5 + 6.0, 2.0 * 2.5 + 3.0, 2.0, 0.0]);
}

#[test]
fn the_placements() {
    let pushes = psar(&[]).lines("transfers.csv", &["time", "video", "region", "source"], |_| true);
    let expected = [
        // ann's friends are at 3°, 3° and 1°: East totals 2°, Mid 4°, West 7°.
        "10 a East origin",
        // emma's one friend is in East.
        "50 b East origin",
        // Only `a` has g > 0.8. Its posters' friends are eve, ed, eli (3°), max (1°), ann and al (0°):
        // Mid totals 8°, West 10°.
        "3600 a Mid East",
        // al's one friend is in Mid.
        "3610 c Mid origin",
        // ed's friends are at 0° and 3°, so every region totals 3°, and the first wins.
        "3620 d West origin",
    ];
    assert_eq!(pushes, expected);
}

#[test]
fn a_higher_threshold_withholds_the_second_copy() {
    assert_eq!(psar(&["policy.psar.threshold=1.38"]).metric("pushes"), 5);
    assert_eq!(psar(&["policy.psar.threshold=1.39"]).metric("pushes"), 4);
}

#[test]
fn without_each_slots_step_a_video_has_only_its_first_copy() {
    let run = psar(&["policy.psar.replicate=false"]);
    assert_eq!(run.lines("transfers.csv", &["video"], |_| true), ["a", "b", "c", "d"]);
}

#[test]
fn candidates_that_are_not_recent_are_the_largest_so_far() {
    // At hour 2 the largest two are `a`, with g = 1.39 > 0.6 · 2, and `b`, with 0.69 < 0.6 · 2.
    let run = psar(&["policy.psar.recent=0", "policy.psar.threshold=0.6"]);
    assert_eq!(
        run.lines("transfers.csv", &["video", "region"], |row| row["time"] == "7200"),
        ["a West"]
    );
}

#[test]
fn the_reservations() {
    // As hour 1 begins, East holds `a` with e = z(2) · 4 and `b` with e = z(2) · 1. Of a budget of 20
    // videos, `a` is reserved 16 and `b` 4. Only `a` is a candidate for Mid, which takes one of its 16.
    let hour_0 =
        "10,ann,a,,West 20,eve,a,ann,East 30,eli,a,eve,East 40,max,a,ann,Mid 50,emma,b,,East";
    let served = |rounds: usize, settings: &[&str]| {
        let round = |n| format!(" {0},b{n},b,,East {0},a{n},a,,East", 3600 + n);
        let posts = format!("{hour_0}{}", (0..rounds).map(round).collect::<String>());
        let limits = ["peer.policy=off", "edge.upload=20 videos"];
        let run = Equator::simple(&posts, FRIENDS, &[&PSAR[..], &limits, settings].concat());
        let sources = &run.sources()[5..];
        [1, 0].map(|first| {
            sources.iter().skip(first).step_by(2).filter(|s| *s == "edge East").count()
        })
    };
    // Half the budget is gone, five uploads of it to `b`, before the edge counts as overloaded.
    assert_eq!(served(20, &[]), [14, 5]);
    assert_eq!(served(20, &["edge.reserve=false"]), [9, 10]);
    assert_eq!(served(5, &[]), [5, 5]);
}

#[test]
fn the_edges_evictions() {
    let evictions = |posts: &str| {
        let settings = [&PSAR[..], &["edge.storage=2 videos", "policy.psar.threshold=99"]].concat();
        let run = Equator::simple(posts, "x,y", &settings);
        run.lines("nodes.csv", &["node", "video"], |row| row["event"] == "evict")
    };
    // Users without friends place their videos at home. `a` has 3 users and `b` 2, so `b` goes.
    let busy_at_home =
        "1,u1,a,,West 2,u2,a,u1,West 3,u3,a,u1,West 4,u4,b,,West 5,u5,b,u4,West 3600,u6,c,,West";
    assert_eq!(evictions(busy_at_home), ["West b"]);
    // Now most users of `a` are in East, so its copy in West is no backup, and goes before that of `b`.
    assert_eq!(evictions(&busy_at_home.replace("u1,West", "u1,East")), ["West a"]);
}

#[test]
fn the_peers_evictions() {
    // ann holds two videos. `a`, from hour 0, is asked for twice: p = 3. `b` is from hour 1: p = 1.
    // Both have the same f. In hour 1, q is 3/2 against 1/1 with s = 1, and 3/4 against 1 with s = 2.
    let posts =
        "10,ann,a,,West 20,eve,a,ann,East 30,max,a,ann,Mid 3610,ann,b,,West 3620,ann,c,,West";
    let evicted = |setting| {
        let run = Equator::simple(posts, FRIENDS, &["peer.storage=2 videos", setting]);
        run.lines("nodes.csv", &["node", "video"], |row| row["event"] == "evict")
    };
    assert_eq!(evicted("policy.psar.s=1"), ["ann b"]);
    assert_eq!(evicted("policy.psar.s=2"), ["ann a"]);
    assert_eq!(evicted("peer.policy=lru"), ["ann a"]);
    assert_eq!(evicted("peer.policy=lfu"), ["ann b"]);
    // Nobody has asked for `b`, though it is the newer.
    assert_eq!(evicted("peer.policy=lru-requests"), ["ann b"]);
    assert_eq!(evicted("peer.policy=lfu-requests"), ["ann b"]);
}

#[test]
fn the_downloads_and_their_metrics() {
    let run = psar(&[]);
    let expected = [
        "origin not_held",
        "friend ann",
        "friend eve",
        "friend ann",
        "origin not_held",
        "origin not_held",
        "origin not_held",
        "edge East not_held",
    ];
    assert_eq!(run.sources(), expected);
    assert_eq!(run.metric("local_hit_ratio"), 3.0 / 8.0);
    assert_eq!(run.metric("local_download_ratio"), 0.0);
    // In degrees: 0 + 3 + 0 + 1 + 3 + 0 + 3 + 3.
    let km = run.metric("download_distance_km").as_f64().unwrap();
    assert!((km - 13.0 * 111.19508 / 8.0).abs() < 1e-3, "{km}");
    // Seven downloads cross a region's border or leave the origin, and so do five pushes.
    assert_eq!(run.metric("backbone_bytes"), 12_000_000);
}
