//! Standard `/quic-v1` for libp2p, on a quinn endpoint with a socket of our own.

mod endpoint;
mod muxer;
mod runtime;
mod substream;
mod tls;
mod transport;

pub use endpoint::endpoint;
use quinn::{ConnectionError, VarInt};
pub use substream::Substream;
pub use transport::{Handshakes, Transport, multiaddr};

use crate::Error;

/// QUIC application error codes.
pub const DONE: VarInt = VarInt::from_u32(0);
const NOT_ADMITTED: VarInt = VarInt::from_u32(1);

pub fn explain(error: &ConnectionError) -> Error {
    match error {
        ConnectionError::ApplicationClosed(close) if close.error_code == NOT_ADMITTED => {
            Error::Refused
        }
        ConnectionError::Reset => Error::Restarted,
        other => Error::Lost(other.to_string()),
    }
}
