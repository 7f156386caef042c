//! All that is under way in a paced replay.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;

use rustc_hash::FxHashMap;
use slab::Slab;
use testbed_delivery::{Digest, Fault, Fetch, Locate, Notice, Reply, Rules, Search, Traffic};
use testbed_model::log::Sink;
use testbed_model::{InputError, NodeId, ObjectId, Request, RowOrder, ServerId, Time, UserId};
use testbed_scenario::{Monitor, Plan};

use super::agenda::Agenda;
use super::flows::FlowId;
use super::transfers::Transfers;
use crate::outbox::Out;
use crate::paths::Paths;
use crate::roles::Roles;

/// A download's key, the number that it waits for, and its fetch.
type Waiter = (usize, u64, Fetch);

pub struct Replay<'a> {
    pub plan: &'a Plan,
    pub rules: &'a Rules,
    pub monitor: &'a Monitor,
    pub roles: Roles<'a>,
    pub paths: Paths<'a>,
    pub transfers: Transfers<'a>,
    pub traffic: Traffic,
    pub out: Out<'a, dyn Sink + 'a>,
    pub row_order: RowOrder,
    /// Seconds on the network's clock.
    pub now: f64,
    pub agenda: Agenda<Event>,
    pub downloads: Slab<Download>,
    /// By fill, the downloads that share it.
    pub waiting: FxHashMap<(ServerId, ObjectId), Vec<Waiter>>,
    /// How many waits have begun.
    pub waits: u64,
    /// The peers whose user has a request under way, each with what must wait for it.
    pub busy: FxHashMap<UserId, VecDeque<Job<'a>>>,
    /// Rows that wait for their video's first copy, each with the messages and pushes that are left.
    pub publishing: Slab<(Request, usize)>,
    /// Where delays change, when the last notice from one node to another arrives. None overtakes it.
    pub last_notices: Option<FxHashMap<(NodeId, NodeId), f64>>,
    /// The start of the controller's latest slot.
    pub slot_start: Option<Time>,
    /// The time of the latest event of the timeline, and what it was when each node last crashed.
    pub reached: Time,
    pub crashed_at: FxHashMap<NodeId, Time>,
    /// Why a node could not be restarted.
    pub error: Option<InputError>,
}

/// The key in [`Replay::publishing`] of the row that waits for something, if one does.
pub type Publisher = Option<usize>;

pub enum Event {
    Notice(Box<Sent>),
    Broadcast(Box<Broadcast>),
    /// A download's wait is over.
    Wake(Ticket),
    /// A peer's user has no request under way any more.
    Idle(UserId),
    /// A player's wait is over.
    Play(UserId),
    /// It is time for a player to give up peers, or all, if the download with this key and number lasts.
    GiveUp {
        download: usize,
        number: u64,
        all: bool,
    },
}

pub struct Sent {
    pub from: NodeId,
    pub to: NodeId,
    pub notice: Notice,
    pub publisher: Publisher,
}

pub struct Broadcast {
    pub digest: Digest,
    /// When it reaches each friend whom it has yet to, the soonest last.
    pub friends: Vec<(f64, UserId)>,
    /// Its place among the events of any instant, which it keeps from friend to friend.
    pub order: u64,
}

/// One wait of one download. It is void once the download has gone on to another.
#[derive(Clone, Copy, PartialEq)]
pub struct Ticket {
    pub download: usize,
    pub wait: u64,
}

/// What a peer does in turn with its user's requests.
pub enum Job<'a> {
    Row(usize),
    ExchangeDigests(Time),
    /// With the next row of the trace.
    Fault(&'a Fault, u32),
    Resync {
        time: Time,
        friends: bool,
    },
}

/// A search under way.
pub struct Download {
    pub search: Search,
    pub purpose: Purpose,
    pub state: State,
    pub wait: u64,
    /// The node that was asked last.
    pub source: NodeId,
    pub began: f64,
    pub first_byte: f64,
    /// No other download has the same.
    pub number: u64,
    /// What had come of transfers that were given up.
    pub abandoned_bytes: f64,
    /// The number of the fill that its edge is making for it, until that ends or is given up.
    pub fill: Option<u64>,
}

pub enum Purpose {
    Row(Request),
    Segment(UserId),
    /// An edge missed this fetch, of the download with this key.
    Fill(Fetch, usize),
    /// With the pushes of the same orders that have yet to begin.
    Push(Rc<RefCell<std::vec::IntoIter<Search>>>, Publisher),
}

/// What a download waits for.
#[derive(Clone, Copy)]
pub enum State {
    /// The tracker's answer, if one is coming.
    Holders(Locate, bool),
    /// The other edges' answers.
    Poll,
    /// Its fetch to reach the source.
    Fetch,
    /// The source to get the object.
    Fill,
    /// The source's reply, or the deadline.
    Reply(Reply),
    /// The last byte.
    Body(Reply, FlowId),
    /// The end of the fill, whose bytes it cannot overtake.
    Tail,
    /// The last byte of a fill to be passed on.
    LastByte(Reply),
}
