//! What a run's members say to each other over QUIC. `docs/reference/protocol.md` gives the encoding.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use testbed_delivery::{Digest, Fetch, Holders, Locate, Notice, Reply};
use testbed_model::{NodeId, ObjectId, Request, Time, UserId, VideoId};

/// The longest wait for a call that sets off work: a row, or a notice with all that follows from it.
pub const SETTLING: Duration = Duration::from_secs(30 * 60);

pub struct Delivery;

impl testbed_net::Protocol for Delivery {
    type Call = Call;
    type Reply = Answer;
    type Fetch = Want;
    type Header = Reply;
}

pub type Net = testbed_net::Node<Delivery>;

/// Whoever has an identity in a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Member {
    Node(NodeId),
    Replayer(u32),
    Supervisor,
    Guest,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Call {
    /// Answered once all that follows from it has been done.
    Notice(Notice),
    Locate(Locate),
    /// To an edge, while the tracker is out of reach.
    Holds(ObjectId),
    /// From a peer to its edge: answered once the edge has announced the copy that it made for it.
    Settle,
    /// From a replayer to the first node of a process, for this node of that process.
    Cue(NodeId, Cue),
    /// From the supervisor to a replayer.
    Relay {
        via: NodeId,
        to: NodeId,
        cue: Cue,
    },
    /// From the supervisor to a replayer: measure the real round trip to this other one.
    Probe(u32),
    /// From one replayer to another.
    Echo,
}

/// What the world outside does to a node.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Cue {
    /// The peer's user asks for a video. The relayed digests of its friends come first.
    Row(Request, Vec<Digest>),
    /// Relayed digests alone.
    Mail(Vec<Digest>),
    /// The controller's clock strikes.
    Slot(Time),
    /// A digest period ends.
    Digests(Time),
    /// Announce what is held, as messages may have been lost.
    Resume { time: Time, friends: bool },
    /// Open the connections that the graph and the roles make certain.
    Connect,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Answer {
    Done,
    Holders(Holders),
    /// To `Holds`; and to a slot, whether the controller wants the next one even if it is idle.
    Flag(bool),
    /// To a row or the end of a period: a digest to be relayed, and the friends whom it is for.
    Post(Digest, Vec<UserId>),
    RoundTrip(Duration),
    /// Why a replayer got no answer.
    Failed(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Want {
    /// A guest's read of the store, of which the role knows nothing.
    Sample(VideoId),
    Video(Fetch),
}
