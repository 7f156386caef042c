//! Standard `/quic-v1` for libp2p, on a quinn endpoint with a socket of our own.

mod certificate;
mod close;
mod endpoint;
mod muxer;
mod runtime;
mod substream;
mod tls;
mod transport;

pub use close::{DONE, explain};
pub use endpoint::endpoint;
pub use substream::Substream;
pub use transport::{Handshakes, Transport, multiaddr};
