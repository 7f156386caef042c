//! The socket and the timer of a virtual run. Datagrams pass at once, and none is dropped on the way.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker, ready};
use std::time::{Duration, Instant};

use bytes::Bytes;
use rustc_hash::FxHashMap;

use super::batch::Batch;
use crate::runtime::{self, Sleep};
use crate::sync::lock;

/// A socket that asks for any port gets an address of its own, from here on.
const FIRST_ADDRESS: Ipv4Addr = Ipv4Addr::new(10, 0, 0, 1);
const PORT: u16 = 4001;

thread_local! {
    static BOUND: RefCell<FxHashMap<SocketAddr, Arc<Mutex<Queue>>>> = RefCell::default();
}

#[derive(Default)]
struct Queue {
    datagrams: VecDeque<(SocketAddr, Bytes)>,
    reader: Option<Waker>,
}

pub struct Udp {
    address: SocketAddr,
    queue: Arc<Mutex<Queue>>,
}

impl Udp {
    pub fn bind(mut address: SocketAddr) -> io::Result<Self> {
        if address.port() == 0 {
            let number = runtime::executor::with(|executor| executor.next_socket()).unwrap_or(0);
            address = (Ipv4Addr::from_bits(FIRST_ADDRESS.to_bits() + number), PORT).into();
        }
        let queue = Arc::<Mutex<Queue>>::default();
        BOUND.with_borrow_mut(|bound| {
            if bound.contains_key(&address) {
                return Err(io::ErrorKind::AddrInUse.into());
            }
            bound.insert(address, queue.clone());
            Ok(Self { address, queue })
        })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// A datagram to an address that nobody has bound is lost.
    pub fn send(&self, to: SocketAddr, datagrams: impl Iterator<Item = Bytes>) {
        BOUND.with_borrow(|bound| {
            let Some(mut queue) = bound.get(&to).map(|queue| lock(queue)) else { return };
            queue.datagrams.extend(datagrams.map(|bytes| (self.address, bytes)));
            queue.reader.take().into_iter().for_each(Waker::wake);
        });
    }

    pub fn poll_receive(&self, cx: &mut Context<'_>) -> Poll<Batch> {
        let mut queue = lock(&self.queue);
        let Some((remote, bytes)) = queue.datagrams.pop_front() else {
            queue.reader = Some(cx.waker().clone());
            return Poll::Pending;
        };
        Poll::Ready(Batch { remote, stride: bytes.len(), bytes, age: Duration::ZERO, drops: None })
    }
}

impl Drop for Udp {
    fn drop(&mut self) {
        let _ = BOUND.try_with(|bound| bound.borrow_mut().remove(&self.address));
    }
}

/// Wakes the task that last polled it, whichever task sets it.
#[derive(Default)]
pub struct Timer {
    sleep: Option<Sleep>,
    waker: Option<Waker>,
}

impl Timer {
    pub fn set(&mut self, due: Instant) {
        let sleep = self.sleep.insert(runtime::sleep_until(due));
        if let Some(waker) = &self.waker
            && Pin::new(sleep).poll(&mut Context::from_waker(waker)).is_ready()
        {
            waker.wake_by_ref();
        }
    }

    pub fn poll_fired(&mut self, cx: &mut Context<'_>) -> Poll<()> {
        self.waker.get_or_insert_with(|| cx.waker().clone()).clone_from(cx.waker());
        let Some(sleep) = &mut self.sleep else { return Poll::Pending };
        ready!(Pin::new(sleep).poll(cx));
        self.sleep = None;
        Poll::Ready(())
    }
}
