//! What roles say to each other.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use testbed_model::log::{ControlKind, ControlRecord, Refusal, Sink, SourceKind};
use testbed_model::{NodeId, RegionId, Request, Time, UserId, Video, VideoId};
use testbed_policy::Advice;

pub(crate) type Regions = SmallVec<[RegionId; 8]>;

/// Takes a role's effects, and its log records as a [`Sink`].
pub trait Outbox: Sink {
    /// Queues an effect, to be carried out after the role returns.
    fn effect(&mut self, effect: Effect);
}

/// Something that a role wants sent.
#[derive(Clone, Debug, PartialEq)]
pub enum Effect {
    Send(NodeId, Notice),
    /// A [`Notice::Digest`] for each of the peer's friends. The order among them does not matter.
    TellFriends(Digest),
}

/// A message that needs no answer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Notice {
    /// To a friend, the tracker or the controller.
    Digest(Digest),
    /// From a peer to the controller: its user is about to ask for a video that is new.
    NewVideo(Request),
    /// From a peer to the controller: a row has been answered.
    Answered(Request, SourceKind),
    /// From the controller to an edge.
    Orders(EdgeOrders),
}

/// A change in what a node holds, or all of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Digest {
    pub from: NodeId,
    pub time: Time,
    pub added: SmallVec<[Video; 1]>,
    pub removed: SmallVec<[VideoId; 2]>,
    /// Whether `added` is everything, and replaces what was known.
    pub whole: bool,
    /// Whether the receiver should answer with its own whole digest.
    pub greeting: bool,
    /// Whether an edge added the video on a miss, and so has no advice for it.
    pub filled: bool,
}

/// The controller's instructions to one edge.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct EdgeOrders {
    pub time: Time,
    /// The latest row that the controller has heard of.
    pub row: u32,
    pub advice: Vec<Advice>,
    pub drops: Vec<VideoId>,
    pub copies: Vec<Copy>,
    /// Claims of the videos that it holds on the slot's upload, each above 0.
    pub weights: Vec<(VideoId, f64)>,
}

/// A replica for an edge to fetch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Copy {
    pub video: Video,
    pub advice: Option<Advice>,
    /// Its claim on the slot's upload.
    pub weight: Option<f64>,
    /// For a new video's first copy, the row that waits for it.
    pub before_row: Option<u32>,
    /// The edges that hold it.
    pub sources: Regions,
}

/// A question to the tracker.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Locate {
    pub from: NodeId,
    pub time: Time,
    pub row: u32,
    pub video: VideoId,
    /// Whether to name peers as well as edges.
    pub peers: bool,
}

/// The tracker's answer.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Holders {
    /// In the order in which to try them.
    pub peers: SmallVec<[UserId; 6]>,
    pub edges: Regions,
}

/// A request for a video's bytes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fetch {
    pub from: NodeId,
    pub time: Time,
    pub video: Video,
    /// The row that it serves, or for a push the latest one.
    pub row: u32,
    /// Who will watch; `None` for a push.
    pub user: Option<UserId>,
    /// When the row's propagation tree began.
    pub tree_born: Time,
    /// Whether the asker is a friend of the peer that it asks.
    pub friend: bool,
}

/// The answer to a [`Fetch`], beside the bytes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Reply {
    Served,
    /// The edge did not have the video, for this reason, and passed it on from `source`.
    Filled {
        source: NodeId,
        reason: Refusal,
    },
    Refused(Refusal),
}

/// Control messages and their sizes, which engines count as they send.
///
/// Sizes are those of the fields at fixed widths, so that both engines give the same figure.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Traffic([(u64, u64); 4]);

const HEADER_BYTES: usize = 16;
const ID_BYTES: usize = 4;
const VIDEO_BYTES: usize = 24;
const REQUEST_BYTES: usize = 64;
const SCORE_BYTES: usize = 12;

impl Traffic {
    /// Counts a notice.
    pub fn notice(&mut self, to: NodeId, notice: &Notice) {
        match notice {
            Notice::Digest(digest) => self.digests(to, digest, 1),
            Notice::NewVideo(_) | Notice::Answered(..) => {
                self.add(ControlKind::Report, 1, REQUEST_BYTES)
            }
            Notice::Orders(EdgeOrders { advice, drops, copies, weights, .. }) => {
                let copy = |copy: &Copy| {
                    let scores = 1 + usize::from(copy.weight.is_some());
                    VIDEO_BYTES + SCORE_BYTES * scores + ID_BYTES * copy.sources.len()
                };
                let bytes = SCORE_BYTES * (advice.len() + weights.len()) + ID_BYTES * drops.len();
                self.add(ControlKind::Order, 1, bytes + copies.iter().map(copy).sum::<usize>());
            }
        }
    }

    /// Counts a digest that goes to each of a peer's `friends`.
    pub fn broadcast(&mut self, digest: &Digest, friends: usize) {
        self.digests(digest.from, digest, friends);
    }

    /// Counts a question to the tracker, or to one edge in its place, and the answer if one came.
    pub fn lookup(&mut self, answer: Option<&Holders>) {
        self.add(ControlKind::Tracker, 1, 2 * ID_BYTES);
        if let Some(Holders { peers, edges }) = answer {
            self.add(ControlKind::Tracker, 1, ID_BYTES * (peers.len() + edges.len()));
        }
    }

    /// Adds another node's counts.
    pub fn merge(&mut self, other: &Self) {
        for (total, part) in self.0.iter_mut().zip(other.0) {
            *total = (total.0 + part.0, total.1 + part.1);
        }
    }

    /// The totals, for the log.
    pub fn records(&self) -> impl Iterator<Item = ControlRecord> {
        let record = |(&kind, (messages, bytes))| ControlRecord { kind, messages, bytes };
        ControlKind::ALL.iter().zip(self.0).map(record)
    }

    fn digests(&mut self, to: NodeId, digest: &Digest, copies: usize) {
        let kind = match to {
            NodeId::Tracker => ControlKind::Tracker,
            NodeId::Controller => ControlKind::Report,
            _ => ControlKind::Digest,
        };
        self.add(kind, copies, VIDEO_BYTES * digest.added.len() + ID_BYTES * digest.removed.len());
    }

    fn add(&mut self, kind: ControlKind, messages: usize, bytes_each: usize) {
        let total = &mut self.0[kind as usize];
        total.0 += messages as u64;
        total.1 += (messages * (HEADER_BYTES + bytes_each)) as u64;
    }
}
