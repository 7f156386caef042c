//! The emulated network under a process's sockets. It alone is told of partitions and degraded links;
//! the nodes above it find out as they would on a real network.

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, PoisonError};

use testbed_model::{NodeId, seed};
use testbed_net::{
    Access, Config, Congestion, Directory, Keypair, Path, PeerId, Route, RouteLimit,
};
use testbed_scenario::CongestionControl;

use crate::control::{LinkState, MemberConfig};
use crate::protocol::Member;
use crate::shared::Shared;

pub struct Links {
    shared: Arc<Shared>,
    state: Mutex<LinkState>,
}

impl Links {
    pub fn new(shared: Arc<Shared>, state: LinkState) -> Arc<Self> {
        Arc::new(Self { shared, state: Mutex::new(state) })
    }

    pub fn set(&self, state: LinkState) {
        *self.state.lock().unwrap_or_else(PoisonError::into_inner) = state;
    }

    /// How to attach a member.
    pub fn config(self: &Arc<Self>, member: &MemberConfig) -> io::Result<Config> {
        let run = &self.shared.config;
        let keypair = Keypair::from_protobuf_encoding(&member.key).map_err(io::Error::other)?;
        let directory = MemberLinks { member: member.member, links: self.clone() };
        let mut config = Config::new(keypair, Arc::new(directory));
        config.bind = member.bind;
        config.connections = member.connections;
        config.largest_message = run.largest_message;
        config.capture = member.capture.clone();
        if let Member::Node(node) = member.member {
            let link = run.rules.network.access(run.rules.endpoint(node));
            config.access =
                Some(Access { up: link.up.0, down: link.down.0, queue: link.queue.duration() });
            config.seed = seed::derive(run.rules.seed, &format!("link of {node:?}"));
            config.congestion = match run.live.congestion {
                CongestionControl::Cubic => Congestion::Cubic,
                CongestionControl::NewReno => Congestion::NewReno,
                CongestionControl::Bbr => Congestion::Bbr,
            };
        }
        Ok(config)
    }

    fn path(&self, from: NodeId, to: NodeId, host: u32) -> Path {
        let rules = self.shared.rules();
        let state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let path = state.conditions.path(&rules.network, rules.endpoint(from), rules.endpoint(to));
        if path.is_cut() {
            return Path::Cut;
        }
        let backbone = path.backbone();
        let real = state.host_delays.get(host as usize).copied().unwrap_or_default();
        let limit =
            |rate: testbed_model::Rate| RouteLimit { id: rules.region(to).0.into(), rate: rate.0 };
        Path::Shaped(Route {
            delay: path.delay().duration().saturating_sub(real),
            jitter: backbone.jitter.duration(),
            loss: backbone.loss.0,
            limit: backbone.rate.map(limit),
        })
    }
}

/// The network as one member's socket sees it.
struct MemberLinks {
    member: Member,
    links: Arc<Links>,
}

impl Directory for MemberLinks {
    fn admits(&self, peer: &PeerId) -> bool {
        self.links.shared.identify(*peer).is_some()
    }

    /// A user sits at their peer, so the links of replayers are not part of the emulated network.
    fn path(&self, remote: SocketAddr) -> Path {
        let Member::Node(from) = self.member else { return Path::Unshaped };
        match self.links.shared.roster.get().and_then(|roster| roster.at(remote)) {
            Some((Member::Node(to), host)) => self.links.path(from, to, host),
            _ => Path::Unshaped,
        }
    }
}
