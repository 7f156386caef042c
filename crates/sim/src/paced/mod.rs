//! A paced replay: every event of the timeline begins at its own time, whatever is still under way.
//!
//! It follows a paced run over QUIC, with flows in place of packets. Start at `timeline.rs`, which
//! gives the nodes their work; `downloads.rs` drives their searches, and `notices.rs` carries their
//! other messages. Beneath them, `transfers.rs` models QUIC and `flows.rs` shares the links.

mod agenda;
mod downloads;
mod faults;
mod fills;
mod flows;
mod notices;
mod sessions;
mod state;
mod timeline;
mod transfers;

pub use timeline::run;
