//! A transport with a clock: messages take their delay, and bodies are flows that share links.
//!
//! It follows a paced run over QUIC, with flows in place of packets. `replay.rs` lets time pass, and
//! `host.rs` takes what nodes send: `notices.rs` carries what needs no answer, and `exchanges.rs` the rest.
//! Beneath them, `transfers.rs` models QUIC and `flows.rs` shares the links.

mod agenda;
mod exchanges;
mod flows;
mod host;
mod notices;
mod replay;
mod state;
mod transfers;

pub use state::Paced;
