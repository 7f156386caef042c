//! What holds of every registered eviction policy as one cache.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use testbed_model::{Category, Object, ObjectId, Settings, Span, Time, UserId, Video, VideoId};
use testbed_policy::{
    Access, Advice, Cache, CacheConfig, Cause, EvictionPolicy, Foresight, Registry, Signal, Tier,
};

const VIDEOS: u32 = 40;

/// What happens to a video next.
#[derive(Clone, Copy, Debug)]
enum Step {
    Use(Cause),
    Drop,
    Refuse,
    Advise(f64, bool),
}

fn steps() -> impl Strategy<Value = Vec<(u32, Step)>> {
    let causes = vec![
        Cause::Own,
        Cause::Friend(UserId(1)),
        Cause::User(UserId(2)),
        Cause::Push(None),
        Cause::Restart,
    ];
    let step = prop_oneof![
        8 => prop::sample::select(causes).prop_map(Step::Use),
        1 => Just(Step::Drop),
        1 => Just(Step::Refuse),
        1 => (0.0..5.0, any::<bool>()).prop_map(|(score, protected)| Step::Advise(score, protected)),
    ];
    prop::collection::vec((prop_oneof![0..6u32, 0..VIDEOS], step), 0..400)
}

fn cache(
    policy: &EvictionPolicy,
    capacity: u64,
    videos: impl Iterator<Item = u32>,
    settings: Settings,
) -> Cache {
    let settings = Registry::builtin().abouts().fold(settings, |settings, about| {
        settings.section(&format!("policy.{}", about.name)).with_defaults(&about.parameters)
    });
    let tier = if policy.runs_at(Tier::Edge) { Tier::Edge } else { Tier::Peer };
    let mut config = CacheConfig::new(tier, capacity, Span::HOUR, 1);
    if policy.about().clairvoyant {
        config.foresight = Foresight::new(videos.map(VideoId).zip(0..).collect());
    }
    Cache::new(capacity, policy.prepare(&settings).unwrap()(&config))
}

fn access(row: u32, video: u32, size: u64, cause: Cause) -> Access {
    let video = Video::new(VideoId(video), size, Category(video % 3));
    Access::unprompted(Time::from_secs(900 * i64::from(row)), row, video, cause)
}

/// Plays the steps beside a plain record of what the cache should hold, and returns the victims.
fn play(
    policy: &EvictionPolicy,
    capacity: u64,
    sizes: &[u64],
    steps: &[(u32, Step)],
) -> Vec<VideoId> {
    let name = policy.about().name;
    let mut cache =
        cache(policy, capacity, steps.iter().map(|(video, _)| *video), Settings::default());
    let (mut held, mut victims) = (BTreeMap::new(), Vec::new());
    for (row, &(video, step)) in (0..).zip(steps) {
        let access = |cause| access(row, video, sizes[video as usize], cause);
        let Access { time, video: Video { id, size, .. }, .. } = access(Cause::Own);
        let seat = cache.seat(ObjectId::whole(id));
        assert_eq!(seat.is_some(), held.contains_key(&id), "{name}");
        match (step, seat) {
            (Step::Use(cause), Some(seat)) => cache.hit(seat, &access(cause)),
            (Step::Use(cause), None) => {
                let evicted = |victim: Object| {
                    let victim = victim.video();
                    assert_eq!(held.remove(&victim.id), Some(victim.size), "{name}");
                    victims.push(victim.id);
                };
                if cache.insert(&access(cause), evicted) {
                    held.insert(id, size);
                }
            }
            (Step::Drop, Some(seat)) => _ = held.remove(&cache.remove(seat).video().id),
            (Step::Drop, None) => {}
            (Step::Refuse, _) => {
                cache.observe(&Signal::Refused { access: access(Cause::User(UserId(3))), seat })
            }
            (Step::Advise(score, protected), _) => {
                cache.observe(&Signal::Advice {
                    time,
                    advice: Advice::new(id, score).protect(protected),
                    seat,
                });
            }
        }
        assert!(held.values().sum::<u64>() <= capacity, "{name}");
    }
    victims
}

fn misses(policy: &EvictionPolicy, capacity: u64, videos: &[u32], settings: Settings) -> usize {
    let mut cache = cache(policy, capacity, videos.iter().copied(), settings);
    let misses = |&(row, &video): &(u32, &u32)| {
        let (access, seat) =
            (access(row, video, 1, Cause::Own), cache.seat(ObjectId::whole(VideoId(video))));
        match seat {
            Some(seat) => cache.hit(seat, &access),
            None => _ = cache.insert(&access, |_| {}),
        }
        seat.is_none()
    };
    (0..).zip(videos).filter(misses).count()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 96,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_sizes_and_orders_leave_it_sound_and_repeatable(
        capacity in prop_oneof![0..12u64, 0..200u64, Just(u64::MAX)],
        sizes in prop::collection::vec(prop_oneof![1..4u64, 1..20u64], VIDEOS as usize),
        steps in steps(),
    ) {
        for policy in Registry::builtin().evictions() {
            let victims = || play(policy, capacity, &sizes, &steps);
            prop_assert_eq!(victims(), victims(), "{}", policy.about().name);
        }
    }

    #[test]
    fn none_beats_belady_on_equal_sizes(capacity in 1..20u64, steps in steps()) {
        let videos: Vec<u32> = steps.iter().map(|(video, _)| *video).collect();
        let registry = Registry::builtin();
        let bypass = Settings::default().with("policy.belady.bypass", true);
        let fewest = misses(registry.eviction("belady", Tier::Edge).unwrap(), capacity, &videos, bypass);
        for policy in registry.evictions() {
            let found = misses(policy, capacity, &videos, Settings::default());
            prop_assert!(fewest <= found, "{} has {found}, under {fewest}", policy.about().name);
        }
    }
}
