//! This node's requests: calls, and fetches with their bodies.
//!
//! A fetch has a stream of its own. One frame of request goes out; one frame of header, the body's length
//! (eight bytes, big-endian) and the body come back.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use futures::{AsyncReadExt, AsyncWriteExt, FutureExt};
use tokio::sync::oneshot;

use super::pool::{Deadline, Lease, Pool};
use super::protocol::FETCH_PROTOCOL;
use super::session::{Outbound, Outcome};
use crate::config::{Contact, Timeout};
use crate::error::Error;
use crate::wire;

const LARGEST_CHUNK: u64 = 64 << 10;

/// A call that awaits its reply.
pub struct Call {
    lease: Lease,
    number: u32,
    reply: oneshot::Receiver<Outcome>,
}

impl Call {
    /// Queues the request.
    pub fn start(pool: &Arc<Pool>, to: Contact, request: &[u8]) -> Result<Self, Error> {
        let lease = pool.lease(to)?;
        let (number, reply) = lease.session().call(request)?;
        Ok(Self { lease, number, reply })
    }

    /// The reply. `again` starts the same call anew.
    pub async fn reply(
        mut self,
        mut deadline: Deadline,
        again: impl Fn() -> Result<Self, Error>,
    ) -> Outcome {
        loop {
            let reply = async { (&mut self.reply).await.unwrap_or(Err(Error::Closed)) };
            match self.lease.until(deadline, reply).await {
                Ok(reply) => return Ok(reply),
                Err(error) => deadline = self.lease.retry(&error, deadline).ok_or(error)?,
            }
            self = again()?;
        }
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        self.lease.session().forget_call(self.number);
    }
}

/// The encoded header, and the body that follows it.
pub async fn fetch(
    pool: &Arc<Pool>,
    from: Contact,
    request: &[u8],
    mut deadline: Deadline,
) -> Result<(Vec<u8>, Body), Error> {
    loop {
        let lease = pool.lease(from)?;
        let session = lease.session();
        let exchange = async {
            let mut stream = session.open(FETCH_PROTOCOL).await?;
            let answer = ask(&mut stream, request, session.largest_message).await;
            Ok((answer.map_err(|error| session.explain(error))?, stream))
        };
        match lease.until(deadline, exchange).await {
            Ok(((header, size), stream)) => {
                return Ok((header, Body { stream, size, received: 0, chunk: Vec::new(), lease }));
            }
            Err(error) => deadline = lease.retry(&error, deadline).ok_or(error)?,
        }
    }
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

impl Drop for Body {
    /// QUIC asks the sender of an unread stream to stop, even if only its end is unread. That would
    /// cost two more datagrams.
    fn drop(&mut self) {
        if self.received == self.size {
            let _ = self.stream.read(&mut [0]).now_or_never();
        }
    }
}

impl Body {
    /// The bytes that the sender promised.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// The next bytes, or `None` after the last. Fails if none come within `timeout`.
    pub async fn chunk(&mut self, timeout: Duration) -> Result<Option<&[u8]>, Error> {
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
        let count = self.lease.until(Deadline::start(Timeout::After(timeout)), read).await?;
        self.received += count as u64;
        Ok(Some(&self.chunk[..count]))
    }

    /// The rest of a body of at most `largest` bytes. `timeout` is for each pause, not the whole.
    pub async fn read_to_end(
        mut self,
        largest: usize,
        timeout: Duration,
    ) -> Result<Vec<u8>, Error> {
        let mut bytes = Vec::with_capacity(wire::within(self.size, largest)?.min(wire::LIMIT));
        while let Some(chunk) = self.chunk(timeout).await? {
            bytes.extend_from_slice(chunk);
        }
        Ok(bytes)
    }
}
