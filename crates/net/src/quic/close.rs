//! Why a connection closed.

use quinn::{ConnectionError, VarInt};

use crate::error::Error;

/// QUIC application error codes.
pub const DONE: VarInt = VarInt::from_u32(0);
pub const NOT_ADMITTED: VarInt = VarInt::from_u32(1);

pub fn explain(error: &ConnectionError) -> Error {
    match error {
        ConnectionError::ApplicationClosed(close) if close.error_code == NOT_ADMITTED => {
            Error::Refused
        }
        ConnectionError::Reset => Error::Restarted,
        other => Error::Lost(other.to_string()),
    }
}
