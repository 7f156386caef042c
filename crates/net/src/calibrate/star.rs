//! A node behind the link under test, and remotes to exchange traffic with.

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use futures::FutureExt;
use futures::future::try_join_all;
use libp2p::PeerId;
use libp2p::identity::Keypair;

use super::reading::Direction;
use crate::config::{Access, Config, Directory, Path, Route};
use crate::error::Error;
use crate::link::header_size;
use crate::node::{FetchReply, Inbox, Incoming, Node, Protocol};
use crate::runtime;
use crate::sync::lock;

const TIMEOUT: Duration = Duration::from_secs(60);

/// Bodies are whole numbers of these.
pub const PIECE: u64 = 16 << 10;

/// A call is answered with the time; a fetch, with as many bytes as it names.
struct Probe;

impl Protocol for Probe {
    type Call = ();
    type Reply = Duration;
    type Fetch = u64;
    type Header = ();
}

#[derive(Clone, Copy)]
pub struct Shape {
    pub up: Route,
    pub down: Route,
}

impl Shape {
    pub fn with_rtt(rtt: Duration) -> Self {
        let route = Route { delay: rtt / 2, ..Route::default() };
        Self { up: route, down: route }
    }
}

struct Side {
    route: Mutex<Route>,
    members: Vec<PeerId>,
}

impl Directory for Side {
    fn admits(&self, peer: &PeerId) -> bool {
        self.members.contains(peer)
    }

    fn path(&self, _: SocketAddr) -> Path {
        Path::Shaped(*lock(&self.route))
    }
}

/// Datagrams in one direction, as quinn counts them at both ends.
pub struct Count {
    pub sent: u64,
    pub received: u64,
    pub bytes_received: u64,
}

pub struct Star {
    node: Node<Probe>,
    remotes: Vec<Node<Probe>>,
    near: Arc<Side>,
    far: Arc<Side>,
    epoch: Instant,
}

impl Star {
    pub async fn start(shape: Shape, access: Option<Access>, remotes: usize) -> io::Result<Self> {
        let keys: Vec<Keypair> = (0..=remotes).map(|_| runtime::new_identity()).collect();
        let members: Vec<PeerId> = keys.iter().map(|key| key.public().to_peer_id()).collect();
        let side = |route| Arc::new(Side { route: Mutex::new(route), members: members.clone() });
        let near = side(shape.up);
        let far = side(shape.down);
        let epoch = runtime::now();
        let start = |number: usize, side: &Arc<Side>, access| {
            let config = Config::new(keys[number].clone(), side.clone());
            let (node, inbox) = Node::start(Config { access, seed: number as u64, ..config })?;
            runtime::spawn(serve(inbox, epoch));
            io::Result::Ok(node)
        };
        let node = start(0, &near, access)?;
        let remotes = (1..=remotes).map(|number| start(number, &far, None));
        let remotes = remotes.collect::<io::Result<Vec<_>>>()?;
        let greetings = remotes.iter().map(|remote| node.call(remote.contact(), &(), TIMEOUT));
        try_join_all(greetings).await.map_err(io::Error::other)?;
        Ok(Self { node, remotes, near, far, epoch })
    }

    pub fn reshape(&self, shape: Shape) {
        (*lock(&self.near.route), *lock(&self.far.route)) = (shape.up, shape.down);
    }

    /// The delays up and down, in seconds, of at least `samples` calls. The remotes take turns over
    /// each `rtt`.
    pub async fn delays(&self, samples: usize, rtt: Duration) -> io::Result<Vec<[f64; 2]>> {
        let count = self.remotes.len();
        let probe = async |(turn, remote): (usize, &Node<Probe>)| {
            runtime::sleep(rtt * turn as u32 / count as u32).await;
            let mut delays = Vec::new();
            for _ in 0..samples.div_ceil(count) {
                let sent = runtime::now() - self.epoch;
                let arrived = self.node.call(remote.contact(), &(), TIMEOUT).await?;
                let both = [arrived - sent, runtime::now() - self.epoch - arrived];
                delays.push(both.map(|delay| delay.as_secs_f64()));
            }
            Ok::<_, Error>(delays)
        };
        let delays = try_join_all(self.remotes.iter().enumerate().map(probe)).await;
        Ok(delays.map_err(io::Error::other)?.concat())
    }

    /// Runs `measure` while every connection carries one body of `size` after another in `direction`.
    pub async fn while_downloading<T>(
        &self,
        direction: Direction,
        size: u64,
        measure: impl Future<Output = T>,
    ) -> io::Result<T> {
        let download = async |remote: &Node<Probe>| -> Result<(), Error> {
            let (server, client) = oriented(direction, &self.node, remote);
            loop {
                let ((), mut body) = client.fetch(server.contact(), &size, TIMEOUT).await?;
                while body.chunk(TIMEOUT).await?.is_some() {}
            }
        };
        tokio::select! {
            biased;
            measured = measure => Ok(measured),
            ended = try_join_all(self.remotes.iter().map(download)) => {
                Err(io::Error::other(ended.err().unwrap_or(Error::Closed)))
            }
        }
    }

    pub fn count(&self, direction: Direction) -> Count {
        let far = self.remotes.iter().flat_map(Node::quic_stats).collect();
        let (senders, receivers) = oriented(direction, self.node.quic_stats(), far);
        let received: u64 = receivers.iter().map(|stats| stats.udp_rx.datagrams).sum();
        let payload: u64 = receivers.iter().map(|stats| stats.udp_rx.bytes).sum();
        Count {
            sent: senders.iter().map(|stats| stats.udp_tx.datagrams).sum(),
            received,
            bytes_received: payload + received * header_size(self.node.address()),
        }
    }
}

/// The sender, then the receiver.
fn oriented<T>(direction: Direction, near: T, far: T) -> (T, T) {
    if direction == Direction::Up { (near, far) } else { (far, near) }
}

async fn serve(mut inbox: Inbox<Probe>, epoch: Instant) {
    while let Some(incoming) = inbox.next().await {
        match incoming {
            Incoming::Call { reply, .. } => reply.send(&(runtime::now() - epoch)),
            Incoming::Fetch { request, reply, .. } => {
                runtime::spawn(send_zeros(reply, request).map(drop))
            }
        }
    }
}

async fn send_zeros(reply: FetchReply<Probe>, size: u64) -> Result<(), Error> {
    let (mut body, piece) = (reply.start(&(), size, None).await?, vec![0; PIECE as usize]);
    for _ in 0..size / PIECE {
        body.write(&piece).await?;
    }
    Ok(())
}
