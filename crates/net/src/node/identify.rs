//! The message of libp2p's identify protocol. libp2p's own behaviour would ask on every connection, on
//! timers of the wall clock; a node only answers.

use std::net::SocketAddr;

use libp2p::identity::PublicKey;
use prost::Message;

use super::protocol::ACCEPTED;
use crate::quic::multiaddr;

#[derive(Clone, PartialEq, Message)]
struct Identify {
    #[prost(bytes, tag = 1)]
    public_key: Vec<u8>,
    #[prost(bytes, repeated, tag = 2)]
    listen_addrs: Vec<Vec<u8>>,
    #[prost(string, repeated, tag = 3)]
    protocols: Vec<String>,
    #[prost(bytes, tag = 4)]
    observed_addr: Vec<u8>,
    #[prost(string, tag = 5)]
    protocol_version: String,
    #[prost(string, tag = 6)]
    agent_version: String,
}

/// What a node says of itself.
pub struct Description {
    pub key: PublicKey,
    pub address: SocketAddr,
}

impl Description {
    /// The message for a remote at this address, with its length in front.
    pub fn encode(&self, remote: Option<SocketAddr>) -> Vec<u8> {
        let message = Identify {
            public_key: self.key.encode_protobuf(),
            listen_addrs: vec![multiaddr(self.address).to_vec()],
            protocols: ACCEPTED.iter().map(ToString::to_string).collect(),
            observed_addr: remote.map(|remote| multiaddr(remote).to_vec()).unwrap_or_default(),
            protocol_version: "/testbed/1".into(),
            agent_version: concat!("testbed/", env!("CARGO_PKG_VERSION")).into(),
        };
        message.encode_length_delimited_to_vec()
    }
}
