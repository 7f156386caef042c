//! A node: calls and fetches over libp2p's swarm.

mod behaviour;
mod call;
mod fetch;
mod inbox;
mod ping;
mod pool;
mod session;
mod share;

use std::io;
use std::marker::PhantomData;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use futures::StreamExt;
use libp2p::{StreamProtocol, Swarm, Transport as _};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::task::AbortHandle;
use tokio::time::{Instant, timeout, timeout_at};

pub use self::call::CallReply;
pub use self::fetch::{Body, BodyWriter, FetchReply};
pub use self::inbox::{Inbox, Incoming};
use self::pool::{Lease, Pool};
pub use self::share::Class;
use self::share::Uplink;
use crate::link::ShapedSocket;
use crate::quic::{self, Handshakes, Transport};
use crate::{Config, Contact, Error, PeerId, Stats, wire};

/// The stream that carries all of one end's calls on a connection.
pub const CALL_PROTOCOL: StreamProtocol = StreamProtocol::new("/testbed/call/1");

/// A stream for one fetch.
pub const FETCH_PROTOCOL: StreamProtocol = StreamProtocol::new("/testbed/fetch/1");

/// How long [`Node::close`] waits for its farewells to leave.
const CLOSING: Duration = Duration::from_secs(1);

/// The messages that nodes exchange.
pub trait Protocol: 'static {
    type Call: Serialize + DeserializeOwned;
    type Reply: Serialize + DeserializeOwned;
    type Fetch: Serialize + DeserializeOwned;
    /// What precedes a body. A refusal is a header with an empty body.
    type Header: Serialize + DeserializeOwned;
}

/// A handle to a running node. Clones share it, and it closes when the last is dropped.
pub struct Node<P> {
    running: Arc<Running>,
    protocol: PhantomData<fn(P)>,
}

struct Running {
    id: PeerId,
    endpoint: quinn::Endpoint,
    socket: Arc<ShapedSocket>,
    pool: Arc<Pool>,
    swarm: AbortHandle,
}

impl Running {
    fn stop(&self) {
        self.pool.close();
        self.endpoint.close(quic::DONE, b"");
        self.swarm.abort();
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.stop();
    }
}

impl<P> Clone for Node<P> {
    fn clone(&self) -> Self {
        Self { running: self.running.clone(), protocol: PhantomData }
    }
}

impl<P: Protocol> Node<P> {
    /// Binds the socket and starts to listen, on the current tokio runtime. On Linux, a node takes
    /// two file descriptors.
    pub fn start(config: Config) -> io::Result<(Self, Inbox<P>)> {
        let id = config.keypair.public().to_peer_id();
        let socket = Arc::new(ShapedSocket::bind(&config)?);
        let handshakes = Arc::new(Handshakes::new(&config, socket.clone()));
        let endpoint = quic::endpoint(&config.keypair, socket.clone(), &handshakes)?;
        let transport = Transport::new(endpoint.clone(), handshakes.clone(), config.connections);
        let (pool, dials) = Pool::new(config.connections, config.largest_message.min(wire::LIMIT));
        let (deliveries, inbox) = Inbox::new(Uplink::new(config.access, socket.clone()));
        let behaviour = behaviour::Behaviour::new(pool.clone(), dials, handshakes, deliveries);
        let settings = libp2p::swarm::Config::with_tokio_executor();
        let swarm = Swarm::new(transport.boxed(), behaviour, id, settings);
        let swarm = tokio::spawn(swarm.for_each(|_| async {})).abort_handle();
        let running = Arc::new(Running { id, endpoint, socket, pool, swarm });
        Ok((Self { running, protocol: PhantomData }, inbox))
    }

    /// The identity that this node proves to others.
    pub fn id(&self) -> PeerId {
        self.running.id
    }

    /// The address that it is bound to.
    pub fn address(&self) -> SocketAddr {
        self.running.socket.address()
    }

    /// Its identity and address.
    pub fn contact(&self) -> Contact {
        Contact { id: self.id(), address: self.address() }
    }

    /// Sends a request, connecting first if need be, and waits up to `patience` for the reply.
    ///
    /// The request is queued by this function, not by the future that it returns. Calls to one remote
    /// reach its inbox in that order, as long as their futures are alive; replies come in any order.
    /// If the remote turns out to have been restarted, the request is sent to its new process.
    pub fn call(
        &self,
        to: Contact,
        request: &P::Call,
        patience: Duration,
    ) -> impl Future<Output = Result<P::Reply, Error>> + Send + use<P> {
        let (running, deadline) = (self.running.clone(), after(patience));
        let started = self.encode(request).and_then(|request| {
            let call = call::start(running.pool.lease(to)?, &request)?;
            Ok((request, call))
        });
        async move {
            let (request, call) = started?;
            let reply = match call.reply(deadline).await {
                Err(Error::Restarted) => {
                    call::start(running.pool.lease(to)?, &request)?.reply(deadline).await
                }
                other => other,
            };
            wire::decode(&reply?)
        }
    }

    /// Sends a request on a stream of its own, and waits up to `patience` for the header.
    ///
    /// A fetch may overtake a call that has not been answered yet.
    pub fn fetch(
        &self,
        from: Contact,
        request: &P::Fetch,
        patience: Duration,
    ) -> impl Future<Output = Result<(P::Header, Body), Error>> + Send + use<P> {
        let (running, deadline) = (self.running.clone(), after(patience));
        let request = self.encode(request);
        async move {
            let request = request?;
            let attempt =
                || async { fetch::start(running.pool.lease(from)?, &request, deadline).await };
            let (header, body) = match attempt().await {
                Err(Error::Restarted) => attempt().await?,
                other => other?,
            };
            Ok((wire::decode(&header)?, body))
        }
    }

    /// Connects ahead of need, so that a later call or fetch has no handshake to wait for.
    ///
    /// The remote checks admission after the handshake, so only a call or a fetch tells of a refusal.
    pub async fn connect(&self, to: Contact, patience: Duration) -> Result<(), Error> {
        let lease = self.running.pool.lease(to)?;
        let connected = timeout_at(after(patience), lease.session().connected()).await;
        connected.map_err(|_| Error::Timeout)?.map(drop)
    }

    /// How many connections are open, those about to close included.
    pub fn connections(&self) -> usize {
        self.running.pool.open_connections()
    }

    /// The counters since the start, or since they were last taken.
    pub fn take_stats(&self) -> Stats {
        self.running.socket.with_stats(std::mem::take)
    }

    /// Closes all connections and ends the inbox. Replies that are still on their way are lost.
    pub async fn close(&self) {
        self.running.stop();
        let _ = timeout(CLOSING, self.running.endpoint.wait_idle()).await;
    }

    /// QUIC's own counters for each open connection, which owe nothing to the emulator.
    pub(crate) fn quic_stats(&self) -> Vec<quinn::ConnectionStats> {
        self.running.pool.quic_stats()
    }

    fn encode(&self, message: &impl Serialize) -> Result<Vec<u8>, Error> {
        encode_within(message, self.running.pool.largest_message)
    }
}

fn encode_within(message: &impl Serialize, limit: usize) -> Result<Vec<u8>, Error> {
    let bytes = wire::encode(message)?;
    wire::within(bytes.len() as u64, limit)?;
    Ok(bytes)
}

/// `Duration::MAX` is a fair way to ask for no deadline, and must not overflow.
fn after(patience: Duration) -> Instant {
    Instant::now() + patience.min(Duration::from_secs(365 * 24 * 3600))
}
