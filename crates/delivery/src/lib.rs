//! How videos get to users, free of I/O and the same in every engine.
//!
//! | Part | Job |
//! |---|---|
//! | [`Timeline`] | Says what is due next: a row, a slot, a period's end or a fault |
//! | [`Node`] | A state machine that owns a node's downloads, fills, pushes, viewings and deadlines |
//! | [`Peer`], [`Edge`], [`Tracker`], [`Controller`] | The roles: what a node holds and knows, and whom it serves |
//!
//! An engine adds a [`Host`], which keeps the nodes and carries their messages, and a [`Replay`], which
//! lets time pass between the timeline's events.
//!
//! Where no time passes, a row through a plain cache may take the [`ShortCut`] past its nodes.
//!
//! Start reading at [`Node`], then at `search.rs`, which is the order of sources, and at [`Rules`], which is
//! all that a node is told in advance.

mod admission;
mod budget;
mod controller;
mod edge;
mod expiry;
mod factory;
mod fault;
mod held_parts;
mod message;
mod node;
mod object_set;
mod outbox;
mod peer;
mod push_queue;
mod rules;
mod search;
mod short_cut;
mod sources;
mod storage;
mod timeline;
mod tracker;
mod traffic;
mod uplink;
mod video_rules;
mod viewer;
mod visits;

pub use controller::Controller;
pub use edge::Edge;
pub use factory::RoleFactory;
pub use fault::{Change, Fault, link_schedule};
pub use message::{
    Announcement, Digest, EdgeOrders, Fetch, Holders, Locate, News, Notice, Punch, Push, Reply,
    Tick,
};
pub use node::{Demand, Fetched, Host, Node, Restart, Roles, Saved, Sent, Ticket, Work};
pub use outbox::{Effect, Outbox};
pub use peer::Peer;
pub use rules::{Deadline, EdgeRules, FirstCopy, IspChoice, PeerChoice, PeerRules, Rules};
pub use short_cut::{Served, ShortCut};
pub use sources::{Source, Sources};
pub use timeline::{Replay, Timeline};
pub use tracker::Tracker;
pub use traffic::Traffic;
pub use uplink::Uplink;
pub use video_rules::{Rungs, VideoRules};
pub use viewer::Watch;
pub use visits::{Stay, Visits};
