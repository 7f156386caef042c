//! A QUIC connection as libp2p's stream multiplexer.

use std::pin::Pin;
use std::task::{Context, Poll, ready};

use futures::FutureExt;
use futures::future::BoxFuture;
use libp2p::core::muxing::{StreamMuxer, StreamMuxerEvent};
use quinn::{Connection, ConnectionError, RecvStream, SendStream};

use super::close::DONE;
use super::substream::Substream;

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
            .map_ok(Substream::holding_back)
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
            self.connection.close(DONE, b"");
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
