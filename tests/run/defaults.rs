//! What a run does with the keys that its user left alone.

use serde_json::Value;

use super::Equator;
use crate::common::{Sandbox, topology};

const PULL: &str = "edge.policy=pull";
const LRU: &str = "peer.policy=lru";

fn stored(sandbox: &Sandbox, file: &str) -> Value {
    serde_json::from_str(&sandbox.read(file)).unwrap()
}

#[test]
fn the_sim_times_whole_videos_and_of_a_sample_only_the_first_byte() {
    let links = ["network.transport=ideal", "network.peer_down=8 Mbit/s", PULL, "peer.policy=off"];
    let whole = Equator::run("0,a,v,,West 9,b,v,,West", "", &links);
    // A round trip of 5 + 2 × 2 ms, and 1 MB at 8 Mbit/s.
    let times =
        |run: &Equator| run.lines("requests.csv", &["first_byte_ms", "download_ms"], |_| true);
    assert!(times(&whole)[1].starts_with("9.0 1009.0"));

    let sample = [&links[..], &["network.payload=8 KiB"]].concat();
    let sample = Equator::run("0,a,v,,West 9,b,v,,West", "", &sample);
    assert_eq!(times(&sample)[1], "9.0");
    assert_eq!(sample.metric("download_ms"), Value::Null);
}

#[test]
fn only_a_policy_that_has_a_first_copy_gets_one() {
    let first_copies =
        |settings: &[&str]| Equator::run("0,a,v,,East", "", settings).metric("first_copies");
    assert_eq!(first_copies(&[]), 1);
    assert_eq!(first_copies(&[PULL]), 0);
    assert_eq!(first_copies(&["edge.policy=forecast"]), 0);
    assert_eq!(first_copies(&[PULL, "edge.first_copy=policy-or-home"]), 1);
}

#[test]
fn a_table_says_when_its_columns_rules_differ() {
    let sandbox = Equator::sandbox("0,a,v,,East 1,b,v,,West", "");
    let table = |out, more: &[&str]| {
        let run = ["run", "s.toml", "--out", out, "--set", "edge.policy=[psar,pull]"];
        sandbox.succeed(&[&run, more].concat()).split_whitespace().collect::<Vec<_>>().join(" ")
    };
    let own = table("own", &[]);
    assert!(own.contains("first download under psar, and not under pull"), "{own}");
    assert!(own.contains("on a miss under pull, and not under psar"), "{own}");
    assert!(sandbox.read("own/report.html").contains("under psar, and not under pull"));
    let alike = table("alike", &["--set", "edge.first_copy=friends", "--set", "edge.fill=true"]);
    assert!(!alike.contains("rules differ"), "{alike}");
}

#[test]
fn the_own_edge_goes_before_a_far_friend() {
    // The edge in West has the video from c, who then makes room for another.
    let posts = "0,a,v,,East 1,c,v,,West 2,c,w,,West 3,b,v,a,West";
    let settings = [PULL, LRU, "peer.storage=1 MB"];
    assert_eq!(Equator::run(posts, "", &settings).last_source(), "edge West");
    let as_in_psar = [&settings[..], &["peer.sources=friends peers edge"]].concat();
    assert_eq!(Equator::run(posts, "", &as_in_psar).last_source(), "friend a");
}

#[test]
fn simultaneous_misses_make_one_fetch() {
    let posts = "0,a,v,,East 0,b,v,,East 0,c,v,,East";
    let run = Equator::run(posts, "", &[PULL, "peer.policy=off", "replay.order=paced"]);
    assert_eq!(run.metric("origin_bytes"), 1_000_000);
}

#[test]
fn no_node_takes_on_more_than_its_link_can_send_in_a_minute() {
    // At 800 kbit/s a video takes 10 s, so the seventh of a crowd waits a minute, and the eighth longer.
    let crowd = |second| (0..20).map(move |user| format!("{second},u{second}-{user},v,a,West "));
    let posts: String =
        ["0,a,v,,West ".to_owned()].into_iter().chain(crowd(20)).chain(crowd(50)).collect();
    let count =
        |run: &Equator, source: &str| run.sources().iter().filter(|line| *line == source).count();
    for order in ["replay.order=causal", "replay.order=paced"] {
        let common = [PULL, order, "network.payload=1 KiB"];
        let peers = [&common[..], &[LRU, "peer.reach=off", "network.peer_up=800 kbit/s"]].concat();
        // By second 50 it has sent three.
        assert_eq!(count(&Equator::run(&posts, "", &peers), "friend a"), 7 + 3, "{order}");
        let edges = [&common[..], &["peer.policy=off", "network.edge_rate=800 kbit/s"]].concat();
        let run = Equator::run(&posts, "", &edges);
        assert_eq!(count(&run, "edge West"), 7 + 3, "{order}");
        assert!(run.0.read("out/summary.json").contains("`network.edge_rate`"));
    }
}

#[test]
fn the_origin_turns_nobody_away_and_makes_them_wait() {
    let posts: String = (0..20).map(|user| format!("0,u{user},v{user},,West ")).collect();
    let slow = ["network.origin_rate=800 kbit/s", "network.transport=ideal", "edge.servers=0"];
    let run = Equator::run(&posts, "", &[&slow[..], &[PULL, "peer.policy=off"]].concat());
    // Twenty videos take 200 s.
    let longest = run.metric("download_ms")["max"].as_f64().unwrap();
    assert!((200e3..201e3).contains(&longest), "{longest}");
}

