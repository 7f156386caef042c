//! What roles say to each other.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use testbed_model::log::{Refusal, SourceKind};
use testbed_model::{
    NodeId, Object, ObjectId, Request, ServerId, Time, UserId, Video, VideoId, Visit,
};
use testbed_policy::{Advice, Segments};

pub(crate) type ServerList = SmallVec<[ServerId; 4]>;

/// A message that needs no answer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Notice {
    /// To a friend, the tracker or the controller.
    Digest(Digest),
    /// From a peer to the controller: its user is about to ask for a video that is new.
    NewVideo(Request),
    /// From a peer to the controller: a row has been answered.
    Answered(Request, SourceKind),
    /// From the controller to a server or an app.
    Orders(EdgeOrders),
    /// From a peer to the tracker: it is online at this time.
    Heartbeat(UserId, Time),
    /// From a peer to the tracker: its visit has begun, or has ended.
    Visit(UserId, Visit),
    /// From a peer to another in its swarm.
    Swarm(Announcement),
}

/// What a peer tells others who watch the same rendition.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Announcement {
    /// Who speaks.
    pub from: UserId,
    /// The rendition's first segment, which stands for it.
    pub swarm: ObjectId,
    /// What it says.
    pub news: News,
}

/// What an [`Announcement`] says. Segments are given by number.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum News {
    /// It would like to be a neighbour. This is what opens their connection.
    Offer,
    /// It is a neighbour now. It holds the first of these, and is fetching the second from a server.
    Hello(Box<[Segments; 2]>),
    /// It has begun to fetch a segment from a server.
    Loading(u32),
    /// It can send a segment.
    Holds(u32),
    /// It neither holds a segment nor is fetching it any more.
    Lacks(u32),
    /// It has left the swarm.
    Goodbye,
}

/// What the passing of time asks of a node.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Tick {
    /// A slot begins at the controller.
    Slot(Time),
    /// The controller hears of a video before its first row.
    Publish(Time, Video),
    /// A digest period ends at a peer.
    ExchangeDigests(Time),
    /// It is time for a peer to tell the tracker that it is online.
    Heartbeat(Time),
    /// Messages may have been lost, so announce all that is held.
    Resync {
        /// When.
        time: Time,
        /// Whether a peer's friends need that too.
        friends: bool,
    },
    /// A user leaves, if their visit is still the one that was due to end at this time.
    Leave(Time),
    /// A peer behind NATs may have lost its connection to the tracker. That is its transport's concern.
    Reconnect(Time),
}

impl Tick {
    /// When it is due.
    pub fn time(self) -> Time {
        match self {
            Self::Slot(time) | Self::ExchangeDigests(time) | Self::Heartbeat(time) => time,
            Self::Publish(time, _) => time,
            Self::Resync { time, .. } | Self::Leave(time) | Self::Reconnect(time) => time,
        }
    }
}

/// A change in what a node holds, or all of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Digest {
    /// Whose cache it is.
    pub from: NodeId,
    /// When it was sent.
    pub time: Time,
    /// What the node has gained.
    pub added: SmallVec<[Object; 1]>,
    /// What it has dropped.
    pub removed: SmallVec<[ObjectId; 2]>,
    /// Whether `added` is everything, and replaces what was known.
    pub whole: bool,
    /// Whether the receiver should answer with its own whole digest.
    pub wants_reply: bool,
    /// Whether an edge added the video on a miss, and so has no advice for it.
    pub filled: bool,
}

impl Digest {
    /// A digest that says nothing yet.
    #[inline]
    pub fn empty(from: NodeId, time: Time) -> Self {
        Self {
            from,
            time,
            added: SmallVec::new(),
            removed: SmallVec::new(),
            whole: false,
            wants_reply: false,
            filled: false,
        }
    }

    /// A digest of all that a node holds.
    pub fn whole(from: NodeId, time: Time, held: impl IntoIterator<Item = Object>) -> Self {
        Self { added: held.into_iter().collect(), whole: true, ..Self::empty(from, time) }
    }
}

