//! What holds of every registered policy in whole runs of the sim: it stays within capacity, a seed
//! fixes its decisions, and they do not depend on what comes later.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use testbed_model::log::{NodeEvent, Record};
use testbed_model::{Action, Category, Names, NodeId, Post, Video, VideoId, Workload, seed};
use testbed_policy::{Registry, Tier};
use testbed_scenario::{Monitor, Overrides, Scenario, World};

const SEEDS: std::ops::Range<u64> = 0..6;
const HALF: usize = 300;
const MB: u64 = 1_000_000;
const EDGE_BYTES: u64 = 25 * MB;
const PEER_BYTES: u64 = 9 * MB;
const SCENARIO: &str = r#"
region = [
    { name = "a", lat = 40, lon = 116 },
    { name = "b", lat = 31, lon = 121 },
    { name = "c", lat = 51, lon = 0 },
    { name = "d", lat = 41, lon = -74 },
]
workload = { generator = "weibo", users = 40, videos = 60, posts = 600, duration = "3d", friends = 5 }
edge = { policy = "pull", storage = "25 MB", upload = "20 kbit/s" }
peer = { policy = "off", storage = "9 MB", upload = "20 kbit/s", online = "60%" }
"#;

/// One policy in one role.
struct Subject {
    /// The `--set` arguments that select it.
    choice: Vec<String>,
    clairvoyant: bool,
}

fn subjects() -> Vec<Subject> {
    let (registry, mut all) = (Registry::builtin(), Vec::new());
    let mut add = |choice: String, clairvoyant| {
        all.push(Subject { choice: choice.split(' ').map(String::from).collect(), clairvoyant });
    };
    for about in registry.placements().iter().map(|policy| policy.about()) {
        add(format!("edge.policy={}", about.name), about.clairvoyant);
        add(format!("edge.policy={} peer.policy=lru", about.name), about.clairvoyant);
    }
    for policy in registry.evictions() {
        let (name, clairvoyant) = (policy.about().name, policy.about().clairvoyant);
        if policy.runs_at(Tier::Edge) {
            add(format!("edge.eviction={name}"), clairvoyant);
            add(format!("edge.eviction={name} edge.policy=psar peer.policy=lru"), clairvoyant);
        }
        if policy.runs_at(Tier::Peer) {
            add(format!("peer.policy={name}"), clairvoyant);
        }
    }
    all
}

fn scenario(choice: &[String]) -> Scenario {
    let mut overrides = Overrides::default();
    choice.iter().for_each(|assignment| _ = overrides.assign(assignment).unwrap());
    Scenario::parse(SCENARIO, Path::new("laws.toml"), &overrides, &Registry::builtin()).unwrap()
}

/// What follows the first half of a trace.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Future {
    AsGenerated,
    /// Other videos, half of them new, in a larger catalogue.
    Other,
    Nothing,
}

/// Cascades with categories, views and sizes of 1 to 7 MB; for odd seeds, without their graph.
fn world(seed: u64, future: Future) -> World {
    let scenario = scenario(&[]);
    let mut world = scenario.world(&scenario.variants()[0], seed).unwrap();
    let (mut users, mut posts) = (world.workload.users.clone(), world.workload.posts().to_vec());
    users.graph = users.graph.filter(|_| seed.is_multiple_of(2));
    posts.iter_mut().step_by(7).for_each(|post| post.action = Action::View);
    match future {
        Future::AsGenerated => {}
        Future::Other => {
            posts[HALF..].iter_mut().for_each(|post| post.video.0 = (post.video.0 * 7 + 3) % 120)
        }
        Future::Nothing => posts.truncate(HALF),
    }
    let count = posts.iter().map(|post: &Post| post.video.0 + 1).max().unwrap();
    let video = |id: u32| {
        Video::new(VideoId(id), MB + seed::mix(seed, id.into()) % (6 * MB), Category(id % 5))
    };
    let mut workload = Workload::new(
        users,
        (0..count).map(video).collect(),
        Names::numbered("v", count as usize),
        posts,
    );
    workload.category_names = Names::numbered("c", 5);
    world.workload = Arc::new(workload);
    world
}

impl Subject {
    fn run(&self, world: &World) -> Vec<Record> {
        let scenario = scenario(&self.choice);
        let plan = scenario.plan(&scenario.variants()[0], world).unwrap();
        let mut log = Vec::new();
        testbed_sim::run(&plan, scenario.registry(), &mut log, &Monitor::default()).unwrap();
        log
    }

    /// Every record up to the answer to the first half's last row.
    fn first_half(&self, world: &World) -> Vec<Record> {
        let mut log = self.run(world);
        let is_last = |record: &Record| matches!(record, Record::Request(request) if request.row as usize == HALF - 1);
        log.truncate(log.iter().position(is_last).unwrap() + 1);
        log
    }
}

#[test]
fn no_cache_is_ever_over_its_capacity() {
    let worlds: Vec<World> = SEEDS.map(|seed| world(seed, Future::AsGenerated)).collect();
    for subject in subjects() {
        let (choice, mut evictions) = (&subject.choice, 0);
        for world in &worlds {
            let mut held = BTreeMap::<NodeId, BTreeMap<VideoId, u64>>::new();
            for record in subject.run(world) {
                let Record::Node(entry) = record else { continue };
                let (videos, Some(video)) = (held.entry(entry.node).or_default(), entry.video)
                else {
                    continue;
                };
                if entry.event == NodeEvent::Store {
                    let size = world.workload.videos()[video.index()].size;
                    assert_eq!(videos.insert(video, size), None, "{choice:?}: {entry:?}");
                } else if entry.event == NodeEvent::Evict {
                    assert!(videos.remove(&video).is_some(), "{choice:?}: {entry:?}");
                    evictions += 1;
                }
                let capacity =
                    if matches!(entry.node, NodeId::Edge(_)) { EDGE_BYTES } else { PEER_BYTES };
                assert!(videos.values().sum::<u64>() <= capacity, "{choice:?}: {entry:?}");
            }
        }
        assert!(evictions > 0, "{choice:?} never filled a cache, and so was not tested");
    }
}

#[test]
fn a_seed_fixes_every_decision() {
    for seed in SEEDS {
        let (once, again) = (world(seed, Future::AsGenerated), world(seed, Future::AsGenerated));
        for subject in subjects() {
            assert!(subject.run(&once) == subject.run(&again), "{:?}, seed {seed}", subject.choice);
        }
    }
}

#[test]
fn only_the_clairvoyant_depend_on_what_comes_later() {
    let futures = [Future::AsGenerated, Future::Other, Future::Nothing];
    let worlds: Vec<[World; 3]> =
        SEEDS.map(|seed| futures.map(|future| world(seed, future))).collect();
    for subject in subjects() {
        let peeks = worlds.iter().any(|[usual, others @ ..]| {
            let decisions = subject.first_half(usual);
            others.iter().any(|other| subject.first_half(other) != decisions)
        });
        assert_eq!(peeks, subject.clairvoyant, "{:?}", subject.choice);
    }
}
