//! The node's part in libp2p's swarm: it dials for the pool, and accepts streams.

use std::convert::Infallible;
use std::future::{Ready, ready};
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use futures::StreamExt;
use futures::channel::mpsc::UnboundedReceiver;
use libp2p::core::Endpoint;
use libp2p::core::transport::{PortUse, TransportError};
use libp2p::core::upgrade::{DeniedUpgrade, InboundUpgrade, UpgradeInfo};
use libp2p::swarm::dial_opts::{DialOpts, PeerCondition};
use libp2p::swarm::handler::{ConnectionEvent, FullyNegotiatedInbound};
use libp2p::swarm::{
    ConnectionDenied, ConnectionHandler, ConnectionHandlerEvent, ConnectionHandlerSelect,
    ConnectionId, DialError, FromSwarm, NetworkBehaviour, SubstreamProtocol, THandler,
    THandlerInEvent, THandlerOutEvent, ToSwarm,
};
use libp2p::{Multiaddr, Stream, StreamProtocol, ping};
use quinn::Side;
use rustc_hash::FxHashMap;

use super::inbox::Deliveries;
use super::ping::AnswerOnly;
use super::pool::{Dial, Pool};
use super::session::Session;
use super::{CALL_PROTOCOL, FETCH_PROTOCOL, call, fetch};
use crate::quic::{Handshakes, multiaddr};
use crate::{Error, PeerId};

pub struct Behaviour {
    pool: Arc<Pool>,
    handshakes: Arc<Handshakes>,
    inbox: Deliveries,
    dials: UnboundedReceiver<Dial>,
    redials: Vec<Dial>,
    dialling: FxHashMap<ConnectionId, Dial>,
    ping: ping::Behaviour,
}

impl Behaviour {
    pub fn new(
        pool: Arc<Pool>,
        dials: UnboundedReceiver<Dial>,
        handshakes: Arc<Handshakes>,
        inbox: Deliveries,
    ) -> Self {
        let (redials, dialling, ping) = Default::default();
        Self { pool, handshakes, inbox, dials, redials, dialling, ping }
    }

    fn handler(
        &mut self,
        id: ConnectionId,
        peer: PeerId,
        side: Side,
    ) -> Result<Handler, ConnectionDenied> {
        let quic = self.handshakes.claim(peer, side).ok_or(ConnectionDenied::new(Error::Closed))?;
        let dialled = self.dialling.remove(&id).map(|(session, _)| session);
        let session = self.pool.establish(peer, dialled, quic);
        Ok(Handler { session, pool: self.pool.clone(), inbox: self.inbox.clone() })
    }
}

impl NetworkBehaviour for Behaviour {
    type ConnectionHandler =
        ConnectionHandlerSelect<Handler, AnswerOnly<THandler<ping::Behaviour>>>;
    type ToSwarm = Infallible;

    fn handle_established_inbound_connection(
        &mut self,
        id: ConnectionId,
        peer: PeerId,
        local: &Multiaddr,
        remote: &Multiaddr,
    ) -> Result<THandler<Self>, ConnectionDenied> {
        let ping = self.ping.handle_established_inbound_connection(id, peer, local, remote)?;
        Ok(self.handler(id, peer, Side::Server)?.select(AnswerOnly::new(ping)))
    }

    fn handle_established_outbound_connection(
        &mut self,
        id: ConnectionId,
        peer: PeerId,
        remote: &Multiaddr,
        role: Endpoint,
        port: PortUse,
    ) -> Result<THandler<Self>, ConnectionDenied> {
        let ping =
            self.ping.handle_established_outbound_connection(id, peer, remote, role, port)?;
        Ok(self.handler(id, peer, Side::Client)?.select(AnswerOnly::new(ping)))
    }

    fn on_swarm_event(&mut self, event: FromSwarm) {
        let FromSwarm::DialFailure(failure) = event else { return };
        let Some((session, address)) = self.dialling.remove(&failure.connection_id) else { return };
        match cause(failure.error) {
            Error::Timeout if self.pool.is_awaited(&session) => {
                self.redials.push((session, address))
            }
            error => self.pool.end(&session, error),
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
    pool: Arc<Pool>,
    inbox: Deliveries,
}

impl Drop for Handler {
    fn drop(&mut self) {
        self.pool.end(&self.session, Error::Closed);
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
        SubstreamProtocol::new(Offered, ())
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
        let (session, inbox) = (self.session.clone(), self.inbox.clone());
        if name == CALL_PROTOCOL {
            tokio::spawn(call::serve(stream, session, self.pool.clone(), inbox));
        } else {
            tokio::spawn(fetch::serve(stream, session, inbox));
        }
    }
}

/// The two protocols that a remote may open.
pub struct Offered;

impl UpgradeInfo for Offered {
    type Info = StreamProtocol;
    type InfoIter = [StreamProtocol; 2];

    fn protocol_info(&self) -> Self::InfoIter {
        [CALL_PROTOCOL, FETCH_PROTOCOL]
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
