//! What a peer knows of its friends' caches, and what they have yet to learn of its own.

use std::collections::BTreeSet;

use smallvec::SmallVec;
use testbed_model::{NodeId, Time, UserId, Video, VideoId};
use testbed_policy::Cache;

use crate::{Digest, shelf};

/// Up to this many entries, a list is smaller and quicker than a tree.
const MOST_LISTED: usize = 128;

type Entry = (VideoId, UserId);

/// Which friend holds which video. A celebrity's look-up does not depend on their followers' number.
#[derive(Clone, Debug)]
pub(crate) enum Digests {
    Few(Vec<Entry>),
    #[allow(clippy::box_collection, reason = "keeps every other peer's entry small")]
    Many(Box<BTreeSet<Entry>>),
}

impl Default for Digests {
    fn default() -> Self {
        Self::Few(Vec::new())
    }
}

impl Digests {
    /// Adds what a friend has just gained, and so cannot be known yet: a whole digest follows any
    /// gap in what a friend says. This is the sim's commonest step, and it reads no other entry.
    pub fn add(&mut self, video: VideoId, friend: UserId, friends: usize) {
        let entry = (video, friend);
        match self {
            Self::Few(list) if list.capacity() == 0 => {
                list.reserve_exact(friends.saturating_mul(2).clamp(1, MOST_LISTED));
                list.push(entry);
            }
            Self::Few(list) if list.len() < MOST_LISTED => list.push(entry),
            Self::Few(list) => {
                *self = Self::Many(Box::new(list.iter().copied().chain([entry]).collect()))
            }
            Self::Many(tree) => _ = tree.insert(entry),
        }
    }

    /// Reads the place where [`Self::add`] will write.
    #[inline]
    pub fn touch(&self) -> u32 {
        match self {
            Self::Few(list) => list.last().map_or(0, |entry| entry.0.0),
            Self::Many(tree) => tree.len() as u32,
        }
    }

    /// Returns whether it was known.
    pub fn remove(&mut self, video: VideoId, friend: UserId) -> bool {
        match self {
            Self::Few(list) => {
                let position = list.iter().position(|entry| *entry == (video, friend));
                position.map(|position| list.swap_remove(position)).is_some()
            }
            Self::Many(tree) => tree.remove(&(video, friend)),
        }
    }

    /// The friends who hold a video, in no order.
    pub fn holders(&self, video: VideoId) -> SmallVec<[UserId; 6]> {
        match self {
            Self::Few(list) => {
                list.iter().filter(|entry| entry.0 == video).map(|entry| entry.1).collect()
            }
            Self::Many(tree) => tree
                .range((video, UserId(0))..=(video, UserId(u32::MAX)))
                .map(|entry| entry.1)
                .collect(),
        }
    }

    /// What one friend holds, in order of id.
    pub fn held_by(&self, friend: UserId) -> Vec<VideoId> {
        let theirs = |entry: &Entry| (entry.1 == friend).then_some(entry.0);
        let mut videos: Vec<VideoId> = match self {
            Self::Few(list) => list.iter().filter_map(theirs).collect(),
            Self::Many(tree) => tree.iter().filter_map(theirs).collect(),
        };
        videos.sort_unstable();
        videos
    }
}

/// A cache as friends last heard of it, from which its changes follow.
pub(crate) struct Changes(Vec<Video>);

impl Changes {
    pub fn since(mut before: Vec<Video>) -> Self {
        before.sort_unstable_by_key(|video| video.id);
        Self(before)
    }

    pub fn before(&self) -> &[Video] {
        &self.0
    }

    /// The net change: a video that came and went is not in it.
    pub fn digest(&self, from: NodeId, cache: &Cache, now: Time) -> Digest {
        let is_new =
            |video: &Video| self.0.binary_search_by_key(&video.id, |held| held.id).is_err();
        let before = self.0.iter().map(|video| video.id);
        Digest {
            added: cache.videos().filter(is_new).collect(),
            removed: before.filter(|video| cache.seat(*video).is_none()).collect(),
            ..shelf::no_change(from, now)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_is_lost_when_the_list_becomes_a_tree() {
        let mut digests = Digests::default();
        for friend in 0..300 {
            digests.add(VideoId(friend % 100), UserId(friend), 300);
        }
        assert!(digests.remove(VideoId(28), UserId(228)));
        assert_eq!(digests.holders(VideoId(28))[..], [UserId(28), UserId(128)]);
        assert_eq!(digests.held_by(UserId(299)), [VideoId(99)]);
    }
}
