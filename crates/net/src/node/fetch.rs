//! Fetches. Each has a stream: one frame of request goes out; one frame of header, the body's length
//! (eight bytes, big-endian) and the body come back.

use std::io;
use std::marker::PhantomData;
use std::sync::Arc;
use std::time::Duration;

use futures::{AsyncReadExt, AsyncWriteExt};
use libp2p::Stream;
use tokio::time::{Instant, timeout};

use super::inbox::{Deliveries, Delivery};
use super::session::{Outbound, Serving, Session};
use super::share::{Class, Flow, Uplink};
use super::{FETCH_PROTOCOL, Lease, Protocol, after, encode_within};
use crate::{Error, wire};

/// How long a server waits for a request, or for its client to take more of a body.
const STALL: Duration = Duration::from_secs(30);

const LARGEST_CHUNK: u64 = 64 << 10;

pub async fn start(
    lease: Lease,
    request: &[u8],
    deadline: Instant,
) -> Result<(Vec<u8>, Body), Error> {
    let session = lease.session();
    let exchange = async {
        let mut stream = session.open(FETCH_PROTOCOL).await?;
        let answer = ask(&mut stream, request, session.largest_message).await;
        Ok((answer.map_err(|error| session.explain(error))?, stream))
    };
    let ((header, size), stream) = lease.until(deadline, exchange).await?;
    Ok((header, Body { stream, size, received: 0, chunk: Vec::new(), lease }))
}

async fn ask(stream: &mut Outbound, request: &[u8], limit: usize) -> Result<(Vec<u8>, u64), Error> {
    let mut frame = Vec::new();
    wire::put_frame(&mut frame, &[request]);
    stream.write_all(&frame).await?;
    stream.close().await?;
    let mut first = [0];
    if stream.read(&mut first).await? == 0 {
        return Err(Error::Unanswered);
    }
    let header = wire::read_frame(&mut (&first[..]).chain(&mut *stream), limit).await?;
    let mut size = [0; 8];
    stream.read_exact(&mut size).await?;
    Ok((header, u64::from_be_bytes(size)))
}

/// A body as it arrives. Dropping it stops the sender.
pub struct Body {
    stream: Outbound,
    size: u64,
    received: u64,
    chunk: Vec<u8>,
    lease: Lease,
}

impl Body {
    /// The bytes that the sender promised.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// The next bytes, or `None` after the last. Fails if none come within `patience`.
    pub async fn chunk(&mut self, patience: Duration) -> Result<Option<&[u8]>, Error> {
        let left = self.size - self.received;
        if left == 0 {
            return Ok(None);
        }
        self.chunk.resize(left.min(LARGEST_CHUNK) as usize, 0);
        let read = async {
            match self.stream.read(&mut self.chunk).await {
                Ok(0) => Err(io::Error::from(io::ErrorKind::UnexpectedEof)),
                other => other,
            }
            .map_err(|error| self.lease.session().explain(error))
        };
        let count = self.lease.until(after(patience), read).await?;
        self.received += count as u64;
        Ok(Some(&self.chunk[..count]))
    }

    /// The rest of a body of at most `largest` bytes. `patience` is for each pause, not the whole.
    pub async fn read_to_end(
        mut self,
        largest: usize,
        patience: Duration,
    ) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::with_capacity(wire::within(self.size, largest)?.min(wire::LIMIT));
        while let Some(chunk) = self.chunk(patience).await? {
            bytes.extend_from_slice(chunk);
        }
        Ok(bytes)
    }
}

/// Reads a remote's request and passes it to the inbox.
pub async fn serve(mut stream: Stream, session: Arc<Session>, inbox: Deliveries) {
    let serving = Serving::new(&session);
    let request = timeout(STALL, wire::read_frame(&mut stream, session.largest_message)).await;
    match request.unwrap_or(Err(Error::Timeout)) {
        Ok(request) => drop(inbox.send(Delivery::Fetch(request, Box::new(stream), serving)).await),
        Err(error) => tracing::debug!(peer = %session.peer, "a bad fetch: {error}"),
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
    protocol: PhantomData<fn(P)>,
}

impl<P: Protocol> FetchReply<P> {
    pub(super) fn new(stream: Box<Stream>, serving: Serving, uplink: Option<Arc<Uplink>>) -> Self {
        Self { stream, serving, uplink, protocol: PhantomData }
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
        let Self { stream, serving, uplink, .. } = self;
        let header = encode_within(header, serving.session().largest_message);
        async move {
            let mut head = Vec::new();
            wire::put_frame(&mut head, &[&header?]);
            head.extend(size.to_be_bytes());
            let flow = uplink.zip(class).map(|(uplink, class)| uplink.join(class, size));
            let mut writer = BodyWriter { stream, serving, left: size, flow };
            writer.write_freely(&head).await?;
            Ok(writer)
        }
    }
}

/// A body on its way out. It ends with the last promised byte; if it is dropped before, the fetcher
/// sees an error.
pub struct BodyWriter {
    stream: Box<Stream>,
    serving: Serving,
    left: u64,
    flow: Option<Flow>,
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
        if self.left == 0 {
            self.flow = None;
            self.stream.close().await?;
        }
        Ok(())
    }

    async fn write_freely(&mut self, mut bytes: &[u8]) -> Result<(), Error> {
        while !bytes.is_empty() {
            let written =
                timeout(STALL, self.stream.write(bytes)).await.map_err(|_| Error::Timeout)?;
            bytes = &bytes[written.map_err(|error| self.serving.session().explain(error))?..];
        }
        Ok(())
    }
}