#[test]
fn a_crowd_waits_for_its_edge_s_uplink() {
    let crowd: String = (0..10).map(|user| format!("9,u{user},v,,West ")).collect();
    let links = [PULL, "peer.policy=off", "network.transport=ideal", "network.edge_rate=8 Mbit/s"];
    let run = Equator::run(&format!("0,a,v,,West {crowd}"), "", &links);
    // Ten videos of 1 MB, after a round trip of 9 ms.
    assert_eq!(run.metric("download_ms")["max"], 10_009.0);
}

#[test]
fn whole_videos_contend_for_shared_links() {
    let link = "link=[{from='West',to='East',capacity='8 Mbit/s'}]";
    let settings = [PULL, "peer.policy=off", "network.transport=ideal", link];
    let run = Equator::run("0,a,v,,East 0,b,w,,East", "", &settings);
    // Two videos of 1 MB share the link for 2 s.
    let mean = run.metric("download_ms")["mean"].as_f64().unwrap();
    assert!((2000.0..2200.0).contains(&mean), "{mean}");
}

#[test]
fn a_peer_is_online_after_any_request_of_its_user() {
    // Ann's second request is for another video, or is a hit in her own cache.
    for second in ["w", "v"] {
        let posts = format!("0,ann,v,,West 7200,ann,{second},,West 7260,bo,v,,West");
        let run = Equator::run(&posts, "", &[PULL, LRU, "peer.online=0%"]);
        assert_eq!(run.last_source(), "peer ann");
    }
    let run = Equator::run("0,ann,v,,West 7260,bo,v,,West", "", &[PULL, LRU, "peer.online=0%"]);
    assert_eq!(run.last_source(), "edge West");
}

#[test]
fn two_regions_in_one_place_are_out_of_each_other_s_reach() {
    let twins = "region=[{name='A',lat=5,lon=5},{name='B',lat=5,lon=5}]";
    let source = |reach| {
        let settings = [PULL, LRU, twins, "peer.sources=friends peers edge", reach];
        Equator::run("0,a,v,,A 1,b,v,,B", "", &settings).last_source()
    };
    assert_eq!(source("peer.reach=region"), "edge A not_held");
    assert_eq!(source("peer.reach=1 km"), "peer a");
}

#[test]
fn a_template_s_transform_leaves_a_user_s_trace_alone() {
    let sandbox = Sandbox::new();
    let rows: String = (0..30).map(|row| format!("{row},u{},v{},3\n", row % 7, row % 5)).collect();
    sandbox.write("views.csv", format!("time,user,video,watch\n{rows}"));
    for name in ["short-video", "psar-paper"] {
        let settings = ["--engine", "sim", "--set", "warmup=0s", "--seeds", "1", "--out", name];
        sandbox
            .succeed(&[&["run", &topology(name), "--trace", "views.csv"], &settings[..]].concat());
        assert_eq!(stored(&sandbox, &format!("{name}/summary.json"))["workload"]["requests"], 30);
    }
}

#[test]
fn none_unsets_an_optional_key() {
    let sandbox = Sandbox::new();
    let scenario = "engine = 'sim'
regions = 'china-provinces'
edge = { policy = 'pull', expiry = '1s' }
price.edge = '1 USD/GB'
workload = { generator = 'weibo', users = 40, videos = 9, posts = 80, transform = 'feed', feed_length = 2 }";
    sandbox.write("s.toml", scenario);
    let unset = ["workload.transform", "price.edge", "network.peer_trace", "video.ladder"];
    let unset = unset.map(|key| format!("--set={key}=none"));
    let run = ["run", "s.toml", "--out", "out", "--set", "edge.expiry=[none,1s]"];
    sandbox.succeed(&[&run[..], &unset.each_ref().map(String::as_str)].concat());
    let runs = sandbox.runs("out");
    let metric = |run: usize, key: &str| runs[run]["metrics"][key].clone();
    assert_eq!((metric(0, "requests"), metric(0, "cost")), (80.into(), Value::Null));
    assert!(metric(0, "edge_eviction_ratio") == 0.0 && metric(1, "edge_eviction_ratio") != 0.0);
}

#[test]
fn peers_that_can_serve_nobody_draw_a_warning() {
    let warns = |posts, reach| {
        let run = Equator::run(posts, "", &[PULL, LRU, reach]);
        run.0.read("out/summary.json").contains("nobody has a friend")
    };
    assert!(warns("0,a,v,,West 1,b,v,,West", "peer.reach=off"));
    assert!(!warns("0,a,v,,West 1,b,v,,West", "peer.reach=region"));
    assert!(!warns("0,a,v,,West 1,b,v,a,West", "peer.reach=off"));
}

#[test]
fn a_faster_replay_is_billed_for_the_trace_s_own_time() {
    // One video of 10 s and 1.25 MB is held from the first row to the last, an hour later.
    let video = ["video.duration=10s", "video.ladder=1 Mbit/s", "replay.speed=600"];
    let prices = ["price.edge=720 USD/Mbps", "price.storage=720 USD/GB"];
    let settings = [&video[..], &prices, &[PULL, "peer.policy=off"]].concat();
    let run = Equator::run("0,a,v,,West 3600,b,v,,West", "", &settings);
    // An hour is 1/720 of a month, and the busiest five minutes have 10 Mbit.
    let cost = |key| run.metric(key).as_f64().unwrap();
    assert!((cost("cost_edge") - 10.0 / 300.0).abs() < 1e-9);
    assert!((0.0011..=0.00125).contains(&cost("cost_storage")));
    run.0.succeed(&["price", "out", "--out", "again"]);
    assert_eq!(run.0.runs("again")[0]["metrics"]["cost"], run.metric("cost"));
}
