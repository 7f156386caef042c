//! ARC: Megiddo and Modha, "ARC: A Self-Tuning, Low Overhead Replacement Cache", FAST 2003.
//!
//! `T1` holds videos used once and `T2` those used again, both by recency. `B1` and `B2` are their
//! ghosts. A ghost of `B1` that returns raises `p`, the target length of `T1`, by `max(1, |B2|/|B1|)`;
//! one of `B2` lowers it likewise.
//!
//! The paper has pages of one size. Here lengths are bytes, and a step is times the video's size.

use super::ghosts::Ghosts;
use super::segments::Segments;
use crate::{Access, Eviction, EvictionPolicy, Seat};

const ONCE: usize = 0;
const AGAIN: usize = 1;

pub fn policy() -> EvictionPolicy {
    let summary = "Balances recency against frequency, by which kind of evicted video comes back.";
    EvictionPolicy::new("arc", summary, |config| Arc {
        t: Segments::new(),
        b: Default::default(),
        p: 0.0,
        capacity: config.capacity,
        unit: 0,
        returning: None,
    })
    .source("Megiddo and Modha, FAST 2003")
}

struct Arc {
    t: Segments<2>,
    b: [Ghosts; 2],
    /// In multiples of `unit`.
    p: f64,
    capacity: u64,
    /// The first video's size. Counting in it makes equal sizes round as the paper's pages do.
    unit: u64,
    /// The list of ghosts that the incoming video was in.
    returning: Option<usize>,
}

impl Arc {
    fn units(&self, bytes: u64) -> f64 {
        bytes as f64 / self.unit as f64
    }
}

impl Eviction for Arc {
    fn admits(&mut self, incoming: &Access, _: bool) -> bool {
        let object = incoming.object;
        if self.unit == 0 {
            self.unit = object.size().max(1);
        }
        let [b1, b2] = self.b.each_ref().map(|ghosts| ghosts.bytes().max(1) as f64);
        self.returning = self.b.iter_mut().position(|ghosts| ghosts.take(object));
        let step = match self.returning {
            Some(ONCE) => (b2 / b1).max(1.0),
            Some(_) => -(b1 / b2).max(1.0),
            None => return true,
        };
        self.p = (self.p + step * self.units(object.size())).clamp(0.0, self.units(self.capacity));
        true
    }

    fn insert(&mut self, seat: Seat, access: &Access) {
        self.t.insert(seat, access.object, if self.returning.is_some() { AGAIN } else { ONCE });
        // |T1| + |B1| ≤ c, and all four lists together ≤ 2c.
        self.b[ONCE].trim(self.capacity - self.t.bytes(ONCE));
        let others = self.t.bytes(ONCE) + self.b[ONCE].bytes();
        let limit = (self.capacity - others).saturating_add(self.capacity - self.t.bytes(AGAIN));
        self.b[AGAIN].trim(limit);
    }

    fn hit(&mut self, seat: Seat, _: &Access) {
        self.t.move_to(seat, AGAIN);
    }

    fn victim(&mut self, _: &Access) -> Seat {
        let t1 = self.units(self.t.bytes(ONCE));
        let too_long = t1 > self.p || (t1 == self.p && self.returning == Some(AGAIN));
        let (first, second) = if too_long { (ONCE, AGAIN) } else { (AGAIN, ONCE) };
        let seat = self.t.oldest(first).or(self.t.oldest(second)).expect("the cache is not empty");
        let resident = *self.t.resident(seat);
        self.b[self.t.segment(seat)].push(resident.object, resident.size());
        seat
    }

    fn remove(&mut self, seat: Seat) {
        self.t.remove(seat);
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::edge;

    #[test]
    fn returning_ghosts_move_the_target() {
        let mut test = edge("arc", 3);
        // With p = 0 a scan passes through T1, and leaves T2 = [1] alone. B1 = [3].
        assert_eq!(test.play([1, 1, 2, 3, 4, 5]), [2, 3]);
        // 3 returns: p = 1, and T1 = [4, 5] is still too long. T2 = [1, 3].
        assert_eq!(test.play([3]), [4]);
        // T1 = [5] is now on target, so T2 pays. B2 = [1].
        assert_eq!(test.play([6]), [1]);
        // 1 returns: p = 0, so T1 pays until it is empty.
        assert_eq!(test.play([1, 7]), [5, 6]);
    }
}
