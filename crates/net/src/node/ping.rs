//! libp2p's ping, made to answer only: left alone, it would ping on every connection.

use std::task::{Context, Poll};

use libp2p::swarm::handler::ConnectionEvent;
use libp2p::swarm::{ConnectionHandler, ConnectionHandlerEvent, SubstreamProtocol};

/// A handler that never gets the outbound streams it asks for, and reports nothing.
pub struct AnswerOnly<H> {
    handler: H,
    /// Until then it is not polled, so that its timer wakes nobody.
    was_asked: bool,
}

impl<H> AnswerOnly<H> {
    pub fn new(handler: H) -> Self {
        Self { handler, was_asked: false }
    }
}

impl<H: ConnectionHandler> ConnectionHandler for AnswerOnly<H> {
    type FromBehaviour = H::FromBehaviour;
    type ToBehaviour = H::ToBehaviour;
    type InboundProtocol = H::InboundProtocol;
    type OutboundProtocol = H::OutboundProtocol;
    type InboundOpenInfo = H::InboundOpenInfo;
    type OutboundOpenInfo = H::OutboundOpenInfo;

    fn listen_protocol(&self) -> SubstreamProtocol<H::InboundProtocol, H::InboundOpenInfo> {
        self.handler.listen_protocol()
    }

    fn poll(
        &mut self,
        cx: &mut Context<'_>,
    ) -> Poll<ConnectionHandlerEvent<H::OutboundProtocol, H::OutboundOpenInfo, H::ToBehaviour>>
    {
        while self.was_asked && self.handler.poll(cx).is_ready() {}
        Poll::Pending
    }

    fn on_behaviour_event(&mut self, event: H::FromBehaviour) {
        self.handler.on_behaviour_event(event);
    }

    fn on_connection_event(
        &mut self,
        event: ConnectionEvent<
            H::InboundProtocol,
            H::OutboundProtocol,
            H::InboundOpenInfo,
            H::OutboundOpenInfo,
        >,
    ) {
        self.was_asked |= matches!(event, ConnectionEvent::FullyNegotiatedInbound(_));
        self.handler.on_connection_event(event);
    }
}
