//! The edge's part: evict what the controller ranks lowest, and decide on a miss without asking it.
//!
//! The controller's rank for a missed video comes only after the miss. The edge expects the rank
//! that it was given when it last missed that video, or else the usual one for videos of that age,
//! and declines a video that would rank far below all that it holds. An edge that no longer hears
//! from the controller keeps everything and evicts by recency.

use std::collections::VecDeque;

use testbed_model::{Time, Video, VideoId};

use crate::{Access, Advice, Cause, Eviction, Queue, Ranking, Seat, Signal};

/// The rank of a copy that the controller knows nothing of.
pub const UNKNOWN_RANK: f64 = 0.0;

/// After so many misses without a word, the controller is taken to be out of reach.
const MOST_UNANSWERED: u32 = 8;

const REMEMBERED_MISSES: usize = 8;

/// A missed video is kept if this multiple of its expected rank beats the lowest. A wrong refusal
/// costs more than a wrong admission, which the next eviction mends.
const ADMISSION_MARGIN: f64 = 2.0;

/// Each class of age is four times as long as the one before, from a second.
const AGE_CLASSES: usize = 16;

struct Miss {
    video: Video,
    age_class: usize,
    /// Once the controller has given it.
    rank: Option<f64>,
}

#[derive(Default)]
pub struct EdgeEviction {
    declines: bool,
    ranking: Ranking,
    recency: Queue,
    /// The latest first.
    misses: VecDeque<Miss>,
    /// A running mean of `ln(rank · size)` after a miss.
    usual: [Option<f64>; AGE_CLASSES],
    unanswered: u32,
}

fn age_class(video: Video, now: Time) -> usize {
    let seconds = (now - video.born).secs().max(1.0) as u64;
    (seconds.ilog2() as usize / 2).min(AGE_CLASSES - 1)
}

impl EdgeEviction {
    pub fn new(declines: bool) -> Self {
        Self { declines, ..Self::default() }
    }

    fn has_lost_controller(&self) -> bool {
        self.unanswered > MOST_UNANSWERED
    }

    /// Infinite while there is nothing to go by.
    fn expected_rank(&self, Access { video, time, .. }: &Access) -> f64 {
        let same_video = self.misses.iter().filter(|miss| miss.video.id == video.id);
        let usual = || Some(self.usual[age_class(*video, *time)]?.exp() / video.size.max(1) as f64);
        same_video.filter_map(|miss| miss.rank).next().or_else(usual).unwrap_or(f64::INFINITY)
    }

    fn awaited(&mut self, video: VideoId) -> Option<&mut Miss> {
        self.misses
            .iter_mut()
            .find(|miss| miss.video.id == video)
            .filter(|miss| miss.rank.is_none())
    }

    fn handle_advice(&mut self, Advice { video, score, .. }: Advice, seat: Option<Seat>) {
        self.unanswered = 0;
        if let Some(miss) = self.awaited(video).filter(|_| score > UNKNOWN_RANK) {
            miss.rank = Some(score);
            let (class, seen) = (miss.age_class, (score * miss.video.size.max(1) as f64).ln());
            let usual = self.usual[class].get_or_insert(seen);
            *usual += (seen - *usual) / 8.0;
        }
        seat.inspect(|seat| self.ranking.set(*seat, score));
    }
}

impl Eviction for EdgeEviction {
    fn admits(&mut self, incoming: &Access, needs_room: bool) -> bool {
        let Access { video, time, cause, .. } = *incoming;
        if matches!(cause, Cause::Push(_) | Cause::Restart) {
            return true;
        }
        self.unanswered = self.unanswered.saturating_add(1);
        self.misses.truncate(REMEMBERED_MISSES);
        self.misses.push_front(Miss { video, age_class: age_class(video, time), rank: None });
        let outranks =
            |seat| self.expected_rank(incoming) * ADMISSION_MARGIN >= self.ranking.score(seat);
        !(self.declines && needs_room)
            || self.has_lost_controller()
            || self.ranking.lowest().is_none_or(outranks)
    }

    fn insert(&mut self, seat: Seat, access: &Access) {
        let rank = match access.cause {
            Cause::Push(Some(advice)) => {
                self.unanswered = 0;
                advice.score
            }
            Cause::Restart => UNKNOWN_RANK,
            _ => self.expected_rank(access),
        };
        self.ranking.set(seat, rank);
        self.recency.push(seat);
    }

    fn hit(&mut self, seat: Seat, _: &Access) {
        self.recency.renew(seat);
    }

    fn victim(&mut self, _: &Access) -> Seat {
        let victim =
            if self.has_lost_controller() { self.recency.oldest() } else { self.ranking.lowest() };
        victim.expect("the cache is not empty")
    }

    fn remove(&mut self, seat: Seat) {
        self.ranking.remove(seat);
        self.recency.remove(seat);
    }

    fn observe(&mut self, signal: &Signal) {
        if let Signal::Advice { advice, seat, .. } = *signal {
            self.handle_advice(advice, seat);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{TestCache, access};

    /// Misses `video`, and then hears its rank. Returns the videos evicted.
    fn miss(test: &mut TestCache, video: u32, rank: f64) -> Vec<u32> {
        let evicted = test.request(&access(0, video, 1));
        let (advice, seat) = (Advice::new(VideoId(video), rank), test.seat(VideoId(video)));
        test.cache.observe(&Signal::Advice { time: Time::default(), advice, seat });
        evicted
    }

    fn holding_ranks_1_and_2(declines: bool) -> TestCache {
        let mut test = TestCache::new(2, EdgeEviction::new(declines));
        miss(&mut test, 1, 1.0);
        miss(&mut test, 2, 2.0);
        test
    }

    #[test]
    fn a_video_that_was_worth_little_last_time_is_declined() {
        for (declines, held) in [(true, [2, 4]), (false, [3, 4])] {
            let mut test = holding_ranks_1_and_2(declines);
            assert_eq!(miss(&mut test, 3, 0.1), [1]);
            assert_eq!(miss(&mut test, 4, 3.0), [3]);
            miss(&mut test, 3, 0.1);
            assert_eq!(test.held(), held);
        }
    }

    #[test]
    fn without_the_controller_it_becomes_lru() {
        let mut test = holding_ranks_1_and_2(true);
        // Video 2 outranks the usual newcomer, so it stays through eight misses.
        test.play(10..18);
        assert_eq!(test.held(), [2, 17]);
        assert_eq!(test.play([18, 17, 19]), [2, 18]);
    }

    #[test]
    fn a_restarted_controller_can_disown_a_copy() {
        let mut test = holding_ranks_1_and_2(true);
        miss(&mut test, 2, UNKNOWN_RANK);
        assert_eq!(miss(&mut test, 3, 1.0), [2]);
    }
}
