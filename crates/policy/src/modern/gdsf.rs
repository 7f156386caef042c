//! Greedy-Dual-Size-Frequency: Cherkasova, "Improving WWW Proxies Performance with
//! Greedy-Dual-Size-Frequency Caching Policy", HP Laboratories, 1998.
//!
//! Each use sets a video's priority to `clock + uses / size`. The lowest leaves, ties by recency, and
//! its priority becomes the clock. Every miss costs the same, and every new video is stored.

use crate::{Access, Eviction, EvictionPolicy, Ranking, Seat, SeatMap};

pub fn policy() -> EvictionPolicy {
    let summary = "Drops the video with the fewest uses per byte, and lets old uses age.";
    EvictionPolicy::new("gdsf", summary, |_| Gdsf::default()).source("Cherkasova, HP Labs 1998")
}

#[derive(Default)]
struct Gdsf {
    priorities: Ranking,
    uses: SeatMap<u32>,
    clock: f64,
    /// The first video's size. Counting in it keeps ties among equal sizes free of rounding.
    unit: Option<f64>,
}

impl Eviction for Gdsf {
    fn insert(&mut self, seat: Seat, access: &Access) {
        self.uses.set(seat, 0);
        self.hit(seat, access);
    }

    fn hit(&mut self, seat: Seat, access: &Access) {
        self.uses[seat] = self.uses[seat].saturating_add(1);
        let bytes = access.object.size().max(1) as f64;
        let size = bytes / *self.unit.get_or_insert(bytes);
        self.priorities.set(seat, self.clock + f64::from(self.uses[seat]) / size);
    }

    fn victim(&mut self, _: &Access) -> Seat {
        let seat = self.priorities.lowest().expect("the cache is not empty");
        self.clock = self.priorities.score(seat);
        seat
    }

    fn remove(&mut self, seat: Seat) {
        self.priorities.remove(seat);
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::{access, edge};

    #[test]
    fn a_large_video_needs_more_uses() {
        // Video 1 has priority 1/1, and video 2 has 3/4 after three uses and 5/4 after five.
        for (uses, victim) in [(3, 2), (5, 1)] {
            let mut test = edge("gdsf", 5);
            test.play([1]);
            (0..uses).for_each(|_| _ = test.request(&access(0, 2, 4)));
            assert_eq!(test.play([3]), [victim]);
        }
    }

    #[test]
    fn the_clock_catches_up_with_an_old_favourite() {
        // 1 stays at 3 while the newcomers get 1, 2 and 3; it loses the tie as the older.
        assert_eq!(edge("gdsf", 2).play([1, 1, 1, 2, 3, 4, 5]), [2, 3, 1]);
    }
}
