//! Any system: tokio's timer, a datagram to a system call, and no word from the kernel.

use std::io;
use std::mem::MaybeUninit;
use std::net::{SocketAddr, UdpSocket};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use bytes::Bytes;
use tokio::io::ReadBuf;
use tokio::time::Sleep;

use crate::link::batch::Batch;

pub struct Udp {
    /// tokio's own handle refuses to send until it has seen the socket writable.
    sender: UdpSocket,
    receiver: tokio::net::UdpSocket,
}

impl Udp {
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        let sender = UdpSocket::bind(address)?;
        sender.set_nonblocking(true)?;
        Ok(Self { receiver: tokio::net::UdpSocket::from_std(sender.try_clone()?)?, sender })
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        self.sender.local_addr()
    }

    /// Returns how many datagrams the kernel refused.
    pub fn send(&self, to: SocketAddr, datagrams: &[&[u8]]) -> usize {
        datagrams.iter().filter(|datagram| self.sender.send_to(datagram, to).is_err()).count()
    }

    pub fn poll_receive(&self, cx: &mut Context<'_>) -> Poll<io::Result<Batch>> {
        let mut room = [MaybeUninit::uninit(); 2048];
        let mut buffer = ReadBuf::uninit(&mut room);
        let remote = ready!(self.receiver.poll_recv_from(cx, &mut buffer))?;
        let bytes = Bytes::copy_from_slice(buffer.filled());
        Poll::Ready(Ok(Batch {
            remote,
            stride: bytes.len(),
            bytes,
            age: Duration::ZERO,
            drops: None,
        }))
    }
}

pub struct Timer(Pin<Box<Sleep>>);

const NEVER: Duration = Duration::from_secs(365 * 24 * 3600);

impl Timer {
    pub fn new() -> io::Result<Self> {
        Ok(Self(Box::pin(tokio::time::sleep(NEVER))))
    }

    pub fn set(&mut self, due: Instant) -> io::Result<()> {
        self.0.as_mut().reset(due.into());
        Ok(())
    }

    pub fn poll_fired(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.0.as_mut().poll(cx));
        Poll::Ready(self.set(Instant::now() + NEVER))
    }
}
