//! The paper's caches (section 5.3). Each use sets a video's priority `P`; the lowest `P × weight`
//! leaves, ties at random.
//!
//! - LRU: `P = clock`, which counts the cache's requests.
//! - LFU: `P = uses` since the video was stored.
//! - Mixed: `P = clock + uses`, where the clock rises to each victim's `P`. It takes the unweighted
//!   `P`, since a weighted one would multiply the clock at every eviction.

use testbed_model::seed;

use super::buckets::Buckets;
use crate::{Access, CacheConfig, Cause, Eviction, Seat, SeatMap, Signal};

#[derive(Clone, Copy, PartialEq)]
pub enum Base {
    Lru,
    Lfu,
    Mixed,
}

pub struct Priority {
    base: Base,
    /// What a video weighs until the controller speaks of it.
    first_weight: Option<f64>,
    random: u64,
    clock: u64,
    held: SeatMap<Held>,
    order: Buckets<(bool, u64)>,
}

#[derive(Clone, Copy)]
struct Held {
    uses: u64,
    priority: u64,
    weight: Option<f64>,
}

impl Held {
    /// A video whose weight is still on its way outlasts the others. The bits of a number that is
    /// not negative sort as it does.
    fn rank(self) -> (bool, u64) {
        (self.weight.is_none(), (self.priority as f64 * self.weight.unwrap_or(1.0)).to_bits())
    }
}

impl Priority {
    pub fn plain(base: Base, config: &CacheConfig) -> Self {
        Self { first_weight: Some(1.0), ..Self::weighted(base, config) }
    }

    pub fn weighted(base: Base, config: &CacheConfig) -> Self {
        let (held, order) = Default::default();
        Self { base, first_weight: None, random: config.seed, clock: 0, held, order }
    }

    fn count_use(&mut self, seat: Seat) {
        self.clock += u64::from(self.base == Base::Lru);
        let held = &mut self.held[seat];
        held.uses += 1;
        held.priority = match self.base {
            Base::Lru => self.clock,
            Base::Lfu => held.uses,
            Base::Mixed => self.clock + held.uses,
        };
        self.order.insert(seat, held.rank());
    }
}

impl Eviction for Priority {
    fn insert(&mut self, seat: Seat, access: &Access) {
        let advised = match access.cause {
            Cause::Push(Some(advice)) => Some(advice.score),
            _ => None,
        };
        self.held.set(seat, Held { uses: 0, priority: 0, weight: self.first_weight.or(advised) });
        self.count_use(seat);
    }

    fn hit(&mut self, seat: Seat, _: &Access) {
        self.order.remove(seat);
        self.count_use(seat);
    }

    fn victim(&mut self, _: &Access) -> Seat {
        self.random = seed::mix(self.random, 0);
        let seat = self.order.draw(self.random).expect("the cache is not empty");
        if self.base == Base::Mixed {
            self.clock = self.clock.max(self.held[seat].priority);
        }
        seat
    }

    fn remove(&mut self, seat: Seat) {
        self.order.remove(seat);
    }

    fn observe(&mut self, signal: &Signal) {
        if let Signal::Advice { advice, seat: Some(seat), .. } = *signal {
            self.held[seat].weight = self.first_weight.or(Some(advice.score));
            self.order.remove(seat);
            self.order.insert(seat, self.held[seat].rank());
        }
    }
}

#[cfg(test)]
mod tests {
    use testbed_model::{Time, VideoId};

    use super::*;
    use crate::Advice;
    use crate::testing::{TestCache, edge};

    fn weigh(test: &mut TestCache, video: u32, weight: f64) {
        let advice = Advice::new(VideoId(video), weight);
        let seat = test.seat(advice.video);
        test.cache.observe(&Signal::Advice { time: Time::default(), advice, seat });
    }

    #[test]
    fn the_lowest_priority_times_weight_leaves() {
        // After 1, 1, 1, 2: LRU has priorities 3 and 4, and LFU and Mixed have 3 and 1.
        for (policy, weight_of_1, victim) in [
            ("geosocial-lru", 1.3, 1),
            ("geosocial-lru", 1.4, 2),
            ("geocascade-lfu", 0.3, 1),
            ("geocascade-lfu", 0.4, 2),
            ("geosocial-mixed", 0.3, 1),
            ("geosocial-mixed", 0.4, 2),
        ] {
            let mut test = edge(policy, 2);
            test.play([1, 1, 1, 2]);
            weigh(&mut test, 1, weight_of_1);
            weigh(&mut test, 2, 1.0);
            assert_eq!(test.play([3]), [victim], "{policy} at {weight_of_1}");
        }
    }

    #[test]
    fn mixed_ages_an_old_favourite_out() {
        // 1 stays at 3. 2 leaves at 1; 3 enters at 2 and is used up to 4, so 1 is the lowest.
        assert_eq!(edge("mixed", 2).play([1, 1, 1, 2, 3, 3, 3, 4]), [2, 1]);
    }

    #[test]
    fn a_video_without_a_weight_yet_goes_last() {
        let mut test = edge("geosocial-lru", 2);
        test.play([1, 2]);
        weigh(&mut test, 2, 100.0);
        assert_eq!(test.play([3]), [2]);
    }

    #[test]
    fn every_tie_is_a_fresh_draw() {
        let evicted = edge("geosocial-lfu", 4).play(0..4004);
        let newest = evicted.iter().zip(3..).filter(|(video, newest)| *video == newest).count();
        // Binomial(4000, 1/4): mean 1000, standard deviation 27.
        assert!((900..1100).contains(&newest), "{newest}");
    }
}
