//! A QUIC stream as one of libp2p's.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, Waker, ready};

use futures::{AsyncRead, AsyncWrite};
use quinn::{Connection, RecvStream, SendStream};

use super::close::DONE;

/// Writes of this size are held back while the connection has enough to send; smaller ones pass.
const BULK_WRITE: usize = 1024;

/// What may wait unsent, beyond one congestion window.
const UNSENT: u64 = 16 << 10;

/// Bulk is handed to quinn in parts of a window, down to this size.
const WRITES_A_WINDOW: u64 = 4;
const SMALLEST_BULK_WRITE: u64 = 8 << 10;

/// Room beyond that for small writes.
const SMALL_WRITES: u64 = 4 << 20;

/// Room for the answer to a negotiation, and for a header.
const MOST_HELD: usize = 128;

pub struct Substream {
    send: SendStream,
    receive: RecvStream,
    connection: Connection,
    /// The first bytes, while they wait for more to share their packet.
    held: Option<Vec<u8>>,
    /// Whether this end opened the stream, and nothing has come back on it.
    is_unanswered: bool,
}

impl Substream {
    pub fn new((send, receive): (SendStream, RecvStream), connection: &Connection) -> Self {
        Self { send, receive, connection: connection.clone(), held: None, is_unanswered: true }
    }

    /// Holds back its first bytes until it has more to say, ends, or waits to read. The answer to a
    /// lazy negotiation then leaves with the reply, which spares each end a wake-up.
    pub fn holding_back(mut self) -> Self {
        self.held = Some(Vec::new());
        self.is_unanswered = false;
        self
    }

    fn poll_release(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        while let Some(mut held) = self.held.take().filter(|held| !held.is_empty()) {
            let written = self.poll_send(cx, &held)?;
            if let Poll::Ready(count) = written {
                held.drain(..count);
            }
            self.held = Some(held);
            ready!(written);
        }
        Poll::Ready(Ok(()))
    }

    fn poll_send(&mut self, cx: &mut Context<'_>, mut bytes: &[u8]) -> Poll<io::Result<usize>> {
        let is_bulk = bytes.len() >= BULK_WRITE;
        if is_bulk {
            // quinn frees a write's room only when all of it has been acknowledged.
            let most = (self.limit_unsent(0) / WRITES_A_WINDOW).max(SMALLEST_BULK_WRITE);
            bytes = &bytes[..bytes.len().min(most as usize)];
        }
        let mut written = Pin::new(&mut self.send).poll_write(cx, bytes);
        if written.is_pending() && !is_bulk {
            self.limit_unsent(SMALL_WRITES);
            written = Pin::new(&mut self.send).poll_write(cx, bytes);
        }
        written.map_err(Into::into)
    }

    /// Keeps quinn's send buffer a window ahead of the congestion window, which it returns. With more, it
    /// would swallow a whole video at once, which costs memory and takes the uplink out of the scheduler's
    /// hands. With less it would run dry in slow start, and the window would not grow.
    fn limit_unsent(&self, extra: u64) -> u64 {
        let window = self.connection.congestion_state().window();
        self.connection.set_send_window(2 * window + UNSENT + extra);
        window
    }
}

impl AsyncRead for Substream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        let read = self.receive.poll_read(cx, buffer);
        if read.is_pending() {
            ready!(self.poll_release(cx))?;
        } else {
            self.is_unanswered = false;
        }
        read.map_err(Into::into)
    }
}

impl AsyncWrite for Substream {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        if let Some(held) = self.held.as_mut().filter(|held| held.len() + bytes.len() <= MOST_HELD)
        {
            held.extend_from_slice(bytes);
            return Poll::Ready(Ok(bytes.len()));
        }
        ready!(self.poll_release(cx))?;
        self.poll_send(cx, bytes)
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_close(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.poll_release(cx))?;
        // It fails only if the stream is closed already.
        let _ = self.send.finish();
        Poll::Ready(Ok(()))
    }
}

impl Drop for Substream {
    fn drop(&mut self) {
        if self.is_unanswered {
            // QUIC would go on repeating a request that has been given up.
            let _ = self.send.reset(DONE);
        }
        let _ = self.poll_release(&mut Context::from_waker(Waker::noop()));
    }
}
