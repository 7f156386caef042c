//! Emulated links, the libp2p transport and the wire format.
//!
//! A [`Node`] is one libp2p identity on one UDP socket. It makes *calls* (a small request, a small
//! reply) and *fetches* (a request, a header, a streamed body), and finds those of others in its
//! [`Inbox`]. Under QUIC, every datagram passes the node's [`Access`] link and the [`Path`] that the
//! node's [`Directory`] names.
//!
//! ```ignore
//! let (node, mut inbox) = Node::<Videos>::start(Config::new(keypair, directory))?;
//! tokio::spawn(async move {
//!     while let Some(incoming) = inbox.next().await {
//!         match incoming {
//!             Incoming::Call { request, reply, .. } => reply.send(&answer(request)),
//!             Incoming::Fetch { request, reply, .. } => {
//!                 tokio::spawn(async move { reply.send(&Found, &load(request), None).await });
//!             }
//!         }
//!     }
//! });
//! let reply = node.call(tracker, &WhoHas(video), patience).await?;
//! let (header, body) = node.fetch(edge, &video, patience).await?;
//! let bytes = body.read_to_end(largest, patience).await?;
//! ```
//!
//! Everything needs a tokio runtime with I/O and time, and is tuned for a single-threaded one.

pub mod calibrate;
mod config;
mod error;
pub mod link;
mod node;
mod quic;
mod stats;
pub mod wire;

pub use libp2p::PeerId;
pub use libp2p::identity::Keypair;

pub use crate::config::{Access, Config, Contact, Directory, Path, Route, RouteLimit};
pub use crate::error::Error;
pub use crate::node::{
    Body, BodyWriter, CALL_PROTOCOL, CallReply, Class, FETCH_PROTOCOL, FetchReply, Inbox, Incoming,
    Node, Protocol,
};
pub use crate::stats::{Lateness, Stats};

/// No lock here guards state that a panic could leave half changed to any harm.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
