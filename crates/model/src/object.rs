//! What a cache holds and a transfer moves: a whole video, or a part of one.

use std::hash::{Hash, Hasher};

use serde::{Deserialize, Serialize};

use crate::{Video, VideoId};

/// The key under which an [`Object`] is cached and asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ObjectId {
    video: VideoId,
    /// 0 for the whole video.
    part: u32,
}

impl ObjectId {
    /// The id of a whole video.
    #[inline]
    pub const fn whole(video: VideoId) -> Self {
        Self { video, part: 0 }
    }

    /// The video that the object is, or is a part of.
    #[inline]
    pub fn video(self) -> VideoId {
        self.video
    }

    /// Whether the object is all of its video.
    #[inline]
    pub fn is_whole(self) -> bool {
        self.part == 0
    }

    /// A number that differs from object to object.
    #[inline]
    pub fn to_bits(self) -> u64 {
        u64::from(self.part) << 32 | u64::from(self.video.0)
    }
}

/// As one word, which takes a hasher one step.
impl Hash for ObjectId {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.to_bits());
    }
}

/// One cacheable unit. People share videos and placement reasons about them; caches count objects.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Object {
    video: Video,
    part: u32,
    part_size: u32,
}

impl Object {
    /// A whole video.
    #[inline]
    pub fn whole(video: Video) -> Self {
        Self { video, part: 0, part_size: 0 }
    }

    /// The part of a video with this number, from 0, such as one segment at one bit rate.
    #[doc(hidden)]
    pub fn part(video: Video, number: u32, size: u32) -> Self {
        Self { video, part: number + 1, part_size: size }
    }

    /// Its key.
    #[inline]
    pub fn id(&self) -> ObjectId {
        ObjectId { video: self.video.id, part: self.part }
    }

    /// The video that it is, or is a part of.
    #[inline]
    pub fn video(&self) -> Video {
        self.video
    }

    /// The bytes that caches and budgets count.
    #[inline]
    pub fn size(&self) -> u64 {
        if self.part == 0 { self.video.size } else { self.part_size.into() }
    }
}
