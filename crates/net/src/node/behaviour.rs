//! The node's part in libp2p's swarm: it dials for the pool, and accepts streams.

use std::convert::Infallible;
use std::future::{Ready, ready};
use std::sync::Arc;
use std::task::{Context, Poll, ready};
use std::time::Duration;

use futures::channel::mpsc::UnboundedReceiver;
use futures::{FutureExt, StreamExt};
use libp2p::core::Endpoint;
use libp2p::core::transport::{PortUse, TransportError};
use libp2p::core::upgrade::{DeniedUpgrade, InboundUpgrade, UpgradeInfo};
use libp2p::swarm::dial_opts::{DialOpts, PeerCondition};
use libp2p::swarm::handler::{ConnectionEvent, FullyNegotiatedInbound};
use libp2p::swarm::{
    ConnectionDenied, ConnectionHandler, ConnectionHandlerEvent, ConnectionId, DialError,
    FromSwarm, NetworkBehaviour, SubstreamProtocol, THandlerInEvent, THandlerOutEvent, ToSwarm,
};
use libp2p::{Multiaddr, PeerId, Stream, StreamProtocol};
use quinn::Side;
use rustc_hash::FxHashMap;

use super::identify::Description;
use super::inbox::Deliveries;
use super::pool::{Dial, Pool};
use super::protocol::{ACCEPTED, CALL_PROTOCOL, FETCH_PROTOCOL, PING_PROTOCOL};
use super::serve;
use super::session::Session;
use crate::error::Error;
use crate::quic::{Handshakes, multiaddr};
use crate::runtime;

/// The swarm times a stream's negotiation on the wall clock, which a virtual run must not feel. So it
/// gets a time that never comes. A connection's limit on streams bounds those that are left hanging.
const NEVER: Duration = Duration::from_secs(10 * 365 * 24 * 3600);

/// What all connections of a node share.
pub struct Shared {
    pub pool: Arc<Pool>,
    pub inbox: Deliveries,
    pub description: Description,
}

pub struct Behaviour {
    shared: Arc<Shared>,
    handshakes: Arc<Handshakes>,
    dials: UnboundedReceiver<Dial>,
    redials: Vec<Dial>,
    dialling: FxHashMap<ConnectionId, Dial>,
}

impl Behaviour {
    pub fn new(
        shared: Shared,
        dials: UnboundedReceiver<Dial>,
        handshakes: Arc<Handshakes>,
    ) -> Self {
        let (redials, dialling) = Default::default();
        Self { shared: Arc::new(shared), handshakes, dials, redials, dialling }
    }

    fn handler(
        &mut self,
        id: ConnectionId,
        peer: PeerId,
        side: Side,
    ) -> Result<Handler, ConnectionDenied> {
        let quic = self.handshakes.claim(peer, side).ok_or(ConnectionDenied::new(Error::Closed))?;
        let dialled = self.dialling.remove(&id).map(|(session, _)| session);
        let session = self.shared.pool.establish(peer, dialled, quic);
        Ok(Handler { session, shared: self.shared.clone() })
    }
}

impl NetworkBehaviour for Behaviour {
    type ConnectionHandler = Handler;
    type ToSwarm = Infallible;

    fn handle_established_inbound_connection(
        &mut self,
        id: ConnectionId,
        peer: PeerId,
        _: &Multiaddr,
        _: &Multiaddr,
    ) -> Result<Handler, ConnectionDenied> {
        self.handler(id, peer, Side::Server)
    }

    fn handle_established_outbound_connection(
        &mut self,
        id: ConnectionId,
        peer: PeerId,
        _: &Multiaddr,
        _: Endpoint,
        _: PortUse,
    ) -> Result<Handler, ConnectionDenied> {
        self.handler(id, peer, Side::Client)
    }

    fn on_swarm_event(&mut self, event: FromSwarm) {
        let FromSwarm::DialFailure(failure) = event else { return };
        let Some((session, address)) = self.dialling.remove(&failure.connection_id) else { return };
        match cause(failure.error) {
            Error::Timeout if self.shared.pool.is_awaited(&session) => {
                self.redials.push((session, address))
            }
            error => self.shared.pool.end(&session, error),
        }
    }

