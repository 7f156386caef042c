//! The program in the tutorial of 868fe23.

#![allow(dead_code, reason = "that `main` compiles is the test of it")]

use testbed::{Access, Eviction, EvictionPolicy, Ranking, Registry, Seat, Time};

/// Ranks each cached video by when its chain of re-shares began.
#[derive(Default)]
pub struct Youngest(Ranking<Time>);

impl Eviction for Youngest {
    fn insert(&mut self, seat: Seat, access: &Access) {
        self.0.set(seat, access.tree_born);
    }

    fn hit(&mut self, seat: Seat, access: &Access) {
        self.0.set(seat, access.tree_born.max(self.0.score(seat)));
    }

    fn victim(&mut self, _incoming: &Access) -> Seat {
        self.0.lowest().expect("the cache is not empty")
    }

    fn remove(&mut self, seat: Seat) {
        self.0.remove(seat);
    }
}

fn main() -> std::process::ExitCode {
    let policy = EvictionPolicy::new("youngest", "Drops the oldest post.", |_| Youngest::default());
    let mut registry = Registry::builtin();
    registry.add_eviction(policy);
    testbed::main(registry)
}

#[test]
fn the_oldest_post_goes_first() {
    let posted_at = |second, video| {
        let mut access = testbed::TestCache::access(100, video, 1);
        access.tree_born = Time::from_secs(second);
        access
    };
    let mut cache = testbed::TestCache::new(2, Youngest::default());
    cache.request(&posted_at(10, 1));
    cache.request(&posted_at(20, 2));
    cache.request(&posted_at(10, 1));
    assert_eq!(cache.request(&posted_at(30, 3)), [1]);
}
