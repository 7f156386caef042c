//! Linux: a timerfd, batches in one system call, and the kernel's arrival times and drop counts.

use std::cell::RefCell;
use std::io::{self, IoSlice, IoSliceMut};
use std::net::{SocketAddr, UdpSocket};
use std::os::fd::{AsRawFd, OwnedFd};
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant, SystemTime};

use bytes::Bytes;
use nix::sys::socket::{
    ControlMessage, ControlMessageOwned, MsgFlags, SockaddrStorage, recvmsg, sendmsg, setsockopt,
    sockopt,
};
use rustix::time::{
    Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec, timerfd_create,
    timerfd_settime,
};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use crate::link::batch::Batch;

/// A limit, not an allocation. The kernel lowers it to `net.core.rmem_max` or `wmem_max`.
const KERNEL_BUFFER: usize = 4 << 20;

thread_local! {
    /// Room for the largest batch, shared by all nodes of a thread.
    static SCRATCH: RefCell<Vec<u8>> = RefCell::new(vec![0; 1 << 16]);
}

/// For reading only: an interest in writing would wake the process after each send.
#[allow(
    deprecated,
    reason = "its hazard is a descriptor that changes; these are owned and never do"
)]
fn watch<T: AsRawFd + Into<OwnedFd>>(descriptor: T) -> io::Result<AsyncFd<T>> {
    AsyncFd::with_interest(descriptor, Interest::READABLE)
}

pub struct Udp(AsyncFd<UdpSocket>);

impl Udp {
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        let socket = UdpSocket::bind(address)?;
        socket.set_nonblocking(true)?;
        setsockopt(&socket, sockopt::RcvBuf, &KERNEL_BUFFER)?;
        setsockopt(&socket, sockopt::SndBuf, &KERNEL_BUFFER)?;
        // Old kernels and sandboxes lack some of these; the socket works without them.
        let _ = setsockopt(&socket, sockopt::ReceiveTimestampns, &true);
        let _ = setsockopt(&socket, sockopt::RxqOvfl, &1);
        let _ = setsockopt(&socket, sockopt::UdpGroSegment, &true);
        watch(socket).map(Self)
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        self.0.get_ref().local_addr()
    }

    /// Sends datagrams of one size, but for a shorter last one. Returns how many the kernel refused.
    pub fn send(&self, to: SocketAddr, datagrams: &[&[u8]]) -> usize {
        if datagrams.len() > 1 && self.send_batch(to, datagrams).is_ok() {
            return 0;
        }
        datagrams.iter().filter(|datagram| self.0.get_ref().send_to(datagram, to).is_err()).count()
    }

    fn send_batch(&self, to: SocketAddr, datagrams: &[&[u8]]) -> nix::Result<usize> {
        let slices: Vec<IoSlice> = datagrams.iter().map(|each| IoSlice::new(each)).collect();
        let stride = datagrams[0].len() as u16;
        let control = [ControlMessage::UdpGsoSegments(&stride)];
        let to = SockaddrStorage::from(to);
        sendmsg(self.0.as_raw_fd(), &slices, &control, MsgFlags::empty(), Some(&to))
    }

    pub fn poll_receive(&self, cx: &mut Context<'_>) -> Poll<io::Result<Batch>> {
        loop {
            let mut guard = ready!(self.0.poll_read_ready(cx))?;
            if let Ok(batch) = guard.try_io(|_| SCRATCH.with_borrow_mut(|to| self.receive(to))) {
                return Poll::Ready(batch);
            }
        }
    }

    fn receive(&self, scratch: &mut [u8]) -> io::Result<Batch> {
        #[repr(align(8))]
        struct Control([u8; 128]);

        let mut control = Control([0; _]);
        let mut slices = [IoSliceMut::new(scratch)];
        let (socket, flags) = (self.0.as_raw_fd(), MsgFlags::empty());
        let message = recvmsg::<SockaddrStorage>(socket, &mut slices, Some(&mut control.0), flags)?;
        let remote = message.address.and_then(ip_address).ok_or(io::ErrorKind::InvalidData)?;
        let length = message.bytes;
        let (mut stride, mut age, mut drops) = (length, Duration::ZERO, None);
        for note in message.cmsgs()? {
            match note {
                ControlMessageOwned::UdpGroSegments(size) => stride = size as usize,
                ControlMessageOwned::RxqOvfl(count) => drops = Some(count),
                ControlMessageOwned::ScmTimestampns(stamp) => {
                    let arrival = SystemTime::UNIX_EPOCH + Duration::from(stamp);
                    age = arrival.elapsed().unwrap_or_default();
                }
                _ => {}
            }
        }
        Ok(Batch { remote, bytes: Bytes::copy_from_slice(&scratch[..length]), stride, age, drops })
    }
}

fn ip_address(address: SockaddrStorage) -> Option<SocketAddr> {
    let v4 = address.as_sockaddr_in().map(|v4| SocketAddr::from(*v4));
    v4.or_else(|| address.as_sockaddr_in6().map(|v6| SocketAddr::from(*v6)))
}

/// Fires within tens of microseconds, where tokio's timer takes one or two milliseconds.
pub struct Timer(AsyncFd<OwnedFd>);

impl Timer {
    pub fn new() -> io::Result<Self> {
        let flags = TimerfdFlags::NONBLOCK | TimerfdFlags::CLOEXEC;
        let timer = timerfd_create(TimerfdClockId::Monotonic, flags)?;
        watch(timer).map(Self)
    }

    pub fn set(&mut self, due: Instant) -> io::Result<()> {
        // Zero would disarm it.
        let wait = due.saturating_duration_since(Instant::now()).max(Duration::from_nanos(1));
        let it_value = Timespec::try_from(wait).map_err(io::Error::other)?;
        let once = Itimerspec { it_interval: Timespec::default(), it_value };
        timerfd_settime(&self.0, TimerfdTimerFlags::empty(), &once)?;
        Ok(())
    }

    pub fn poll_fired(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        // Setting the timer clears its count, so each expiry is a new edge without a `read`.
        self.0.poll_read_ready(cx).map_ok(|mut guard| guard.clear_ready())
    }
}
