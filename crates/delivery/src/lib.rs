//! The peer, edge, tracker and controller, free of I/O.
//!
//! A role has no socket, clock or disk. Messages, with their social time, go in; [`Effect`]s and log
//! records come out through an [`Outbox`]. An engine owes the roles four things:
//!
//! 1. Walk the [`Timeline`]. For a row, call [`Peer::begin`], drive the [`Search`], and call
//!    [`Peer::finish`]. For a slot, call [`Controller::begin_slot`].
//! 2. Drive a search: do each [`Step`] and feed back its result, until it is done. A fetch gets the
//!    [`Verdict`] of [`Peer::admit`] or [`Edge::admit`]; the origin always serves.
//! 3. Carry out effects. One at a time and depth first, each with all that follows from it, gives the
//!    sim's log row for row. A notice to a node that cannot be reached is lost.
//! 4. Keep a node's bytes in step with the `store` and `evict` records of its journal.

mod admission;
mod budget;
mod cast;
mod controller;
mod digests;
mod edge;
mod fault;
mod message;
mod peer;
mod rules;
mod search;
mod shelf;
mod timeline;
mod tracker;

pub use cast::Cast;
pub use controller::Controller;
pub use edge::Edge;
pub use fault::{Change, Conditions, Degradation, Fault};
pub use message::{
    Copy, Digest, EdgeOrders, Effect, Fetch, Holders, Locate, Notice, Outbox, Reply, Traffic,
};
pub use peer::Peer;
pub use rules::{EdgeRules, FirstCopy, PeerChoice, PeerRules, Rules};
pub use search::{Search, Step, Verdict};
pub use timeline::{Cue, Timeline};
pub use tracker::Tracker;
