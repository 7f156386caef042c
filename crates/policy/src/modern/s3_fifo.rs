//! S3-FIFO: Yang, Zhang, Qiu, Yue and Rashmi, "FIFO Queues are All You Need for Cache Eviction",
//! SOSP 2023.
//!
//! A new video enters a small queue. At its end, one that was used again moves to the main queue;
//! any other leaves, and is remembered as a ghost. A ghost that returns enters the main queue, whose
//! oldest goes round again once for each use, up to three.
//!
//! Unlike in the authors' libCacheSim, a video larger than the small queue is stored: else a peer
//! with room for five videos would store nothing.

use testbed_model::Parameter;

use super::ghosts::Ghosts;
use super::part;
use super::segments::Segments;
use crate::{Access, CacheConfig, Eviction, EvictionPolicy, Seat};

const SMALL: usize = 0;
const MAIN: usize = 1;
const MOST_USES: u8 = 3;

pub fn policy() -> EvictionPolicy {
    let summary = "A small queue sifts out videos that are used once; a main queue keeps the rest.";
    EvictionPolicy::configured("s3-fifo", summary, |settings| {
        let small = settings.within("small", 0.0..=1.0)?;
        let promote_after = settings.within("promote_after", 1..=MOST_USES)?;
        let filling = settings.get("fill_main")?;
        Ok(move |config: &CacheConfig| {
            let small_bytes = part(config.capacity, small);
            S3Fifo {
                segments: Segments::new(),
                ghosts: Ghosts::default(),
                small_bytes,
                main_bytes: config.capacity - small_bytes,
                promote_after,
                filling,
                returning: false,
            }
        })
    })
    .source("Yang et al., SOSP 2023")
    .parameters([
        Parameter::new("small", 0.1, "The small queue's share of the cache."),
        Parameter::new(
            "promote_after",
            2,
            "The hits in the small queue that earn a place in the main one, from 1 to 3.",
        ),
        Parameter::new("fill_main", false, "Whether videos overflow into the main queue until the first eviction, as in today's libCacheSim."),
    ])
}

struct S3Fifo {
    segments: Segments<2>,
    ghosts: Ghosts,
    small_bytes: u64,
    /// The ghosts stand for as many bytes.
    main_bytes: u64,
    promote_after: u8,
    /// Whether what overflows the small queue enters the main one. The first eviction ends that.
    filling: bool,
    /// Whether the incoming video was a ghost.
    returning: bool,
}

impl S3Fifo {
    /// `None` if every video in the small queue has earned the main one.
    fn victim_in_small(&mut self) -> Option<Seat> {
        loop {
            let seat = self.segments.oldest(SMALL)?;
            let resident = self.segments.resident(seat);
            if resident.uses < self.promote_after {
                self.ghosts.push(resident.object, resident.size());
                self.ghosts.trim(self.main_bytes);
                return Some(seat);
            }
            resident.uses = 0;
            self.segments.move_to(seat, MAIN);
        }
    }

    fn victim_in_main(&mut self) -> Seat {
        loop {
            let seat = self.segments.oldest(MAIN).expect("the cache is not empty");
            let resident = self.segments.resident(seat);
            if resident.uses == 0 {
                return seat;
            }
            resident.uses -= 1;
            self.segments.move_to(seat, MAIN);
        }
    }
}

impl Eviction for S3Fifo {
    fn admits(&mut self, incoming: &Access, _: bool) -> bool {
        self.returning = self.ghosts.take(incoming.object);
        true
    }

    fn insert(&mut self, seat: Seat, access: &Access) {
        let overflows = self.filling && self.segments.bytes(SMALL) >= self.small_bytes;
        let segment = if self.returning || overflows { MAIN } else { SMALL };
        self.segments.insert(seat, access.object, segment);
    }

    fn hit(&mut self, seat: Seat, _: &Access) {
        let resident = self.segments.resident(seat);
        resident.uses = MOST_USES.min(resident.uses + 1);
    }

    fn victim(&mut self, _: &Access) -> Seat {
        self.filling = false;
        if self.segments.bytes(MAIN) > self.main_bytes {
            return self.victim_in_main();
        }
        self.victim_in_small().unwrap_or_else(|| self.victim_in_main())
    }

    fn remove(&mut self, seat: Seat) {
        self.segments.remove(seat);
    }
}

#[cfg(test)]
mod tests {
    use crate::modern::tuned;
    use crate::testing::{TestCache, edge};

    #[test]
    fn a_video_reaches_the_main_queue_by_hits_or_as_a_ghost() {
        // The main queue's share is three of the four seats.
        let mut test = tuned("s3-fifo", 4, "small", 0.25);
        // Two hits promote 1 and 2; one is too few for 3.
        assert_eq!(test.play([1, 1, 1, 2, 2, 2, 3, 3, 4, 5]), [3]);
        // The ghosts 3 and 4 return to the main queue, which is then [1, 2, 3, 4].
        assert_eq!(test.play([3, 4]), [4, 5]);
        // It spares 1 for its hit. After that, newcomers only push each other out.
        assert_eq!(test.play([1, 6, 7, 8]), [2, 6, 7]);
    }

    #[test]
    fn its_parameters_move_the_line() {
        let victims = |mut test: TestCache| test.play((0..10).chain([0, 10, 11]));
        assert_eq!(victims(edge("s3-fifo", 10)), [0, 1]);
        assert_eq!(victims(tuned("s3-fifo", 10, "promote_after", 1)), [1, 2]);
        // Videos 1 to 9 are in the main queue.
        assert_eq!(victims(tuned("s3-fifo", 10, "fill_main", true)), [0, 10]);
        // With no share of its own, the main queue gives up a video as soon as it has one.
        let videos = [1, 1, 1, 2, 3, 4];
        assert_eq!(edge("s3-fifo", 2).play(videos), [2, 3]);
        assert_eq!(tuned("s3-fifo", 2, "small", 1.0).play(videos), [2, 1]);
    }
}
