//! First in, first out: uses change nothing.

use crate::{Access, Eviction, EvictionPolicy, Queue, Seat};

pub fn policy() -> EvictionPolicy {
    EvictionPolicy::new("fifo", "Drops the video that was stored longest ago.", |_| Fifo::default())
        .source("classic")
}

#[derive(Default)]
struct Fifo(Queue);

impl Eviction for Fifo {
    fn insert(&mut self, seat: Seat, _: &Access) {
        self.0.push(seat);
    }

    fn hit(&mut self, _: Seat, _: &Access) {}

    fn victim(&mut self, _: &Access) -> Seat {
        self.0.oldest().expect("the cache is not empty")
    }

    fn remove(&mut self, seat: Seat) {
        self.0.remove(seat);
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::edge;

    #[test]
    fn a_larger_cache_can_miss_more() {
        // Belady's anomaly: 9 misses with three seats, 10 with four.
        let videos = [1, 2, 3, 4, 1, 2, 5, 1, 2, 3, 4, 5];
        assert_eq!(edge("fifo", 3).play(videos), [1, 2, 3, 4, 1, 2]);
        assert_eq!(edge("fifo", 4).play(videos), [1, 2, 3, 4, 5, 1]);
    }
}
