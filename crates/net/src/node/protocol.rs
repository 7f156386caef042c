//! The streams that a node accepts, and the messages on them.

use libp2p::StreamProtocol;
use serde::Serialize;
use serde::de::DeserializeOwned;

/// The stream that carries all of one end's calls on a connection.
pub const CALL_PROTOCOL: StreamProtocol = StreamProtocol::new("/testbed/call/1");

/// A stream for one fetch.
pub const FETCH_PROTOCOL: StreamProtocol = StreamProtocol::new("/testbed/fetch/1");

pub const PING_PROTOCOL: StreamProtocol = StreamProtocol::new("/ipfs/ping/1.0.0");
pub const IDENTIFY_PROTOCOL: StreamProtocol = StreamProtocol::new("/ipfs/id/1.0.0");

pub const ACCEPTED: [StreamProtocol; 4] =
    [CALL_PROTOCOL, FETCH_PROTOCOL, PING_PROTOCOL, IDENTIFY_PROTOCOL];

/// The messages that nodes exchange.
pub trait Protocol: 'static {
    /// A small request.
    type Call: Serialize + DeserializeOwned;
    /// Its answer.
    type Reply: Serialize + DeserializeOwned;
    /// A request for a body.
    type Fetch: Serialize + DeserializeOwned;
    /// What precedes a body. A refusal is a header with an empty body.
    type Header: Serialize + DeserializeOwned;
}
