//! What a player has of a video.

use testbed_model::Video;

use super::Segments;

/// What a player has of one video.
#[derive(Clone, Debug)]
pub struct Buffer {
    /// The video.
    pub video: Video,
    /// Whether the player has given it up, as no source serves it.
    pub is_given_up: bool,
    /// From the segment `first` on.
    stages: Vec<Stage>,
    /// Those of them that are here or skipped.
    pub(super) done: Segments,
    first: usize,
    ready: usize,
    /// Of the segments before `ready`.
    skipped: usize,
}

/// How far a segment has come, and at which rung.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    /// It is neither here nor on its way.
    Missing,
    /// It is on its way.
    Loading(usize),
    /// It is here.
    Held(usize),
    /// It is of a live stream, and will not be played.
    Skipped,
}

impl Buffer {
    /// With none of its segments.
    pub fn new(video: Video) -> Self {
        Self::starting_at(video, 0)
    }

    /// For a live stream that is watched from this segment on.
    pub fn starting_at(video: Video, first: usize) -> Self {
        let (stages, done) = Default::default();
        Self { video, is_given_up: false, stages, done, first, ready: first, skipped: first }
    }

    /// The segment with which the viewing begins.
    pub fn first(&self) -> usize {
        self.first
    }

    /// The first segment that is neither here nor skipped.
    pub fn ready(&self) -> usize {
        self.ready
    }

    /// How many of those before it are skipped.
    pub fn skipped(&self) -> usize {
        self.skipped
    }

    /// Of the segment with this number, from 0.
    #[inline]
    pub fn stage(&self, segment: usize) -> Stage {
        let Some(position) = segment.checked_sub(self.first) else { return Stage::Skipped };
        self.stages.get(position).copied().unwrap_or(Stage::Missing)
    }

    /// Moves a segment on, which is not before the first.
    pub fn set(&mut self, segment: usize, stage: Stage) {
        let position = segment - self.first;
        self.stages.resize(self.stages.len().max(position + 1), Stage::Missing);
        self.stages[position] = stage;
        match stage {
            Stage::Held(_) | Stage::Skipped => self.done.insert(segment),
            Stage::Missing | Stage::Loading(_) => self.done.remove(segment),
        }
        while let next @ (Stage::Held(_) | Stage::Skipped) = self.stage(self.ready) {
            self.skipped += usize::from(next == Stage::Skipped);
            self.ready += 1;
        }
    }
}

impl Stage {
    /// `None` unless it is here or on its way.
    pub fn rung(self) -> Option<usize> {
        match self {
            Self::Missing | Self::Skipped => None,
            Self::Loading(rung) | Self::Held(rung) => Some(rung),
        }
    }
}
