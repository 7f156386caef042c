//! Variations A, B and C (Figs. 18.4 to 18.6): `cascade-lru`, `cascade-lfu` and `cascade-size`.
//!
//! A video has expired if its cascade started more than the threshold ago. If some videos have
//! expired but not all, the one of them that was requested *last* leaves, as the paper has it.
//! Otherwise LRU, LFU or SIZE decides. The controller tells the edges when cascades start.

use std::cmp::Reverse;

use testbed_model::log::SourceKind;
use testbed_model::{InputError, RegionId, Request, Settings, Span, Time, VideoId};

use super::size;
use super::timer::{self, Phase, Timers};
use crate::{
    Access, Advice, Cause, Eviction, EvictionPolicy, Orders, Placement, Ranking, Seat, SeatMap,
    Signal, Tier, View,
};

pub fn policies() -> [EvictionPolicy; 3] {
    let lru = "Drops a video whose cascade is over, or else the least recently used.";
    let lfu = "Drops a video whose cascade is over, or else the least used.";
    let size = "Drops a video whose cascade is over, or else as `size` does.";
    [
        policy("cascade-lru", lru, |_| Ok(|| Uses::worth(0))),
        policy("cascade-lfu", lfu, |_| Ok(|| Uses::worth(1))),
        policy("cascade-size", size, size::prepare).borrows("size"),
    ]
}

type Prepare<E> = fn(&Settings) -> Result<fn() -> E, InputError>;

fn policy<E: Eviction + 'static>(
    name: &'static str,
    summary: &'static str,
    fallback: Prepare<E>,
) -> EvictionPolicy {
    EvictionPolicy::configured(name, summary, move |settings| {
        let (threshold, fallback) = (timer::threshold(settings)?, fallback(settings)?);
        Ok(move |_: &_| {
            let (held, running, expired) = Default::default();
            Expiry { threshold, fallback: fallback(), held, running, expired }
        })
    })
    .source(super::SOURCE)
    .only_at(Tier::Edge)
    .borrows("prefetcher")
    .advisor(|settings, _| Ok(Starts(Timers::new(settings)?)))
}

/// The paper's LFU, which never forgets a use and breaks ties by recency; or LRU, if a use is worth 0.
struct Uses {
    worth: u64,
    counts: Ranking<u64>,
}

impl Uses {
    fn worth(worth: u64) -> Self {
        Self { worth, counts: Ranking::default() }
    }
}

impl Eviction for Uses {
    fn insert(&mut self, seat: Seat, _: &Access) {
        self.counts.set(seat, 0);
    }

    fn hit(&mut self, seat: Seat, _: &Access) {
        self.counts.set(seat, self.counts.score(seat) + self.worth);
    }

    fn victim(&mut self, _: &Access) -> Seat {
        self.counts.lowest().expect("the cache is not empty")
    }

    fn remove(&mut self, seat: Seat) {
        self.counts.remove(seat);
    }
}

struct Expiry<E> {
    threshold: Option<Span>,
    fallback: E,
    held: SeatMap<Held>,
    /// By the start of their cascade.
    running: Ranking<Time>,
    /// By their last use here.
    expired: Ranking<Reverse<Time>>,
}

#[derive(Clone, Copy)]
struct Held {
    last_use: Time,
    expired: bool,
}

impl<E> Expiry<E> {
    fn unrank(&mut self, seat: Seat) {
        if std::mem::take(&mut self.held[seat].expired) {
            self.expired.remove(seat);
        } else {
            self.running.remove(seat);
        }
    }

    fn expire(&mut self, now: Time) {
        let Some(threshold) = self.threshold else { return };
        while let Some(seat) =
            self.running.lowest().filter(|seat| now - self.running.score(*seat) > threshold)
        {
            self.running.remove(seat);
            self.held[seat].expired = true;
            self.expired.set(seat, Reverse(self.held[seat].last_use));
        }
    }
}

fn start(advice: Advice) -> Time {
    Time::from_micros(advice.score as i64)
}

impl<E: Eviction> Eviction for Expiry<E> {
    fn insert(&mut self, seat: Seat, access: &Access) {
        self.fallback.insert(seat, access);
        self.held.set(seat, Held { last_use: access.time, expired: false });
        match access.cause {
            Cause::Push(Some(advice)) => self.running.set(seat, start(advice)),
            _ => self.running.set(seat, access.time),
        }
    }

