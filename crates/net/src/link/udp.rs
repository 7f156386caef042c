//! A socket and a precise timer: the operating system's, or those of a virtual run.

use std::io;
use std::net::SocketAddr;
use std::task::{Context, Poll};
use std::time::Instant;

use super::batch::Batch;
use super::model::Datagram;
use super::{memory, os};
use crate::runtime;

pub enum Udp {
    Os(os::Udp),
    Memory(memory::Udp),
}

impl Udp {
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        match runtime::is_virtual() {
            true => memory::Udp::bind(address).map(Self::Memory),
            false => os::Udp::bind(address).map(Self::Os),
        }
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        match self {
            Self::Os(udp) => udp.address(),
            Self::Memory(udp) => Ok(udp.address()),
        }
    }

    /// Sends datagrams with one address and one size, but for a shorter last one. Returns how many the
    /// kernel refused.
    pub fn send(&self, batch: &[Datagram]) -> u64 {
        let Some(remote) = batch.first().map(|first| first.remote) else { return 0 };
        let payloads = batch.iter().map(|each| &each.payload);
        match self {
            Self::Os(udp) => udp.send(remote, &Vec::from_iter(payloads.map(AsRef::as_ref))) as u64,
            Self::Memory(udp) => {
                udp.send(remote, payloads.cloned());
                0
            }
        }
    }

    pub fn poll_receive(&self, cx: &mut Context<'_>) -> Poll<io::Result<Batch>> {
        match self {
            Self::Os(udp) => udp.poll_receive(cx),
            Self::Memory(udp) => udp.poll_receive(cx).map(Ok),
        }
    }
}

pub enum Timer {
    Os(os::Timer),
    Memory(memory::Timer),
}

impl Timer {
    pub fn new() -> io::Result<Self> {
        match runtime::is_virtual() {
            true => Ok(Self::Memory(memory::Timer::default())),
            false => os::Timer::new().map(Self::Os),
        }
    }

    pub fn set(&mut self, due: Instant) -> io::Result<()> {
        match self {
            Self::Os(timer) => timer.set(due)?,
            Self::Memory(timer) => timer.set(due),
        }
        Ok(())
    }

    pub fn poll_fired(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        match self {
            Self::Os(timer) => timer.poll_fired(cx),
            Self::Memory(timer) => timer.poll_fired(cx).map(Ok),
        }
    }
}
