//! What one read of a socket gives.

use std::net::SocketAddr;
use std::time::Duration;

/// Datagrams from one sender, back to back.
pub struct Batch {
    pub remote: SocketAddr,
    pub bytes: bytes::Bytes,
    /// The size of each but the last.
    pub stride: usize,
    /// How long they waited in the kernel.
    pub age: Duration,
    /// How many the kernel has dropped on this socket since it was opened, if any.
    pub drops: Option<u32>,
}
