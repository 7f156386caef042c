//! Least recently used.

use crate::{Access, Eviction, EvictionPolicy, Queue, Seat};

pub fn policy() -> EvictionPolicy {
    EvictionPolicy::new("lru", "Drops the video that was used longest ago.", |_| Lru::default())
        .source("classic")
}

#[derive(Default)]
struct Lru(Queue);

impl Eviction for Lru {
    fn insert(&mut self, seat: Seat, _: &Access) {
        self.0.push(seat);
    }

    fn hit(&mut self, seat: Seat, _: &Access) {
        self.0.renew(seat);
    }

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
    fn a_use_saves_a_video() {
        assert_eq!(edge("lru", 3).play([1, 2, 3, 1, 4, 5, 6]), [2, 3, 1]);
    }
}
