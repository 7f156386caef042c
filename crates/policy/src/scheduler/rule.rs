//! What a scheduler is told, and what it may do.

use testbed_model::{Encoding, Media, ObjectId, Part, Span, UserId, Video};

use crate::Estimate;

/// Decides what one viewer's player fetches, from one video to the next.
pub trait Scheduler: Send {
    /// Called when a viewing begins, when a fetch ends, and at the time that the last call asked for.
    fn schedule(&mut self, viewing: &Viewing, schedule: &mut Schedule);
}

/// What a player knows. It does not know when its viewer will leave. Times are seconds on its own clock.
#[derive(Clone, Copy)]
pub struct Viewing<'a> {
    /// The time.
    pub now: f64,
    /// The video being watched, and then those that the feed expects next.
    pub videos: &'a [Buffer],
    /// The seconds that are left to play.
    pub buffer: f64,
    /// Whether the video plays, or would if more of it had come.
    pub is_playing: bool,
    /// The fetches under way, oldest first: each one's place in `videos`, and its segment.
    pub loading: &'a [(usize, usize)],
    /// When the latest fetch for the video being watched ended, if no source served it.
    pub failed_at: Option<f64>,
    /// `None` until the viewer's first download.
    pub estimate: Option<Estimate>,
    /// The bit/s of the latest download from each peer that has served this one.
    pub peer_rates: &'a [(UserId, f64)],
    /// `player.max_buffer`.
    pub max_buffer: Span,
    /// `player.peer_buffer`.
    pub peer_buffer: Span,
    /// `viewer.preload_time`.
    pub preload_time: Span,
    /// For draws. It follows from the run's seed and the user.
    pub seed: u64,
    #[doc(hidden)]
    pub media: &'a Media,
    #[doc(hidden)]
    pub holders: &'a dyn Fn(ObjectId) -> Vec<UserId>,
}

impl<'a> Viewing<'a> {
    /// The ladder and the segments of the video at this place in `videos`.
    pub fn encoding(&self, video: usize) -> &'a Encoding {
        self.media.of(self.videos[video].video.id)
    }

    /// The peers that have told this one that they hold a segment at this rung.
    pub fn holders(&self, video: usize, segment: usize, rung: usize) -> Vec<UserId> {
        (self.holders)(ObjectId::new(self.videos[video].video.id, Part::new(segment, rung)))
    }
}

/// What a player has of one video.
#[derive(Clone, Debug)]
pub struct Buffer {
    /// The video.
    pub video: Video,
    /// Whether the player has given it up, as no source serves it.
    pub is_given_up: bool,
    stages: Vec<Stage>,
    ready: usize,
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
}

impl Buffer {
    /// With none of its segments.
    pub fn new(video: Video) -> Self {
        Self { video, is_given_up: false, stages: Vec::new(), ready: 0 }
    }

    /// How many segments are here from the first on, without a gap.
    pub fn ready(&self) -> usize {
        self.ready
    }

    /// Of the segment with this number, from 0.
    pub fn stage(&self, segment: usize) -> Stage {
        self.stages.get(segment).copied().unwrap_or(Stage::Missing)
    }

    /// Moves a segment on.
    pub fn set(&mut self, segment: usize, stage: Stage) {
        self.stages.resize(self.stages.len().max(segment + 1), Stage::Missing);
        self.stages[segment] = stage;
        while matches!(self.stage(self.ready), Stage::Held(_)) {
            self.ready += 1;
        }
    }
}

impl Stage {
    /// `None` if it is missing.
    pub fn rung(self) -> Option<usize> {
        match self {
            Self::Missing => None,
            Self::Loading(rung) | Self::Held(rung) => Some(rung),
        }
    }
}

/// Whom a fetch asks, if the peer's own cache does not have the segment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ask {
    /// Every source, in the order of `peer.sources`.
    All {
        /// At this time peers are given up, even in mid-transfer. May be infinite.
        peers_until: f64,
    },
    /// The same sources without the peers.
    Servers,
    /// This peer alone. If it does not serve, the segment is missing again.
    Peer(UserId),
}

/// One thing that a scheduler has decided. `video` is a place in [`Viewing::videos`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[allow(missing_docs, reason = "the methods of `Schedule` explain the fields")]
pub enum Move {
    Fetch { video: usize, segment: usize, rung: Option<usize>, ask: Ask },
    Cancel { video: usize, segment: usize },
}

/// Takes a scheduler's decisions, which are carried out in order.
#[derive(Debug, Default)]
pub struct Schedule {
    /// What has been decided so far.
    pub moves: Vec<Move>,
    /// When the scheduler wants to be called again.
    pub wake: Option<f64>,
}

impl Schedule {
    /// Fetches a segment that is missing, at this rung or else at the one that `player.abr` chooses.
    pub fn fetch(&mut self, video: usize, segment: usize, rung: Option<usize>, ask: Ask) {
        self.moves.push(Move::Fetch { video, segment, rung, ask });
    }

    /// Stops a fetch. What has come of it is wasted.
    pub fn cancel(&mut self, video: usize, segment: usize) {
        self.moves.push(Move::Cancel { video, segment });
    }

    /// Asks to be called again by this time. Each call of the scheduler must ask anew.
    pub fn wake_at(&mut self, time: f64) {
        self.wake = Some(self.wake.map_or(time, |other| other.min(time)));
    }
}
