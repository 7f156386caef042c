//! One connection, from before its dial to its end.

use std::io;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use libp2p::StreamProtocol;
use multistream_select::{Negotiated, Version, dialer_select_proto};
use quinn::Connection;
use tokio::sync::Notify;

use super::call::Caller;
use crate::quic::{self, Substream};
use crate::{Error, PeerId};

/// Orders uses, and names sessions.
static CLOCK: AtomicU64 = AtomicU64::new(0);

/// A stream that this node opened.
pub type Outbound = Negotiated<Substream>;

pub struct Session {
    pub id: u64,
    pub peer: PeerId,
    /// The largest message in either direction.
    pub largest_message: usize,
    pub caller: Caller,
    quic: OnceLock<Connection>,
    ended: OnceLock<Error>,
    changed: Notify,
    last_used: AtomicU64,
    serving: AtomicUsize,
}

impl Session {
    pub fn new(peer: PeerId, largest_message: usize) -> Arc<Self> {
        let id = CLOCK.fetch_add(1, Relaxed);
        Arc::new(Self {
            id,
            peer,
            largest_message,
            caller: Caller::default(),
            quic: OnceLock::new(),
            ended: OnceLock::new(),
            changed: Notify::new(),
            last_used: AtomicU64::new(id),
            serving: AtomicUsize::new(0),
        })
    }

    pub fn establish(&self, connection: Connection) {
        self.quic.get_or_init(|| connection);
        self.touch();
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
        self.caller.fail(self.ended.get_or_init(|| error));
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
    pub fn heard(&self) -> u64 {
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

    pub fn touch(&self) {
        self.last_used.store(CLOCK.fetch_add(1, Relaxed), Relaxed);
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
        session.touch();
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
