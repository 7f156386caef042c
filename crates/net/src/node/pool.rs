//! The bounded set of connections.
//!
//! Either end may use a connection, whoever dialled it, so neither may simply close it. The end that
//! needs the room *retires* it: it starts nothing new there, and says goodbye once its own requests
//! are answered. The other end closes it once the same is true of its own. No request is lost.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures::channel::mpsc;
use quinn::Connection;
use rustc_hash::FxHashMap;
use tokio::time::{Instant, timeout_at};

use super::call;
use super::session::Session;
use crate::{Contact, Error, PeerId, lock};

/// A retired connection that is this long silent and idle has nobody left to close it.
const LINGER: Duration = Duration::from_secs(20);

/// Honest peers have two after dialling each other at once, and more only for a moment.
const CONNECTIONS_PER_PEER: usize = 8;

pub type Dial = (Arc<Session>, SocketAddr);

pub struct Pool {
    pub largest_message: usize,
    capacity: usize,
    dials: mpsc::UnboundedSender<Dial>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    entries: FxHashMap<u64, Entry>,
    /// The session on which new requests to each peer go.
    current: FxHashMap<PeerId, u64>,
    /// How many entries are retired.
    retired: usize,
}

struct Entry {
    session: Arc<Session>,
    leases: usize,
    is_retired: bool,
    remote_said_goodbye: bool,
}

impl Pool {
    pub fn new(
        capacity: usize,
        largest_message: usize,
    ) -> (Arc<Self>, mpsc::UnboundedReceiver<Dial>) {
        let (dials, to_dial) = mpsc::unbounded();
        (Arc::new(Self { largest_message, capacity, dials, state: Mutex::default() }), to_dial)
    }

    /// The session for a new request, which may be yet to connect.
    pub fn lease(self: &Arc<Self>, remote: Contact) -> Result<Lease, Error> {
        let state = &mut *lock(&self.state);
        let current = state.current.get(&remote.id).and_then(|id| state.entries.get_mut(id));
        let entry = match current.filter(|entry| entry.session.failure().is_none()) {
            Some(entry) => entry,
            None => {
                let session = Session::new(remote.id, self.largest_message);
                let dial = (session.clone(), remote.address);
                self.dials.unbounded_send(dial).map_err(|_| Error::Closed)?;
                state.current.insert(remote.id, session.id);
                state.insert(session)
            }
        };
        entry.leases += 1;
        entry.session.touch();
        Ok(Lease {
            pool: self.clone(),
            session: entry.session.clone(),
            heard: entry.session.heard(),
        })
    }

    /// Takes in a connection: that of a dialled session, or a remote's.
    pub fn establish(
        &self,
        peer: PeerId,
        dialled: Option<Arc<Session>>,
        quic: Connection,
    ) -> Arc<Session> {
        let state = &mut *lock(&self.state);
        let session = dialled.unwrap_or_else(|| {
            state.insert(Session::new(peer, self.largest_message)).session.clone()
        });
        session.establish(quic);
        // The newer connection is likelier to be alive, but requests under way keep their order.
        let current = state.current.get(&peer).and_then(|id| state.entries.get(id));
        if current.is_none_or(|entry| entry.leases == 0) {
            state.current.insert(peer, session.id);
        }
        state.limit_connections_of(peer);
        state.trim(self.capacity, session.id);
        session
    }

    pub fn is_awaited(&self, session: &Session) -> bool {
        lock(&self.state).entries.get(&session.id).is_some_and(|entry| entry.leases > 0)
    }

    pub fn end(&self, session: &Session, error: Error) {
        lock(&self.state).end(session.id, error);
    }

    pub fn on_goodbye(&self, session: &Session) {
        let state = &mut *lock(&self.state);
        if let Some(entry) = state.entries.get_mut(&session.id) {
            entry.remote_said_goodbye = true;
            state.settle(session.id);
        }
    }

    pub fn close(&self) {
        self.dials.close_channel();
        let state = std::mem::take(&mut *lock(&self.state));
        state.entries.values().for_each(|entry| entry.session.end(Error::Closed));
    }

    pub fn open_connections(&self) -> usize {
        lock(&self.state).entries.values().filter(|entry| entry.session.quic().is_some()).count()
    }

