//! Emulated links, the libp2p transport and the wire format.
