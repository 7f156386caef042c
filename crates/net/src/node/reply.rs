//! The ways back to a caller and to a fetcher.

use std::io;
use std::marker::PhantomData;
use std::sync::Arc;
use std::time::Duration;

use futures::{AsyncReadExt, AsyncWriteExt, FutureExt};
use libp2p::Stream;

use super::frame::{NO_REPLY, Outbox, REPLY};
use super::protocol::Protocol;
use super::scheduler::{Class, Flow, Uplink};
use super::session::Serving;
use crate::error::Error;
use crate::runtime::{self, timeout};
use crate::wire::{self, encode_within};

/// How long a server waits for a request, or for its client to take more of a body.
pub const STALL: Duration = Duration::from_secs(30);

/// How long after its last byte a stream ends, if the client has left its side open.
const END_DELAY: Duration = Duration::from_millis(250);

/// A call that has yet to be answered. Dropped, it says that there is no reply.
pub struct OpenCall {
    replies: Option<Arc<Outbox>>,
    number: u32,
    pub serving: Serving,
}

impl OpenCall {
    pub fn new(replies: Arc<Outbox>, number: u32, serving: Serving) -> Self {
        Self { replies: Some(replies), number, serving }
    }
}

impl Drop for OpenCall {
    fn drop(&mut self) {
        if let Some(replies) = self.replies.take() {
            replies.push(NO_REPLY, self.number, &[]);
        }
    }
}

/// The way back to a caller, to be used at any later time. If it is dropped instead, the call fails
/// with [`Error::Unanswered`].
pub struct CallReply<P>(OpenCall, PhantomData<fn(P)>);

impl<P: Protocol> CallReply<P> {
    pub(super) fn new(call: OpenCall) -> Self {
        Self(call, PhantomData)
    }

    /// Queues the reply. One that is too large is logged, and the call goes unanswered.
    pub fn send(self, reply: &P::Reply) {
        let Self(mut call, _) = self;
        match encode_within(reply, call.serving.session().largest_message) {
            Ok(bytes) => {
                call.replies.take().iter().for_each(|to| to.push(REPLY, call.number, &bytes))
            }
            Err(error) => tracing::error!("cannot send a reply: {error}"),
        }
    }
}

/// The way back to a fetcher. If it is dropped, the fetch fails with [`Error::Unanswered`].
///
/// A body with a [`Class`] shares the uplink by weight. One without is not held back, and so contends
/// as any QUIC traffic does.
pub struct FetchReply<P> {
    stream: Box<Stream>,
    serving: Serving,
    uplink: Option<Arc<Uplink>>,
    stall: Duration,
    protocol: PhantomData<fn(P)>,
}

impl<P: Protocol> FetchReply<P> {
    pub(super) fn new(stream: Box<Stream>, serving: Serving, uplink: Option<Arc<Uplink>>) -> Self {
        Self { stream, serving, uplink, stall: STALL, protocol: PhantomData }
    }

    /// Waits at least this long for the fetcher to take more of the body.
    pub fn waiting(self, stall: Duration) -> Self {
        Self { stall: stall.max(STALL), ..self }
    }

    /// Sends a header and a whole body. It returns when QUIC has taken the last byte, which is before
    /// the fetcher has it.
    pub fn send<'a>(
        self,
        header: &P::Header,
        body: &'a [u8],
        class: Option<Class>,
    ) -> impl Future<Output = Result<(), Error>> + Send + use<'a, P> {
        let started = self.start(header, body.len() as u64, class);
        async move { started.await?.write(body).await }
    }

    /// Sends a header, and promises a body of `size` bytes.
    pub fn start(
        self,
        header: &P::Header,
        size: u64,
        class: Option<Class>,
    ) -> impl Future<Output = Result<BodyWriter, Error>> + Send + use<P> {
        let Self { stream, serving, uplink, stall, .. } = self;
        let header = encode_within(header, serving.session().largest_message);
        async move {
            let mut head = Vec::new();
            wire::put_frame(&mut head, &[&header?]);
            head.extend(size.to_be_bytes());
            let flow = uplink.zip(class).map(|(uplink, class)| uplink.join(class, size));
            let mut writer = BodyWriter { stream: Some(stream), serving, left: size, flow, stall };
            writer.write_freely(&head).await?;
            Ok(writer)
        }
    }
}

/// A body on its way out. It ends with the last promised byte; if it is dropped before, the fetcher
/// sees an error.
pub struct BodyWriter {
    /// `None` once the body is whole.
    stream: Option<Box<Stream>>,
    serving: Serving,
    left: u64,
    flow: Option<Flow>,
    stall: Duration,
}

impl BodyWriter {
    /// Sends the next bytes, at the pace of the link. Fails if the fetcher has gone or stalls.
    pub async fn write(&mut self, mut bytes: &[u8]) -> Result<(), Error> {
        let too_many = Error::TooLarge { size: bytes.len() as u64, limit: self.left };
        self.left = self.left.checked_sub(bytes.len() as u64).ok_or(too_many)?;
        while !bytes.is_empty() {
            let allowed = match &self.flow {
                Some(flow) => flow.take(bytes.len()).await,
                None => bytes.len(),
            };
            self.write_freely(&bytes[..allowed]).await?;
            bytes = &bytes[allowed..];
        }
        if let Some(stream) = self.stream.take_if(|_| self.left == 0) {
            self.flow = None;
            finish(stream).await?;
        }
        Ok(())
    }

    async fn write_freely(&mut self, mut bytes: &[u8]) -> Result<(), Error> {
        let stream = self.stream.as_mut().ok_or(Error::Closed)?;
        while !bytes.is_empty() {
            let written = timeout(self.stall, stream.write(bytes)).await.ok_or(Error::Timeout)?;
            bytes = &bytes[written.map_err(|error| self.serving.session().explain(error))?..];
        }
        Ok(())
    }
}

/// Ends a stream whose answer has been written, with care for a client that has left its side open.
///
/// py-libp2p is one. It can lose the last bytes if the stream's end comes right behind them, and it takes
/// the STOP_SENDING of a dropped stream for a reset.
pub async fn finish(mut stream: Box<Stream>) -> io::Result<()> {
    if stream.read(&mut [0]).now_or_never().is_some() {
        return stream.close().await;
    }
    runtime::spawn(async move {
        let is_closed = timeout(END_DELAY, stream.read(&mut [0])).await.is_some();
        if stream.close().await.is_ok() && !is_closed {
            timeout(STALL, stream.read(&mut [0])).await;
        }
    });
    Ok(())
}
