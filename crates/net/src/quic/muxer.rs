//! A QUIC connection as libp2p's stream multiplexer.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures::future::BoxFuture;
use futures::{AsyncRead, AsyncWrite, FutureExt};
use libp2p::core::muxing::{StreamMuxer, StreamMuxerEvent};
use quinn::{Connection, ConnectionError, RecvStream, SendStream};

/// Writes of this size are held back while the connection has enough to send; smaller ones pass.
const BULK_WRITE: usize = 1024;

/// The least that may wait unsent behind the congestion window.
const UNSENT: u64 = 16 << 10;

/// Room beyond that for small writes.
const SMALL_WRITES: u64 = 4 << 20;

type Opening = BoxFuture<'static, Result<(SendStream, RecvStream), ConnectionError>>;

pub struct Muxer {
    connection: Connection,
    inbound: Option<Opening>,
    outbound: Option<Opening>,
}

impl Muxer {
    pub fn new(connection: Connection) -> Self {
        Self { connection, inbound: None, outbound: None }
    }
}

fn poll_stream(
    opening: &mut Option<Opening>,
    connection: &Connection,
    cx: &mut Context<'_>,
    start: impl FnOnce(Connection) -> Opening,
) -> Poll<Result<Substream, ConnectionError>> {
    let opened = ready!(opening.get_or_insert_with(|| start(connection.clone())).poll_unpin(cx));
    *opening = None;
    Poll::Ready(opened.map(|halves| Substream::new(halves, connection)))
}

impl StreamMuxer for Muxer {
    type Substream = Substream;
    type Error = ConnectionError;

    fn poll_inbound(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Substream, Self::Error>> {
        let Self { connection, inbound, .. } = self.get_mut();
        poll_stream(inbound, connection, cx, |quic| async move { quic.accept_bi().await }.boxed())
    }

    fn poll_outbound(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Result<Substream, Self::Error>> {
        let Self { connection, outbound, .. } = self.get_mut();
        poll_stream(outbound, connection, cx, |quic| async move { quic.open_bi().await }.boxed())
    }

    fn poll_close(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<(), Self::Error>> {
        if self.connection.close_reason().is_none() {
            self.connection.close(super::DONE, b"");
        }
        Poll::Ready(Ok(()))
    }

    fn poll(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Result<StreamMuxerEvent, Self::Error>> {
        Poll::Pending
    }
}

pub struct Substream {
    send: SendStream,
    receive: RecvStream,
    connection: Connection,
}

impl Substream {
    pub fn new((send, receive): (SendStream, RecvStream), connection: &Connection) -> Self {
        Self { send, receive, connection: connection.clone() }
    }

    /// Keeps quinn's send buffer just ahead of the congestion window. Otherwise it would swallow a
    /// whole video at once, which costs memory and takes the uplink out of the scheduler's hands.
    fn limit_unsent(&self, extra: u64) {
        let window = self.connection.congestion_state().window();
        self.connection.set_send_window(window + UNSENT.max(window / 4) + extra);
    }
}

impl AsyncRead for Substream {
    fn poll_read(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut [u8],
    ) -> Poll<io::Result<usize>> {
        self.receive.poll_read(cx, buffer).map_err(Into::into)
    }
}

impl AsyncWrite for Substream {
    fn poll_write(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let is_bulk = bytes.len() >= BULK_WRITE;
        if is_bulk {
            self.limit_unsent(0);
        }
        let mut written = Pin::new(&mut self.send).poll_write(cx, bytes);
        if written.is_pending() && !is_bulk {
            self.limit_unsent(SMALL_WRITES);
            written = Pin::new(&mut self.send).poll_write(cx, bytes);
        }
        written.map_err(Into::into)
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_close(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        // It fails only if the stream is closed already.
        let _ = self.send.finish();
        Poll::Ready(Ok(()))
    }
}
