//! Least frequently used within a sliding window. Ties go by recency.
//! A video's count starts again when it re-enters the cache.

use std::collections::VecDeque;

use testbed_model::{Parameter, Span, Time};

use crate::{Access, Eviction, EvictionPolicy, Ranking, Seat, SeatMap};

pub fn policy() -> EvictionPolicy {
    EvictionPolicy::configured(
        "lfu",
        "Drops the video with the fewest uses in a window.",
        |settings| {
            let window = settings.span("window")?;
            Ok(move |_: &_| Lfu::new(window))
        },
    )
    .source("classic; the window is from Wang et al., 2013")
    .parameters([window()])
}

pub(super) fn window() -> Parameter {
    Parameter::new("window", "24h", "How long a use counts.")
}

#[derive(Default)]
pub(super) struct Lfu {
    window: Span,
    counts: Ranking<u32>,
    uses: VecDeque<Use>,
    /// How many videos have left each seat, which tells a stale use from a live one.
    tenancies: SeatMap<u32>,
}

struct Use {
    time: Time,
    seat: Seat,
    tenancy: u32,
}

impl Lfu {
    pub(super) fn new(window: Span) -> Self {
        Self { window, ..Self::default() }
    }

    /// Takes in a video whose arrival is not a use.
    pub(super) fn insert_unused(&mut self, seat: Seat) {
        self.add_seat(seat);
        self.counts.set(seat, 0);
    }

    fn add_seat(&mut self, seat: Seat) {
        if seat.index() >= self.tenancies.iter().len() {
            self.tenancies.set(seat, 0);
        }
    }

    fn count(&mut self, seat: Seat, count: u32, time: Time) {
        self.counts.set(seat, count);
        self.uses.push_back(Use { time, seat, tenancy: self.tenancies[seat] });
    }

    fn expire(&mut self, now: Time) {
        while let Some(old) = self.uses.pop_front_if(|old| now - old.time >= self.window) {
            if old.tenancy == self.tenancies[old.seat] {
                self.counts.rescore(old.seat, self.counts.score(old.seat) - 1);
            }
        }
    }
}

impl Eviction for Lfu {
    fn insert(&mut self, seat: Seat, access: &Access) {
        self.add_seat(seat);
        self.count(seat, 1, access.time);
    }

    fn hit(&mut self, seat: Seat, access: &Access) {
        self.expire(access.time);
        self.count(seat, self.counts.score(seat) + 1, access.time);
    }

    fn victim(&mut self, incoming: &Access) -> Seat {
        self.expire(incoming.time);
        self.counts.lowest().expect("the cache is not empty")
    }

    fn remove(&mut self, seat: Seat) {
        self.counts.remove(seat);
        self.tenancies[seat] += 1;
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::{access, edge};

    #[test]
    fn the_fewest_uses_go_first_and_ties_go_by_recency() {
        assert_eq!(edge("lfu", 3).play([1, 1, 2, 3, 4, 5]), [2, 3]);
    }

    #[test]
    fn uses_stop_counting_after_24_hours() {
        for (now, victim) in [(86_399, 2), (86_400, 1)] {
            let mut test = edge("lfu", 2);
            test.play([1, 1, 1]);
            test.request(&access(80_000, 2, 1));
            assert_eq!(test.request(&access(now, 3, 1)), [victim]);
        }
    }
}
