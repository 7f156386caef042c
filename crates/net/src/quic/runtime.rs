//! This crate's [runtime](crate::runtime), as quinn wants it.

use std::io;
use std::net::UdpSocket;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Instant;

use quinn::{AsyncTimer, AsyncUdpSocket};

use crate::runtime::{self, Sleep};

#[derive(Debug)]
pub struct Runtime;

impl quinn::Runtime for Runtime {
    fn now(&self) -> Instant {
        runtime::now()
    }

    fn new_timer(&self, deadline: Instant) -> Pin<Box<dyn AsyncTimer>> {
        Box::pin(runtime::sleep_until(deadline))
    }

    fn spawn(&self, future: Pin<Box<dyn Future<Output = ()> + Send>>) {
        runtime::spawn(future);
    }

    fn wrap_udp_socket(&self, _: UdpSocket) -> io::Result<Arc<dyn AsyncUdpSocket>> {
        Err(io::Error::other("an endpoint has only its emulated socket"))
    }
}

impl AsyncTimer for Sleep {
    /// Makes a new timer, which quinn polls straight away. Each packet sets a retransmission timer, and
    /// its acknowledgement puts that off. tokio would note the later deadline by waking at the earlier
    /// one: a process woken for nothing, twice for each call.
    fn reset(mut self: Pin<&mut Self>, deadline: Instant) {
        *self = runtime::sleep_until(deadline);
    }

    fn poll(self: Pin<&mut Self>, cx: &mut Context) -> Poll<()> {
        Future::poll(self, cx)
    }
}
