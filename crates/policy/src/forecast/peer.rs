//! The peer's part: keep what friends may still ask for and cannot get from another friend.
//!
//! A full peer drops the lowest `u / (size · T · √(Q · (1 + h)))`.
//!
//! - `u`: its friends who are not known to have had the video.
//! - `h`: its friends who hold it now, and are likely to be friends of those too.
//! - `T`: the age of the tree that the peer joined.
//! - `Q`: the time since the video was last used here, or downloaded by a friend.
//!
//! Where friends become known only as they re-share, those who will ask are strangers so far, and
//! `u` and `h` say nothing of them. The value is then `(1 + a) / (size · Q)`, with `a` the friends
//! whom the peer has served the video.
//!
//! The ages are power laws, which have no time scale but the few minutes added to each. A peer sees
//! too few requests to learn the exponents itself.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;
use testbed_model::{Time, VideoId};

use crate::{Access, Cause, Eviction, Queue, Seat, SeatMap, Signal};

/// The victim is one of so many videos that have been quiet for longest.
const CANDIDATES: usize = 16;

/// Added to each age: about the time that friends take to notice a post.
const NOTICE_SECONDS: f64 = 400.0;

/// Added to `u`, since a friend who has had a video may want it again.
const RETURNING_FRIENDS: f64 = 0.2;

#[derive(Clone, Copy)]
struct Held {
    video: VideoId,
    /// The friends who are known to have had it.
    reached: u32,
    served: u32,
    size: u64,
    tree_born: Time,
    stirred: Time,
}

#[derive(Default)]
pub struct PeerEviction {
    /// `None` until the peer has been told.
    friends: Option<u32>,
    /// Whether it has made friends since it started.
    meets_friends: bool,
    held: SeatMap<Held>,
    quietest_first: Queue,
    /// How many friends hold each video.
    holders: FxHashMap<VideoId, u32>,
}

impl PeerEviction {
    fn holders(&self, video: VideoId) -> u32 {
        self.holders.get(&video).copied().unwrap_or(0)
    }

    fn value(&self, held: &Held, now: Time) -> f64 {
        let age = |since: Time| (now - since).secs().max(0.0) + NOTICE_SECONDS;
        if self.meets_friends {
            return (f64::from(held.served) + 1.0) / (held.size as f64 * age(held.stirred));
        }
        let unreached =
            f64::from(self.friends.unwrap_or(0).saturating_sub(held.reached)) + RETURNING_FRIENDS;
        let rivals = f64::from(self.holders(held.video)) + 1.0;
        unreached / (held.size as f64 * age(held.tree_born) * (age(held.stirred) * rivals).sqrt())
    }

    fn mark_used(&mut self, seat: Seat, time: Time) {
        self.held[seat].stirred = self.held[seat].stirred.max(time);
        self.quietest_first.renew(seat);
    }
}

impl Eviction for PeerEviction {
    fn insert(&mut self, seat: Seat, access: &Access) {
        let Access { video, time, tree_born, .. } = *access;
        let reached = self.holders(video.id);
        self.held.set(
            seat,
            Held {
                video: video.id,
                reached,
                served: 0,
                size: video.size,
                tree_born,
                stirred: time,
            },
        );
        self.quietest_first.push(seat);
    }

    fn hit(&mut self, seat: Seat, access: &Access) {
        self.mark_used(seat, access.time);
        let held = &mut self.held[seat];
        match access.cause {
            Cause::Own => held.tree_born = held.tree_born.max(access.tree_born),
            Cause::Friend(_) => held.served = held.served.saturating_add(1),
            _ => {}
        }
    }

    fn victim(&mut self, incoming: &Access) -> Seat {
        let queue = &self.quietest_first;
        std::iter::successors(queue.oldest(), |seat| queue.newer(*seat))
            .take(CANDIDATES)
            .map(|seat| (self.value(&self.held[seat], incoming.time), seat))
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, seat)| seat)
            .expect("the cache is not empty")
    }

    fn remove(&mut self, seat: Seat) {
        self.quietest_first.remove(seat);
    }

    fn observe(&mut self, signal: &Signal) {
        match *signal {
            Signal::Friends(friends) => {
                self.meets_friends = self.friends.replace(friends as u32).is_some()
            }
            Signal::FriendGained { time, video, seat, fresh, .. } => {
                *self.holders.entry(video.id).or_default() += 1;
                let Some(seat) = seat else { return };
                self.held[seat].reached += 1;
                if fresh {
                    self.mark_used(seat, time);
                }
            }
            Signal::FriendLost { video, .. } => match self.holders.entry(video) {
                Entry::Occupied(last) if *last.get() == 1 => _ = last.remove(),
                entry => _ = entry.and_modify(|holders| *holders -= 1),
            },
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use testbed_model::UserId;

    use super::*;
    use crate::Cache;
    use crate::testing::{TestCache, access};

    /// A peer with four friends and room for `capacity` bytes.
    fn peer(capacity: u64) -> TestCache {
        let mut cache = Cache::new(capacity, Box::new(PeerEviction::default()));
        cache.observe(&Signal::Friends(4));
        TestCache { cache }
    }

    fn friend_gains(test: &mut TestCache, friend: u32, video: u32) {
        let Access { time, video, .. } = access(0, video, 1);
        let (friend, seat) = (UserId(friend), test.seat(video.id));
        test.cache.observe(&Signal::FriendGained { time, friend, video, seat, fresh: true });
    }

    #[test]
    fn what_friends_have_already_goes_first() {
        // At equal ages, video 1 is worth 4.2, and video 2 is worth 1.2 / √4.
        let mut test = peer(2);
        test.play([1, 2]);
        (0..3).for_each(|friend| friend_gains(&mut test, friend, 2));
        assert_eq!(test.play([3]), [2]);
    }

    #[test]
    fn a_video_that_keeps_revealing_friends_stays() {
        // Every known friend has video 1, but four strangers have just come for it: 5 against 1.
        let mut test = peer(2);
        test.play([1]);
        for friend in 4..8 {
            test.request(&Access { cause: Cause::Friend(UserId(friend)), ..access(0, 1, 1) });
            test.cache.observe(&Signal::Friends(friend as usize + 1));
        }
        (0..8).for_each(|friend| friend_gains(&mut test, friend, 1));
        assert_eq!(test.play([2, 3]), [2]);
    }

    #[test]
    fn the_last_copy_among_friends_stays() {
        // One friend has had each video, and still holds video 2: 3.2 against 3.2 / √2.
        let mut test = peer(2);
        friend_gains(&mut test, 0, 1);
        friend_gains(&mut test, 0, 2);
        test.play([1, 2]);
        let (time, friend, video) = (Time::default(), UserId(0), VideoId(1));
        test.cache.observe(&Signal::FriendLost { time, friend, video, seat: None });
        assert_eq!(test.play([3]), [2]);
    }

    #[test]
    fn a_young_tree_outweighs_a_later_download_unless_it_is_large() {
        // At 3,600 s, T · √Q is 1,600 · √1,600 = 64,000 for video 1, and 4,000 · √400 = 80,000 for 2.
        for (size, victim) in [(1, 2), (2, 1)] {
            let mut test = peer(size + 1);
            test.request(&Access { tree_born: Time::from_secs(2400), ..access(2400, 1, size) });
            test.request(&access(3600, 2, 1));
            assert_eq!(test.request(&access(3600, 3, 1)), [victim]);
        }
    }
}
