//! What a cache holds and a transfer moves: a whole video, or a part of one.

use std::hash::{Hash, Hasher};
use std::num::NonZeroU32;

use serde::{Deserialize, Serialize};

use crate::{Video, VideoId};

/// One segment of a video at one rung of its ladder. Both count from 0, the rungs from the lowest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Part(NonZeroU32);

impl Part {
    /// The most rungs of a ladder.
    pub const MOST_RUNGS: usize = 32;
    /// The most segments of a video.
    pub const MOST_SEGMENTS: usize = 100_000;

    /// `None` beyond the limits.
    pub fn new(segment: usize, rung: usize) -> Option<Self> {
        let fits = segment < Self::MOST_SEGMENTS && rung < Self::MOST_RUNGS;
        NonZeroU32::new(fits.then(|| segment * Self::MOST_RUNGS + rung + 1)? as u32).map(Self)
    }

    /// The part with this number in an access log, which knows no rungs; `None` beyond 134 million.
    #[doc(hidden)]
    pub fn nth(number: usize) -> Option<Self> {
        let first = u32::try_from(number).ok()?.checked_mul(Self::MOST_RUNGS as u32)?;
        NonZeroU32::new(first + 1).map(Self)
    }

    /// Its place in the video.
    pub fn segment(self) -> usize {
        (self.0.get() - 1) as usize / Self::MOST_RUNGS
    }

    /// Its place in the ladder.
    pub fn rung(self) -> usize {
        (self.0.get() - 1) as usize % Self::MOST_RUNGS
    }
}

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

    /// The id of a part of a video, or without one, of all of it.
    #[inline]
    pub fn new(video: VideoId, part: Option<Part>) -> Self {
        Self { video, part: part.map_or(0, |part| part.0.get()) }
    }

    /// Which part of its video the object is; `None` for all of it.
    #[inline]
    pub fn part(self) -> Option<Part> {
        NonZeroU32::new(self.part).map(Part)
    }

    /// Whether its video begins with it.
    #[inline]
    pub fn is_start(self) -> bool {
        self.part as usize <= Part::MOST_RUNGS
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

    /// A part of a video.
    #[doc(hidden)]
    pub fn part(video: Video, part: Part, size: u32) -> Self {
        Self::new(video, Some(part), size)
    }

    /// A part of this size, or without one, the whole video.
    #[doc(hidden)]
    #[inline]
    pub fn new(video: Video, part: Option<Part>, part_size: u32) -> Self {
        Self { video, part: ObjectId::new(video.id, part).part, part_size }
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
