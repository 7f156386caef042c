//! SIEVE: Zhang, Yang, Yue, Vigfusson and Rashmi, "SIEVE is Simpler than LRU", NSDI 2024.
//!
//! Videos stay in the order of their arrival, and a use marks one as visited. A hand moves from the
//! oldest to the newest and round again. It clears each mark, and drops the first video without one.

use crate::{Access, Eviction, EvictionPolicy, Queue, Seat, SeatMap};

pub fn policy() -> EvictionPolicy {
    let summary =
        "A hand sweeps from old to new, and drops the first video unused since its last pass.";
    EvictionPolicy::new("sieve", summary, |_| Sieve::default()).source("Zhang et al., NSDI 2024")
}

#[derive(Default)]
struct Sieve {
    queue: Queue,
    visited: SeatMap<bool>,
    /// `None` is at the oldest.
    hand: Option<Seat>,
}

impl Eviction for Sieve {
    fn insert(&mut self, seat: Seat, _: &Access) {
        self.queue.push(seat);
        self.visited.set(seat, false);
    }

    fn hit(&mut self, seat: Seat, _: &Access) {
        self.visited[seat] = true;
    }

    fn victim(&mut self, _: &Access) -> Seat {
        loop {
            let seat = self.hand.or(self.queue.oldest()).expect("the cache is not empty");
            if !std::mem::take(&mut self.visited[seat]) {
                self.hand = Some(seat);
                return seat;
            }
            self.hand = self.queue.newer(seat);
        }
    }

    fn remove(&mut self, seat: Seat) {
        if self.hand == Some(seat) {
            self.hand = self.queue.newer(seat);
        }
        self.queue.remove(seat);
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::edge;

    #[test]
    fn survivors_keep_their_place_behind_the_hand() {
        let mut test = edge("sieve", 3);
        // The hand clears 1 and takes 2, then goes on among the newcomers and leaves 1 alone.
        assert_eq!(test.play([1, 2, 3, 1, 4, 5, 6]), [2, 3, 4]);
        // With 5 and 6 both visited it comes round, and finds 1 unmarked.
        assert_eq!(test.play([5, 6, 7]), [1]);
    }
}
