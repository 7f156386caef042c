//! What runs inside a process: servers, peers and replayers.
//!
//! Nothing here knows whether it is in a real process, or on which clock. `process` starts the members,
//! `serve` takes each request that `validate` passes, and `download`, `upload` and `notify` do the work.

mod activity;
mod download;
mod first_copies;
mod links;
mod notify;
mod player;
mod process;
mod replayer;
mod role;
mod serve;
mod session;
mod state;
#[cfg(test)]
mod tests;
mod upload;
mod validate;

pub use self::process::run_process;
pub use self::state::Environment;
