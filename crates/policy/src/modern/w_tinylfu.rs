//! W-TinyLFU: Einziger, Friedman and Manes, "TinyLFU: A Highly Efficient Cache Admission Policy",
//! ACM Transactions on Storage, 2017.
//!
//! A new video enters an LRU window. The video that it pushes out enters the main cache only if it
//! has been used more often than the main cache's victim. The main cache is a segmented LRU: a hit
//! moves a video from probation to the protected 80%. Counts stop at 15, outlive eviction, and are
//! halved whenever they add up to `sample` times the cache.
//!
//! Counts are exact here; the paper's sketch approximates them to save memory. The window has a
//! fixed size, but always holds the newest video.

use rustc_hash::FxHashMap;
use testbed_model::{Object, ObjectId, Parameter};

use super::part;
use super::segments::Segments;
use crate::{Access, CacheConfig, Eviction, EvictionPolicy, Seat};

const WINDOW: usize = 0;
const PROBATION: usize = 1;
const PROTECTED: usize = 2;
const PROTECTED_SHARE: f64 = 0.8;
const MOST_USES: u8 = 15;

pub fn policy() -> EvictionPolicy {
    let summary =
        "Keeps a video beyond a small window only if it is used more than the one it replaces.";
    EvictionPolicy::configured("w-tinylfu", summary, |settings| {
        let window = settings.within("window", 0.0..=1.0)?;
        let sample = settings.within("sample", 1..=1000)?;
        Ok(move |config: &CacheConfig| WTinyLfu {
            segments: Segments::new(),
            capacity: config.capacity,
            window_bytes: part(config.capacity, window),
            history: History {
                period: config.capacity.saturating_mul(sample),
                ..History::default()
            },
        })
    })
    .source("Einziger et al., ACM TOS 2017")
    .parameters([
        Parameter::new("window", 0.01, "The window's share of the cache."),
        Parameter::new(
            "sample",
            10,
            "Counts are halved when the uses counted would fill the cache this many times.",
        ),
    ])
}

struct WTinyLfu {
    segments: Segments<3>,
    capacity: u64,
    window_bytes: u64,
    history: History,
}

#[derive(Default)]
struct History {
    uses: FxHashMap<ObjectId, u8>,
    /// The bytes of the uses counted.
    counted: u64,
    period: u64,
}

impl History {
    fn count(&mut self, object: Object) {
        let uses = self.uses.entry(object.id()).or_default();
        if *uses == MOST_USES {
            return;
        }
        *uses += 1;
        self.counted = self.counted.saturating_add(object.size());
        if self.counted >= self.period {
            self.counted /= 2;
            self.uses.retain(|_, uses| {
                *uses /= 2;
                *uses > 0
            });
        }
    }
}

impl WTinyLfu {
    fn uses(&mut self, seat: Seat) -> u8 {
        self.history.uses.get(&self.segments.resident(seat).object).copied().unwrap_or(0)
    }

    /// Moves a segment's oldest videos to probation until it has `limit` bytes, or only `keep`.
    fn demote(&mut self, segment: usize, limit: u64, keep: Option<Seat>) {
        while self.segments.bytes(segment) > limit
            && let Some(oldest) = self.segments.oldest(segment).filter(|seat| Some(*seat) != keep)
        {
            self.segments.move_to(oldest, PROBATION);
        }
    }
}

impl Eviction for WTinyLfu {
    fn admits(&mut self, incoming: &Access, _: bool) -> bool {
        self.history.count(incoming.object);
        true
    }

    fn insert(&mut self, seat: Seat, access: &Access) {
        self.segments.insert(seat, access.object, WINDOW);
        self.demote(WINDOW, self.window_bytes, Some(seat));
    }

    fn hit(&mut self, seat: Seat, access: &Access) {
        self.history.count(access.object);
        if self.segments.segment(seat) == WINDOW {
            return self.segments.move_to(seat, WINDOW);
        }
        self.segments.move_to(seat, PROTECTED);
        let main_bytes = self.capacity - self.window_bytes.max(self.segments.bytes(WINDOW));
        self.demote(PROTECTED, part(main_bytes, PROTECTED_SHARE), None);
    }

    fn victim(&mut self, incoming: &Access) -> Seat {
        let candidate = self.segments.oldest(WINDOW);
        let resident = self.segments.oldest(PROBATION).or(self.segments.oldest(PROTECTED));
        let (Some(candidate), Some(resident)) = (candidate, resident) else {
            return candidate.or(resident).expect("the cache is not empty");
        };
        let pushed_out = self.segments.bytes(WINDOW) + incoming.object.size() > self.window_bytes;
        if pushed_out && self.uses(candidate) <= self.uses(resident) { candidate } else { resident }
    }

    fn remove(&mut self, seat: Seat) {
        self.segments.remove(seat);
    }
}

#[cfg(test)]
mod tests {
    use crate::modern::tuned;
    use crate::testing::edge;

    #[test]
    fn a_candidate_must_beat_the_victim() {
        // The window holds 3, and probation 1 and 2. A tie keeps the resident.
        let mut test = edge("w-tinylfu", 3);
        assert_eq!(test.play([1, 2, 3, 4]), [3]);
        // 3 comes back with its old count, and with two uses beats 1.
        assert_eq!(test.play([3, 5]), [4, 1]);
        // A hit protects 2. Then 5, with three uses, beats 3.
        assert_eq!(test.play([2, 5, 5, 6]), [3]);
    }

    #[test]
    fn old_uses_fade() {
        // Halved at the fourth use and the sixth, 1's four uses are 1, as many as 2 has left. At
        // the eighth they are 0, while 2 has 1.
        let videos = [1, 1, 1, 1, 2, 2, 2, 3];
        assert_eq!(tuned("w-tinylfu", 2, "sample", 2).play(videos), [1]);
        assert_eq!(edge("w-tinylfu", 2).play(videos), [2]);
    }

    #[test]
    fn a_window_of_the_whole_cache_is_lru() {
        let mut test = tuned("w-tinylfu", 3, "window", 1.0);
        assert_eq!(test.play([1, 2, 3, 1, 4, 5, 6]), [2, 3, 1]);
    }
}
