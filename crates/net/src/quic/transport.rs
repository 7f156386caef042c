//! The libp2p transport: it dials, accepts, and lets only admitted identities reach the swarm.

use std::net::{IpAddr, SocketAddr};
use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use futures::future::BoxFuture;
use futures::stream::BoxStream;
use futures::{FutureExt, StreamExt};
use libp2p::core::muxing::StreamMuxerBox;
use libp2p::core::transport::{DialOpts, ListenerId, TransportError, TransportEvent};
use libp2p::multiaddr::Protocol;
use libp2p::{Multiaddr, PeerId};
use quinn::{Connecting, Connection, ConnectionError, Endpoint, Side, TransportErrorCode};

use super::close::{DONE, NOT_ADMITTED, explain};
use super::muxer::Muxer;
use super::tls::Verifier;
use crate::config::{Config, Contact, Directory};
use crate::error::Error;
use crate::link::ShapedSocket;
use crate::runtime;
use crate::sync::lock;

/// Short enough that a dial does not sit in a long back-off while its remote comes back.
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(6);

/// Connections beyond the configured number: those in a handshake, in use, or closing.
const SPARE_CONNECTIONS: usize = 1024;

type Upgrade = BoxFuture<'static, Result<(PeerId, StreamMuxerBox), Error>>;

/// Finishes handshakes. As the swarm hides a connection's type, it also keeps each new one for the
/// behaviour to claim.
pub struct Handshakes {
    pub(super) verifier: Arc<Verifier>,
    own_id: PeerId,
    computing: Duration,
    directory: Arc<dyn Directory>,
    socket: Arc<ShapedSocket>,
    unclaimed: Mutex<Vec<(PeerId, Connection)>>,
}

impl Handshakes {
    pub fn new(config: &Config, socket: Arc<ShapedSocket>) -> Self {
        Self {
            verifier: Arc::default(),
            own_id: config.keypair.public().to_peer_id(),
            computing: config.handshake_time,
            directory: config.directory.clone(),
            socket,
            unclaimed: Mutex::default(),
        }
    }

    /// The oldest unclaimed connection with `peer` in which this node is `side`.
    pub fn claim(&self, peer: PeerId, side: Side) -> Option<Connection> {
        let mut unclaimed = lock(&self.unclaimed);
        let place = unclaimed.iter().position(|(id, quic)| *id == peer && quic.side() == side)?;
        Some(unclaimed.remove(place).1)
    }

    async fn finish(
        self: Arc<Self>,
        connecting: Connecting,
        dialled: Option<PeerId>,
    ) -> Result<(PeerId, StreamMuxerBox), Error> {
        let connected = runtime::timeout(HANDSHAKE_TIMEOUT, connecting).await;
        let connection = connected.ok_or(Error::Timeout)?.map_err(|error| match error {
            // The other end's own timeout, which deserves another dial just as ours does.
            ConnectionError::ConnectionClosed(close)
                if close.error_code == TransportErrorCode::APPLICATION_ERROR =>
            {
                Error::Timeout
            }
            error => explain(&error),
        })?;
        let peer = self.verifier.identity(&connection).filter(|peer| *peer != self.own_id);
        let peer = match dialled {
            Some(dialled) if peer == Some(dialled) => {
                self.socket.with_stats(|stats| stats.handshakes += 1);
                if !self.computing.is_zero() {
                    runtime::sleep(self.computing).await;
                }
                dialled
            }
            Some(_) => {
                connection.close(DONE, b"");
                return Err(Error::WrongIdentity);
            }
            None => peer.filter(|peer| self.directory.admits(peer)).ok_or_else(|| {
                self.socket.with_stats(|stats| stats.refused += 1);
                connection.close(NOT_ADMITTED, b"not admitted");
                Error::Refused
            })?,
        };
        lock(&self.unclaimed).push((peer, connection.clone()));
        Ok((peer, StreamMuxerBox::new(Muxer::new(connection))))
    }
}

pub fn multiaddr(address: SocketAddr) -> Multiaddr {
    Multiaddr::from(address.ip()).with(Protocol::Udp(address.port())).with(Protocol::QuicV1)
}

fn contact(address: &Multiaddr) -> Option<Contact> {
    let parts: Vec<Protocol> = address.iter().collect();
    let [ip, Protocol::Udp(port), Protocol::QuicV1, Protocol::P2p(id)] = &parts[..] else {
        return None;
    };
    let ip = match *ip {
        Protocol::Ip4(ip) => IpAddr::from(ip),
        Protocol::Ip6(ip) => IpAddr::from(ip),
        _ => return None,
    };
    Some(Contact { id: *id, address: (ip, *port).into() })
}

/// It listens from the start, on its endpoint's address and no other.
pub struct Transport {
    endpoint: Endpoint,
    handshakes: Arc<Handshakes>,
    listener: ListenerId,
    incoming: BoxStream<'static, quinn::Incoming>,
    most_connections: usize,
}

impl Transport {
    pub fn new(endpoint: Endpoint, handshakes: Arc<Handshakes>, connections: usize) -> Self {
        let incoming = futures::stream::unfold(endpoint.clone(), |endpoint| async {
            Some((endpoint.accept().await?, endpoint))
        });
        Self {
            endpoint,
            handshakes,
            listener: ListenerId::next(),
            incoming: incoming.fuse().boxed(),
            most_connections: connections.saturating_add(SPARE_CONNECTIONS),
        }
    }
}

impl libp2p::Transport for Transport {
    type Output = (PeerId, StreamMuxerBox);
    type Error = Error;
    type ListenerUpgrade = Upgrade;
    type Dial = Upgrade;

    fn listen_on(
        &mut self,
        _: ListenerId,
        address: Multiaddr,
    ) -> Result<(), TransportError<Error>> {
        Err(TransportError::MultiaddrNotSupported(address))
    }

    fn remove_listener(&mut self, _: ListenerId) -> bool {
        false
    }

    fn dial(&mut self, address: Multiaddr, _: DialOpts) -> Result<Upgrade, TransportError<Error>> {
        let remote = contact(&address).ok_or(TransportError::MultiaddrNotSupported(address))?;
        // libp2p's TLS ignores the server name.
        let connecting = self.endpoint.connect(remote.address, "l");
        let connecting =
            connecting.map_err(|error| TransportError::Other(Error::Lost(error.to_string())))?;
        Ok(self.handshakes.clone().finish(connecting, Some(remote.id)).boxed())
    }

    fn poll(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<TransportEvent<Upgrade, Error>> {
        while let Some(incoming) = ready!(self.incoming.poll_next_unpin(cx)) {
            if self.endpoint.open_connections() >= self.most_connections {
                // The dialler will repeat itself, by when there may be room.
                incoming.ignore();
                continue;
            }
            let remote = incoming.remote_address();
            let Ok(connecting) = incoming.accept() else { continue };
            return Poll::Ready(TransportEvent::Incoming {
                listener_id: self.listener,
                upgrade: self.handshakes.clone().finish(connecting, None).boxed(),
                local_addr: multiaddr(self.handshakes.socket.address()),
                send_back_addr: multiaddr(remote),
            });
        }
        Poll::Pending
    }
}
