//! One connection, from before its dial to its end, with this node's calls on it.

use std::collections::BTreeMap;
use std::io;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use futures::io::BufReader;
use futures::{AsyncRead, AsyncReadExt};
use libp2p::{PeerId, StreamProtocol};
use multistream_select::{Negotiated, Version, dialer_select_proto};
use quinn::Connection;
use tokio::sync::{Notify, oneshot};

use super::frame::{self, Frame, Outbox};
use super::protocol::CALL_PROTOCOL;
use crate::error::Error;
use crate::quic::{self, Substream};
use crate::runtime;
use crate::sync::lock;

/// A stream that this node opened.
pub type Outbound = Negotiated<Substream>;

/// An encoded reply, or why there is none.
pub type Outcome = Result<Vec<u8>, Error>;

#[derive(Default)]
struct Calls {
    has_stream: bool,
    last_number: u32,
    waiting: BTreeMap<u32, oneshot::Sender<Outcome>>,
}

pub struct Session {
    pub id: u64,
    pub peer: PeerId,
    /// The largest message in either direction.
    pub largest_message: usize,
    outbox: Outbox,
    calls: Mutex<Calls>,
    quic: OnceLock<Connection>,
    ended: OnceLock<Error>,
    changed: Notify,
    /// Counts the uses of all sessions of the node, and so orders and names them.
    uses: Arc<AtomicU64>,
    last_used: AtomicU64,
    serving: AtomicUsize,
}

impl Session {
    pub fn new(peer: PeerId, largest_message: usize, uses: Arc<AtomicU64>) -> Arc<Self> {
        let id = uses.fetch_add(1, Relaxed);
        Arc::new(Self {
            id,
            peer,
            largest_message,
            outbox: Outbox::default(),
            calls: Mutex::default(),
            uses,
            quic: OnceLock::new(),
            ended: OnceLock::new(),
            changed: Notify::new(),
            last_used: AtomicU64::new(id),
            serving: AtomicUsize::new(0),
        })
    }

    pub fn establish(&self, connection: Connection) {
        self.quic.get_or_init(|| connection);
        self.mark_used();
        self.changed.notify_waiters();
    }

    pub fn quic(&self) -> Option<&Connection> {
        self.quic.get()
    }

    pub async fn connected(&self) -> Result<&Connection, Error> {
        loop {
            let changed = self.changed.notified();
            match (self.failure(), self.quic()) {
                (Some(error), _) => return Err(error),
                (None, Some(connection)) => return Ok(connection),
                (None, None) => changed.await,
            }
        }
    }

    /// Fails all that waits, with QUIC's reason if it has one, and closes the connection.
    pub fn end(&self, fallback: Error) {
        let error = self.failure().unwrap_or(fallback);
        let error = self.ended.get_or_init(|| error);
        // Oldest first, so that the calls that are sent again keep their order.
        for waiting in std::mem::take(&mut lock(&self.calls).waiting).into_values() {
            let _ = waiting.send(Err(error.clone()));
        }
        self.changed.notify_waiters();
        if let Some(connection) = self.quic().filter(|quic| quic.close_reason().is_none()) {
            connection.close(quic::DONE, b"");
        }
    }

    pub fn failure(&self) -> Option<Error> {
        let closed = || Some(quic::explain(&self.quic()?.close_reason()?));
        self.ended.get().cloned().or_else(closed)
    }

    /// A stream's error, or the connection's if that is the cause.
    pub fn explain(&self, error: impl Into<Error>) -> Error {
        self.failure().unwrap_or_else(|| error.into())
    }

    /// How many datagrams have come from the remote.
    pub fn received(&self) -> u64 {
        self.quic().map_or(0, |quic| quic.stats().udp_rx.datagrams)
    }

    /// Negotiates as the swarm would, but without its timers, each of which wakes a second thread.
    /// The negotiation is lazy: the request leaves with the protocol's name, which saves a round trip.
    pub async fn open(&self, protocol: StreamProtocol) -> Result<Outbound, Error> {
        let connection = self.connected().await?;
        let halves =
            connection.open_bi().await.map_err(|error| self.explain(quic::explain(&error)))?;
        let negotiation =
            dialer_select_proto(Substream::new(halves, connection), [protocol], Version::V1Lazy);
        let (_, stream) =
            negotiation.await.map_err(|error| self.explain(io::Error::from(error)))?;
        Ok(stream)
    }

    /// Queues a call, and gives its number and where its reply will come.
    pub fn call(
        self: &Arc<Self>,
        request: &[u8],
    ) -> Result<(u32, oneshot::Receiver<Outcome>), Error> {
        if self.outbox.is_full() {
            return Err(Error::Backlog);
        }
        let (answer, reply) = oneshot::channel();
        let calls = &mut *lock(&self.calls);
        calls.last_number = calls.last_number.wrapping_add(1);
        calls.waiting.insert(calls.last_number, answer);
        self.outbox.push(frame::CALL, calls.last_number, request);
        self.open_call_stream(calls);
        Ok((calls.last_number, reply))
    }

    /// Stops waiting for a reply.
    pub fn forget_call(&self, number: u32) {
        lock(&self.calls).waiting.remove(&number);
    }

    pub fn forget_unsent(&self) {
        self.outbox.clear();
    }

    /// Queues a frame that has no message and gets no reply.
    pub fn signal(self: &Arc<Self>, kind: u8) {
        self.outbox.push(kind, 0, &[]);
        self.open_call_stream(&mut lock(&self.calls));
    }

    fn open_call_stream(self: &Arc<Self>, calls: &mut Calls) {
        if !std::mem::replace(&mut calls.has_stream, true) {
            let session = self.clone();
            runtime::spawn(async move { session.end(session.carry_calls().await) });
        }
    }

    async fn carry_calls(&self) -> Error {
        let (from, to) = match self.open(CALL_PROTOCOL).await {
            Ok(stream) => stream.split(),
            Err(error) => return error,
        };
        tokio::select! {
            biased;
            error = self.outbox.drain(to, |_| {}) => error,
            error = self.read_replies(BufReader::with_capacity(frame::READ_BUFFER, from)) => error,
        }
    }

    async fn read_replies(&self, mut from: impl AsyncRead + Unpin) -> Error {
        loop {
            let (number, reply) = match frame::read_frame(&mut from, self.largest_message).await {
                Ok(Frame { kind: frame::REPLY, number, message }) => (number, Ok(message)),
                Ok(Frame { kind: frame::NO_REPLY, number, .. }) => (number, Err(Error::Unanswered)),
                Ok(Frame { kind, .. }) => return frame::unexpected(kind),
                Err(error) => return error,
            };
            if let Some(waiting) = lock(&self.calls).waiting.remove(&number) {
                let _ = waiting.send(reply);
            }
        }
    }

    pub fn mark_used(&self) {
        self.last_used.store(self.uses.fetch_add(1, Relaxed), Relaxed);
    }

    pub fn last_used(&self) -> u64 {
        self.last_used.load(Relaxed)
    }

    pub fn is_serving(&self) -> bool {
        self.serving.load(Relaxed) > 0
    }
}

/// A request of the remote's that this node is working on.
pub struct Serving(Arc<Session>);

impl Serving {
    pub fn new(session: &Arc<Session>) -> Self {
        session.serving.fetch_add(1, Relaxed);
        session.mark_used();
        Self(session.clone())
    }

    pub fn session(&self) -> &Session {
        &self.0
    }
}

impl Drop for Serving {
    fn drop(&mut self) {
        self.0.serving.fetch_sub(1, Relaxed);
    }
}