    fn on_connection_handler_event(
        &mut self,
        _: PeerId,
        _: ConnectionId,
        _: THandlerOutEvent<Self>,
    ) {
    }

    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<ToSwarm<Infallible, THandlerInEvent<Self>>> {
        let next = match self.redials.pop() {
            None => ready!(self.dials.poll_next_unpin(cx)),
            redial => redial,
        };
        let Some((session, address)) = next else { return Poll::Pending };
        let opts = DialOpts::peer_id(session.peer)
            .condition(PeerCondition::Always)
            .addresses(vec![multiaddr(address)])
            .build();
        self.dialling.insert(opts.connection_id(), (session, address));
        Poll::Ready(ToSwarm::Dial { opts })
    }
}

/// The transport's own error, out of the swarm's wrappings.
fn cause(error: &DialError) -> Error {
    if let DialError::Transport(attempts) = error
        && let Some((_, TransportError::Other(error))) = attempts.first()
        && let Some(error) = error.get_ref().and_then(|inner| inner.downcast_ref::<Error>())
    {
        return error.clone();
    }
    Error::Lost(error.to_string())
}

/// Lives as long as its connection.
pub struct Handler {
    session: Arc<Session>,
    shared: Arc<Shared>,
}

impl Drop for Handler {
    fn drop(&mut self) {
        self.shared.pool.end(&self.session, Error::Closed);
    }
}

impl ConnectionHandler for Handler {
    type FromBehaviour = Infallible;
    type ToBehaviour = Infallible;
    type InboundProtocol = Offered;
    type OutboundProtocol = DeniedUpgrade;
    type InboundOpenInfo = ();
    type OutboundOpenInfo = ();

    fn listen_protocol(&self) -> SubstreamProtocol<Offered> {
        SubstreamProtocol::new(Offered, ()).with_timeout(NEVER)
    }

    /// The pool decides when a connection closes.
    fn connection_keep_alive(&self) -> bool {
        true
    }

    fn poll(
        &mut self,
        _: &mut Context<'_>,
    ) -> Poll<ConnectionHandlerEvent<DeniedUpgrade, (), Infallible>> {
        Poll::Pending
    }

    fn on_behaviour_event(&mut self, event: Infallible) {
        match event {}
    }

    fn on_connection_event(&mut self, event: ConnectionEvent<Offered, DeniedUpgrade>) {
        let ConnectionEvent::FullyNegotiatedInbound(inbound) = event else { return };
        let FullyNegotiatedInbound { protocol: (stream, name), .. } = inbound;
        let session = self.session.clone();
        let Shared { pool, inbox, description } = &*self.shared;
        if name == CALL_PROTOCOL {
            runtime::spawn(serve::calls(stream, session, pool.clone(), inbox.clone()));
        } else if name == FETCH_PROTOCOL {
            runtime::spawn(serve::fetch(stream, session, inbox.clone()));
        } else if name == PING_PROTOCOL {
            runtime::spawn(serve::pings(stream).map(drop));
        } else {
            let message = description.encode(session.quic().map(|quic| quic.remote_address()));
            runtime::spawn(serve::identify(stream, message).map(drop));
        }
    }
}

/// The protocols that a remote may open.
pub struct Offered;

impl UpgradeInfo for Offered {
    type Info = StreamProtocol;
    type InfoIter = [StreamProtocol; 4];

    fn protocol_info(&self) -> Self::InfoIter {
        ACCEPTED
    }
}

impl InboundUpgrade<Stream> for Offered {
    type Output = (Stream, StreamProtocol);
    type Error = Infallible;
    type Future = Ready<Result<Self::Output, Infallible>>;

    fn upgrade_inbound(self, stream: Stream, name: StreamProtocol) -> Self::Future {
        ready(Ok((stream, name)))
    }
}
