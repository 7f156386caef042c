//! What ten times the flows, the viewers or the segments cost, in the sim and without logs.

use crate::command::{Experiment, run};

/// A shipped scenario, and the settings that give it a size.
pub struct Case {
    pub name: &'static str,
    pub scenario: &'static str,
    /// The smaller size.
    pub size: u64,
    pub settings: fn(u64) -> Vec<String>,
}

fn with(fixed: &[&str], sized: &[String]) -> Vec<String> {
    let fixed = fixed.iter().chain(&["log=off", "seeds=1"]).map(|setting| (*setting).to_owned());
    fixed.chain(sized.iter().cloned()).collect()
}

/// Downloads that all begin within ten seconds, and so are under way together.
fn flows(count: u64) -> Vec<String> {
    let fixed = [
        "edge.policy=pull",
        "workload.duration=10s",
        "workload.videos=20",
        "warmup=0s",
        "network.deadline=1h",
    ];
    with(&fixed, &["users", "posts"].map(|key| format!("workload.{key}={count}")))
}

/// The edge's link grows with them. Otherwise they would stall, and their viewings last longer.
fn viewers(count: u64) -> Vec<String> {
    let sized =
        [format!("workload.viewers={count}"), format!("network.edge_rate={} Mbit/s", 2 * count)];
    with(&["player.latency=32s", "peer.policy=lru"], &sized)
}

fn segments(count: u64) -> Vec<String> {
    let fixed =
        ["workload.posts=50", "edge.policy=forecast", "peer.policy=forecast", "video.segment=2s"];
    with(&fixed, &[format!("video.duration={}s", 2 * count)])
}

fn segments_in_swarms(count: u64) -> Vec<String> {
    let fixed = [
        "workload.posts=50",
        "edge.policy=pull",
        "peer.policy=lru",
        "video.segment=2s",
        "player.scheduler=p2p-media-loader",
    ];
    with(&fixed, &[format!("video.duration={}s", 2 * count)])
}

/// The shipped feed under `mpc`, on a link that is slower than the top rung.
pub fn ladder(rungs: u64) -> Vec<String> {
    let rates = Vec::from_iter((1..=rungs).map(|rung| format!("'{} kbit/s'", 6400 * rung / rungs)));
    with(&["player.abr=mpc", "peer.policy=off"], &[format!("video.ladder=[{}]", rates.join(","))])
}

pub const CASES: [Case; 6] = [
    Case { name: "flows at once", scenario: "backbone", size: 3000, settings: flows },
    Case { name: "flows at once", scenario: "backbone", size: 10_000, settings: flows },
    Case { name: "viewers", scenario: "broadcast", size: 200, settings: viewers },
    Case { name: "viewers", scenario: "broadcast", size: 1000, settings: viewers },
    Case { name: "segments a video", scenario: "tiny", size: 800, settings: segments },
    Case { name: "segments, swarms", scenario: "tiny", size: 800, settings: segments_in_swarms },
];

/// The best of three turns, since noise only ever adds.
fn best(scenario: &str, settings: &[String]) -> (f64, f64) {
    let settings = Vec::from_iter(settings.iter().map(String::as_str));
    let turns = (0..3).map(|_| run(scenario, "sim", &settings));
    turns.fold((f64::MAX, f64::MAX), |best, Experiment { seconds, peak_gib, .. }| {
        (best.0.min(seconds), best.1.min(peak_gib))
    })
}

pub fn ratios() {
    println!("Ten times the size, by the wall clock and in memory");
    for Case { name, scenario, size, settings } in CASES {
        let [small, large] = [size, 10 * size].map(|size| best(scenario, &settings(size)));
        println!(
            "  {size:>6} {name:<17} {:5.2} s to {:5.2} s: {:4.1} times; {:.2} to {:.2} GiB: {:.1} times",
            small.0,
            large.0,
            large.0 / small.0,
            small.1,
            large.1,
            large.1 / small.1
        );
    }
    let [few, most] = [10, 32].map(|rungs| best("short-video", &ladder(rungs)).0);
    println!("  `mpc` takes {few:.2} s with 10 rungs, and {most:.2} s with 32");
}
