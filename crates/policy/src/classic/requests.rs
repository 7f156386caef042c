//! LRU and LFU as PSAR's paper words them (Wang et al., 2013, section 6.3): a peer ranks its videos by
//! "users' historical requests" alone.
//!
//! A request is another user's, served or not, as in PSAR's own index. The peer's own download is
//! none, so a video that nobody has asked for goes first, and of several such the one stored first.

use super::lfu::{self, Lfu};
use crate::{Access, Cause, Eviction, EvictionPolicy, Ranking, Seat, Signal, Tier};

const SOURCE: &str = "the baseline of Wang et al., 2013";

pub fn lru() -> EvictionPolicy {
    let summary =
        "Drops a video that nobody else has asked for, or else the one asked for longest ago.";
    EvictionPolicy::new("lru-requests", summary, |_| LruRequests::default())
        .source(SOURCE)
        .only_at(Tier::Peer)
}

pub fn lfu() -> EvictionPolicy {
    let summary = "Drops the video that others have asked for least often in a window.";
    EvictionPolicy::configured("lfu-requests", summary, |settings| {
        let window = settings.span("window")?;
        Ok(move |_: &_| LfuRequests(Lfu::new(window)))
    })
    .source(SOURCE)
    .only_at(Tier::Peer)
    .parameters([lfu::window()])
}

fn is_request(access: &Access) -> bool {
    matches!(access.cause, Cause::Friend(_) | Cause::User(_))
}

/// Ranks by whether a video was ever asked for, and then by recency.
#[derive(Default)]
struct LruRequests(Ranking<bool>);

impl Eviction for LruRequests {
    fn insert(&mut self, seat: Seat, access: &Access) {
        self.0.set(seat, is_request(access));
    }

    fn hit(&mut self, seat: Seat, access: &Access) {
        if is_request(access) {
            self.0.set(seat, true);
        }
    }

    fn victim(&mut self, _: &Access) -> Seat {
        self.0.lowest().expect("the cache is not empty")
    }

    fn remove(&mut self, seat: Seat) {
        self.0.remove(seat);
    }

    fn observe(&mut self, signal: &Signal) {
        if let Signal::Refused { access, seat: Some(seat) } = signal {
            self.hit(*seat, access);
        }
    }
}

struct LfuRequests(Lfu);

impl Eviction for LfuRequests {
    fn insert(&mut self, seat: Seat, access: &Access) {
        self.0.insert_unused(seat);
        self.hit(seat, access);
    }

    fn hit(&mut self, seat: Seat, access: &Access) {
        if is_request(access) {
            self.0.hit(seat, access);
        }
    }

    fn victim(&mut self, incoming: &Access) -> Seat {
        self.0.victim(incoming)
    }

    fn remove(&mut self, seat: Seat) {
        self.0.remove(seat);
    }

    fn observe(&mut self, signal: &Signal) {
        if let Signal::Refused { access, seat: Some(seat) } = signal {
            self.hit(*seat, access);
        }
    }
}

#[cfg(test)]
mod tests {
    use testbed_model::{Settings, Span, UserId, VideoId};

    use super::*;
    use crate::CacheConfig;
    use crate::testing::{TestCache, access, built_in};

    const BOTH: [&str; 2] = ["lru-requests", "lfu-requests"];

    /// A full peer, which has downloaded videos 1 and 2 in that order.
    fn peer(policy: &str) -> TestCache {
        let config = CacheConfig::new(Tier::Peer, 2, Span::HOUR, 1);
        let mut peer = built_in(policy, &config, &Settings::default());
        peer.play([1, 2]);
        peer
    }

    fn asked(seconds: i64, video: u32) -> Access {
        Access { cause: Cause::Friend(UserId(7)), ..access(seconds, video, 1) }
    }

    #[test]
    fn a_video_that_nobody_asked_for_goes_first_however_new() {
        for (policy, evicted) in
            [("lru-requests", [2, 3, 4]), ("lfu-requests", [2, 3, 4]), ("lru", [2, 1, 3])]
        {
            let mut peer = peer(policy);
            peer.request(&asked(0, 1));
            assert_eq!(peer.play([3, 4, 5]), evicted, "{policy}");
        }
    }

    #[test]
    fn the_peers_own_use_saves_nothing() {
        for policy in BOTH {
            assert_eq!(peer(policy).play([1, 1, 3]), [1], "{policy}");
        }
    }

    #[test]
    fn one_goes_by_the_last_request_and_the_other_by_their_number() {
        for (policy, victim) in [("lru-requests", 2), ("lfu-requests", 1)] {
            let mut peer = peer(policy);
            for video in [2, 2, 1] {
                peer.request(&asked(0, video));
            }
            assert_eq!(peer.play([3]), [victim], "{policy}");
        }
    }

    #[test]
    fn a_request_that_was_refused_counts() {
        for policy in BOTH {
            let mut peer = peer(policy);
            let seat = peer.seat(VideoId(1));
            peer.cache.observe(&Signal::Refused { access: asked(0, 1), seat });
            assert_eq!(peer.play([3]), [2], "{policy}");
        }
    }

    #[test]
    fn requests_stop_counting_after_24_hours() {
        for (now, victim) in [(86_399, 2), (86_400, 1)] {
            let mut peer = peer("lfu-requests");
            for (seconds, video) in [(0, 1), (0, 1), (80_000, 2)] {
                peer.request(&asked(seconds, video));
            }
            assert_eq!(peer.request(&access(now, 3, 1)), [victim]);
        }
    }
}
