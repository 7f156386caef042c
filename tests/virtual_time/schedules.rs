//! Seeded fault schedules on the real stack. Each run must end, pass the audit, and have no message
//! rejected.
//!
//! `TESTBED_SCHEDULES=1..201 cargo test --release --test virtual_time schedules` runs 200 of them.

use std::fmt::Write;
use std::ops::Range;
use std::sync::Mutex;

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::scenarios::{arguments, tiny};

const USUAL_SEEDS: Range<u64> = 1..9;

const REGIONS: [&str; 3] = ["Shanghai", "Zhejiang", "Jiangsu"];

/// One of each list is drawn.
const SETTINGS: [&[&str]; 11] = [
    &["replay.order=serial", "replay.order=causal", "replay.order=paced", "replay.order=paced"],
    &["replay.speed=1", "replay.speed=60", "replay.speed=3000"],
    &["replay.digests=direct", "replay.digests=relayed"],
    &["edge.policy=psar", "edge.policy=pull", "edge.policy=popularity", "edge.policy=forecast"],
    &["edge.first_copy=after", "edge.first_copy=home"],
    &["peer.policy=psar", "peer.policy=lru", "peer.policy=off"],
    &["peer.reach=region", "peer.reach=unlimited", "peer.heartbeat=20 min"],
    &["peer.digest_period=0s", "peer.digest_period=15 min", "peer.connections=2"],
    &["network.loss=0%", "network.loss=0%", "network.loss=3%", "network.jitter=3 ms"],
    &["network.payload=16 kB", "network.payload=150 kB"],
    &["network.congestion=cubic", "network.congestion=newreno", "network.congestion=bbr"],
];

fn faults(random: &mut impl RngExt) -> String {
    let mut text = "fault = [\n".to_owned();
    for _ in 0..random.random_range(2..9) {
        let region = REGIONS.choose(random).unwrap();
        let share = random.random_range(10..60);
        let what = match random.random_range(0..9) {
            0 => format!(r#"kind = "crash", node = "peer", share = "{share}%""#),
            1 => format!(r#"kind = "crash", node = "edge", region = "{region}""#),
            2 => r#"kind = "crash", node = "tracker""#.to_owned(),
            3 => r#"kind = "crash", node = "controller""#.to_owned(),
            4 => format!(r#"kind = "churn", share = "{share}%", session = "20 min""#),
            5 => format!(r#"kind = "partition", region = "{region}""#),
            6 => format!(r#"kind = "degrade", region = "{region}", delay = "{} ms""#, 10 * share),
            7 => format!(r#"kind = "degrade", region = "{region}", rate = "{share}0 kbit/s""#),
            _ => {
                let loss = [5, 30, 100].choose(random).unwrap();
                format!(r#"kind = "degrade", region = "{region}", loss = "{loss}%""#)
            }
        };
        // Whole tens of minutes make faults coincide with each other and with slot boundaries.
        let at = 10 * random.random_range(0..20);
        let length = ["1s", "10 min", "30 min", "1h", "10h"].choose(random).unwrap();
        writeln!(text, r#"  {{ {what}, at = "{at} min", for = "{length}" }},"#).unwrap();
    }
    text + "]\n"
}

/// What went wrong, and how to repeat it.
fn failure(seed: u64) -> Option<String> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let faults = faults(&mut random);
    let seed_setting = format!("seed={seed}");
    let mut settings = SETTINGS.map(|choices| *choices.choose(&mut random).unwrap()).to_vec();
    settings.extend([&seed_setting, "engine=virtual"]);
    let sandbox = tiny(&faults);
    let ran = sandbox.testbed(&arguments("out", &settings));
    let problem = if ran.status != Some(0) {
        ran.stdout + &ran.stderr
    } else if let Some(distorted) = sandbox.runs("out")[0]["fidelity"]["distorted"].as_str() {
        distorted.to_owned()
    } else {
        let audited = sandbox.testbed(&["audit", "out"]);
        (audited.status != Some(0)).then_some(audited.stdout)?
    };
    let again = format!("TESTBED_SCHEDULES={seed}..{}", seed + 1);
    Some(format!("seed {seed} fails; repeat it with {again}\n{faults}{settings:?}\n{problem}"))
}

#[test]
fn seeded_fault_schedules_pass_the_audit() {
    let seeds = std::env::var("TESTBED_SCHEDULES").map_or(USUAL_SEEDS, |range| {
        let (first, end) = range.split_once("..").expect("give seeds as FIRST..END");
        first.parse().unwrap()..end.parse().unwrap()
    });
    assert!(!seeds.is_empty());
    let seeds = Mutex::new(seeds);
    let work = || {
        let next = || seeds.lock().unwrap().next();
        std::iter::from_fn(next).filter_map(failure).collect::<Vec<_>>()
    };
    let failures: Vec<String> = std::thread::scope(|scope| {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let workers = Vec::from_iter((0..cores).map(|_| scope.spawn(work)));
        workers.into_iter().flat_map(|worker| worker.join().unwrap()).collect()
    });
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
}
