//! The two engines that move real bytes over QUIC: `live` and `virtual`.
//!
//! Both run the same *supervisor*, which walks the trace and applies the faults, and the same *nodes*,
//! which give each role of `testbed_delivery` a socket and a store. They differ only in their *host*,
//! which starts and kills the nodes:
//!
//! | | [`run`] | [`run_virtual`] |
//! |---|---|---|
//! | A group of nodes is | a process, on this machine or a Slurm host | a group of tasks on this thread |
//! | Time and datagrams | the wall clock, UDP | a clock that jumps, memory |
//! | Stores | sled | memory |
//!
//! Keys, start-up, faults and the log pass between supervisor and nodes as the messages of
//! `control.rs`. All else is the QUIC traffic of `protocol.rs`: the supervisor hands each row to a
//! *replayer*, which asks the user's peer for the video.
//!
//! Start reading at `supervisor/run.rs`, and then at `node/serve.rs`.

#![warn(missing_docs)]

mod content;
mod control;
mod engines;
mod error;
mod layout;
mod limits;
mod names;
mod needs;
mod node;
mod options;
mod pipe;
mod players;
mod processes;
mod program;
mod protocol;
mod queues;
mod roster;
mod shared;
mod store;
mod supervisor;
mod table;
mod virtual_host;

pub use crate::engines::{preflight, run, run_virtual, run_with_players, serve, side_by_side};
pub use crate::error::Error;
pub use crate::needs::{Needs, needs};
pub use crate::options::Options;
pub use crate::players::{Fetched, Players, Remote};
pub use program::{declare_node_program, has_node_program, own_program};