    pub fn quic_stats(&self) -> Vec<quinn::ConnectionStats> {
        let state = lock(&self.state);
        state.entries.values().filter_map(|entry| Some(entry.session.quic()?.stats())).collect()
    }
}

impl State {
    fn insert(&mut self, session: Arc<Session>) -> &mut Entry {
        let id = session.id;
        let entry = Entry { session, leases: 0, is_retired: false, remote_said_goodbye: false };
        self.entries.entry(id).or_insert(entry)
    }

    fn end(&mut self, id: u64, error: Error) {
        let Some(entry) = self.entries.remove(&id) else { return };
        self.retired -= usize::from(entry.is_retired);
        self.stop_using(&entry.session);
        entry.session.end(error);
    }

    fn stop_using(&mut self, session: &Session) {
        if self.current.get(&session.peer) == Some(&session.id) {
            self.current.remove(&session.peer);
        }
    }

    fn retire(&mut self, id: u64) {
        let Some(entry) = self.entries.get_mut(&id).filter(|entry| !entry.is_retired) else {
            return;
        };
        entry.is_retired = true;
        self.retired += 1;
        let session = entry.session.clone();
        self.stop_using(&session);
        self.settle(id);
    }

    /// Does what has waited for a session's last lease to end.
    fn settle(&mut self, id: u64) {
        let Some(entry) = self.entries.get(&id).filter(|entry| entry.leases == 0) else { return };
        let session = entry.session.clone();
        if session.quic().is_none() {
            // The dial goes on, but the next request need not sit out its back-off.
            session.caller.forget_unsent();
            self.stop_using(&session);
        } else if entry.remote_said_goodbye {
            self.end(id, Error::Closed);
        } else if entry.is_retired {
            call::say_goodbye(&session);
            linger(&session);
        }
    }

    /// Retires the least recently used idle connections, other than `spared`, down to `capacity`.
    fn trim(&mut self, capacity: usize, spared: u64) {
        let is_idle = |entry: &&Entry| {
            let session = &entry.session;
            let is_open = session.quic().is_some() && !entry.is_retired;
            is_open && entry.leases == 0 && !session.is_serving() && session.id != spared
        };
        while self.entries.len() - self.retired > capacity
            && let Some(oldest) = least_recent(self.entries.values().filter(is_idle))
        {
            self.retire(oldest);
        }
    }

    fn limit_connections_of(&mut self, peer: PeerId) {
        let is_open = |entry: &&Entry| entry.session.peer == peer && entry.session.quic().is_some();
        let open = self.entries.values().filter(is_open);
        if open.clone().count() > CONNECTIONS_PER_PEER
            && let Some(oldest) = least_recent(open)
        {
            self.end(oldest, Error::Lost("too many connections with one identity".into()));
        }
    }
}

fn least_recent<'a>(entries: impl Iterator<Item = &'a Entry>) -> Option<u64> {
    entries.min_by_key(|entry| entry.session.last_used()).map(|entry| entry.session.id)
}

fn linger(session: &Arc<Session>) {
    let session = Arc::downgrade(session);
    call::spawn(async move {
        let mut heard = None;
        while let Some(session) = session.upgrade() {
            if heard.replace(session.heard()) == Some(session.heard()) && !session.is_serving() {
                return session.end(Error::Closed);
            }
            drop(session);
            tokio::time::sleep(LINGER).await;
        }
    });
}

/// A request of this node's that is under way. It keeps its connection open.
pub struct Lease {
    pool: Arc<Pool>,
    session: Arc<Session>,
    heard: u64,
}

impl Lease {
    pub fn session(&self) -> &Arc<Session> {
        &self.session
    }

    /// Runs `work` until the deadline. If nothing at all was heard by then, the connection is taken
    /// for dead: QUIC's back-off would keep it silent long after a partition has healed.
    pub async fn until<T>(
        &self,
        deadline: Instant,
        work: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        timeout_at(deadline, work).await.unwrap_or_else(|_| {
            if self.session.quic().is_some() && self.session.heard() == self.heard {
                lock(&self.pool.state).retire(self.session.id);
            }
            Err(Error::Timeout)
        })
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let state = &mut *lock(&self.pool.state);
        if let Some(entry) = state.entries.get_mut(&self.session.id) {
            entry.leases -= 1;
            state.settle(self.session.id);
            state.trim(self.pool.capacity, self.session.id);
        }
    }
}