/// The controller's instructions to one server. An app gets only pushes.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct EdgeOrders {
    /// When they were given.
    pub time: Time,
    /// The latest row that the controller has heard of.
    pub row: u32,
    /// For its eviction policy.
    pub advice: Vec<Advice>,
    /// The whole videos to drop, or all that it has of them.
    pub drops: Vec<ObjectId>,
    /// What to fetch, in order.
    pub pushes: Vec<Push>,
    /// Claims of the videos that it holds on the slot's upload, each above 0.
    pub weights: Vec<(VideoId, f64)>,
}

/// A copy for a node to fetch.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Push {
    /// What to fetch.
    pub object: Object,
    /// For its eviction policy.
    pub advice: Option<Advice>,
    /// Its claim on the slot's upload.
    pub weight: Option<f64>,
    /// For a new video's first copy, the row that waits for it.
    pub before_row: Option<u32>,
    /// The edges that hold it.
    pub sources: ServerList,
}

/// A question to the tracker, or to every edge in its place.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Locate {
    /// Who asks.
    pub from: NodeId,
    /// When.
    pub time: Time,
    /// The row that the search serves.
    pub row: u32,
    /// What is sought.
    pub object: ObjectId,
    /// Whether to name peers as well as edges.
    pub peers: bool,
}

/// The tracker's answer.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Holders {
    /// In the order in which to try them.
    pub peers: SmallVec<[UserId; 6]>,
    /// In no order.
    pub edges: ServerList,
}

/// How a peer's attempt to connect to another has ended, where peers are behind NATs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Punch {
    /// They have a connection already.
    Needless,
    /// It did not begin. The tracker said why not; or that or the other peer was `Unreachable`.
    Refused(Refusal),
    /// They have a connection now.
    Connected,
    /// Both sent packets, but the asker got no answer in time.
    Failed,
}

/// A request for an object's bytes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fetch {
    /// Who asks.
    pub from: NodeId,
    /// When.
    pub time: Time,
    /// What is wanted.
    pub object: Object,
    /// What it moves: the object's size, unless it repeats a request of an access log, or finishes a segment.
    pub bytes: u64,
    /// The row that it serves, or for a push the latest one.
    pub row: u32,
    /// Who will watch; `None` for a push.
    pub user: Option<UserId>,
    /// When the row's propagation tree began.
    pub tree_born: Time,
    /// Whether the asker is a friend of the peer that it asks.
    pub friend: bool,
    /// Whether a server that lacks it should refuse, and not fetch it.
    pub cached_only: bool,
}

impl Fetch {
    /// A user's, for so many bytes of an object.
    #[inline(always)]
    pub(crate) fn of(request: &Request, object: Object, bytes: u64) -> Self {
        let Request { row, time, user, tree, .. } = *request;
        Self {
            from: NodeId::Peer(user),
            time,
            object,
            bytes,
            row,
            user: Some(user),
            tree_born: tree.born,
            friend: false,
            cached_only: false,
        }
    }

    /// A node's, for an object that these orders push to it.
    pub(crate) fn of_push(from: NodeId, orders: &EdgeOrders, object: Object) -> Self {
        Self {
            from,
            time: orders.time,
            object,
            bytes: object.size(),
            row: orders.row,
            user: None,
            tree_born: object.video().born,
            friend: false,
            cached_only: false,
        }
    }

    /// That with which a server gets all of the object, having missed this one.
    #[inline(always)]
    pub fn fill_by(&self, server: NodeId) -> Self {
        Self { from: server, bytes: self.object.size(), ..*self }
    }

    /// The bytes of the object that it gets. A log may count headers too.
    #[inline]
    pub fn body_bytes(&self) -> u64 {
        self.bytes.min(self.object.size())
    }

    /// Whether it gets only a piece of the object.
    #[inline]
    pub fn is_partial(&self) -> bool {
        self.bytes < self.object.size()
    }
}

/// The answer to a [`Fetch`], beside the bytes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Reply {
    /// From the node's own store.
    Served,
    /// The server did not have the object, and passed it on.
    Filled {
        /// Who had it.
        source: NodeId,
        /// Why the user's own edge did not, if that was asked on the way.
        reason: Option<Refusal>,
        /// When the copy gets too old for a server to serve, unless it comes fresh from the origin.
        expires: Option<Time>,
    },
    /// No bytes follow.
    Refused(Refusal),
    /// From a server's own store, whose copy gets too old at this time. So does every copy of it.
    ServedUntil(Time),
}
