//! The four roles of delivery, free of I/O: [`Peer`], [`Edge`], [`Tracker`] and [`Controller`].
//!
//! Start reading at [`Search`], which is the download rule, and at [`Rules`], which is all that a
//! role is told in advance. A [`RoleFactory`] builds the roles from them.
//!
//! Where videos have segments, a [`Viewer`] sits at each peer, and says which to get and when.
//!
//! A role has no socket, clock or disk. Messages, with their social time, go into its `handle_*`
//! methods; [`Effect`]s and log records come out through an [`Outbox`]. So every engine runs the
//! same decisions. An engine owes the roles four things:
//!
//! 1. Walk the [`Timeline`]. For a row, call [`Peer::publish`] and [`Peer::begin`], drive the
//!    [`Search`], and call [`Peer::finish`].
//! 2. Drive a search: do each [`Step`] and feed back its result, until it is done. A fetch gets the
//!    [`Decision`] of [`Peer::handle_fetch`] or [`Edge::handle_fetch`]; the origin always serves.
//! 3. Carry out effects. One at a time and depth first, each with all that follows from it, gives the
//!    sim's log row for row. A notice to a node that cannot be reached is lost.
//! 4. Keep a node's bytes in step with the `store` and `evict` records of its journal.

mod admission;
mod budget;
mod controller;
mod digests;
mod edge;
mod expiry;
mod factory;
mod fault;
mod held_parts;
mod message;
mod object_set;
mod peer;
mod push_queue;
mod rules;
mod search;
mod sources;
mod storage;
mod timeline;
mod tracker;
mod traffic;
mod uplink;
mod video_rules;
mod viewer;

pub use controller::Controller;
pub use edge::Edge;
pub use factory::RoleFactory;
pub use fault::{Change, Fault, link_schedule, resyncs};
pub use message::{
    Digest, EdgeOrders, Effect, Fetch, Holders, Locate, Notice, Outbox, Push, Reply,
};
pub use peer::Peer;
pub use rules::{EdgeRules, FirstCopy, PeerChoice, PeerRules, Periods, Rules};
pub use search::{Decision, Search, Step, Upstream};
pub use sources::{Source, Sources};
pub use timeline::{Event, Timeline};
pub use tracker::Tracker;
pub use traffic::Traffic;
pub use uplink::Uplink;
pub use video_rules::{Rungs, VideoRules};
pub use viewer::{Action, Playout, Progress, View, Viewer};