    fn hit(&mut self, seat: Seat, access: &Access) {
        self.fallback.hit(seat, access);
        self.held[seat].last_use = access.time;
        if self.held[seat].expired {
            self.expired.set(seat, Reverse(access.time));
        }
    }

    fn victim(&mut self, incoming: &Access) -> Seat {
        self.expire(incoming.time);
        let expired = self.running.lowest().and(self.expired.lowest());
        expired.unwrap_or_else(|| self.fallback.victim(incoming))
    }

    fn remove(&mut self, seat: Seat) {
        self.fallback.remove(seat);
        self.unrank(seat);
    }

    fn observe(&mut self, signal: &Signal) {
        if let Signal::Advice { advice, seat: Some(seat), .. } = *signal {
            self.unrank(seat);
            self.running.set(seat, start(advice));
        }
    }
}

/// Its score is when the video's latest cascade started, in microseconds.
struct Starts(Timers);

impl Starts {
    fn of(&self, video: VideoId) -> Option<Advice> {
        self.0.start(video).map(|start| Advice::new(video, start.micros() as f64))
    }
}

impl Placement for Starts {
    fn on_request(&mut self, request: &Request, _: SourceKind, view: &View, orders: &mut Orders) {
        let video = request.video.id;
        if self.0.tick(request) == Phase::Starts
            && let Some(advice) = self.of(video)
        {
            view.replicas.regions(video).iter().for_each(|region| orders.advise(*region, advice));
        }
    }

    fn advice(&mut self, video: VideoId, _: RegionId, _: &View) -> Option<Advice> {
        self.of(video)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::CacheConfig;
    use crate::papers::fixture::{TestController, settings};
    use crate::testing::{TestCache, access, built_in};

    const HOUR: i64 = 3600;

    /// Video 1 comes at hour 0 and is used thrice, 2 at hour 1 and twice, 3 (the largest) at hour 2
    /// and thrice, and 4 at hour 10 and once.
    fn test(policy: &str, threshold: &str) -> TestCache {
        let settings = settings("prefetcher", &[("threshold", threshold.into())]);
        let mut test = built_in(policy, &CacheConfig::new(Tier::Edge, 5, Span::HOUR, 1), &settings);
        for (hour, video, size, uses) in [(0, 1, 1, 3), (1, 2, 1, 2), (2, 3, 2, 3), (10, 4, 1, 1)] {
            (0..uses).for_each(|_| _ = test.request(&access(hour * HOUR, video, size)));
        }
        test
    }

    fn victim(policy: &str, threshold: &str, hour: i64) -> Vec<u32> {
        test(policy, threshold).request(&access(hour * HOUR, 9, 1))
    }

    #[test]
    fn of_the_expired_videos_the_last_used_leaves() {
        // At hour 26, the cascades of 1 and 2 are over 24 hours old.
        for policy in ["cascade-lru", "cascade-lfu", "cascade-size"] {
            assert_eq!(victim(policy, "24h", 26), [2], "{policy}");
        }
    }

    #[test]
    fn the_plain_rule_decides_if_none_has_expired_or_all_have() {
        for (policy, plain) in [("cascade-lru", 1), ("cascade-lfu", 4), ("cascade-size", 3)] {
            for (threshold, hour) in [("48h", 26), ("unlimited", 26), ("24h", 35)] {
                assert_eq!(victim(policy, threshold, hour), [plain], "{policy}, {threshold}");
            }
        }
    }

    #[test]
    fn a_new_cascade_revives_a_video() {
        let mut controller = TestController::new("cascade-lru", &Settings::default(), &[0], None);
        controller.replicas.set(RegionId(3), VideoId(2), true);
        controller.view(0, 0, 2);
        assert_eq!(controller.view(25 * HOUR, 0, 2), []);
        let advice = Advice::new(VideoId(2), 26.0 * 3600e6);
        assert_eq!(controller.view(26 * HOUR, 0, 2), [(3, advice)]);

        let mut test = test("cascade-lfu", "24h");
        let (time, seat) = (Time::from_secs(26 * HOUR), test.seat(advice.video));
        test.cache.observe(&Signal::Advice { time, advice, seat });
        assert_eq!(test.request(&access(26 * HOUR, 9, 1)), [1]);
    }
}
