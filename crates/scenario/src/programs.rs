//! What a run needs for policies in another language: programs for its live nodes, and an interpreter's lock.

use std::ffi::OsString;

use testbed_delivery::Rules;
use testbed_model::{InputError, NodeId, ServerKind};
use testbed_policy::{Registry, Tier};

/// For each role, a command with its first arguments; empty for the testbed's own program.
#[derive(Clone, Debug, Default)]
pub struct Programs {
    peer: Vec<OsString>,
    edge: Vec<OsString>,
    controller: Vec<OsString>,
    with_lock: Option<fn(&mut dyn FnMut())>,
}

impl Programs {
    pub(crate) fn of(rules: &Rules, registry: &Registry) -> Result<Self, InputError> {
        let at_peers = rules
            .peer
            .as_ref()
            .map(|peer| registry.eviction(&peer.policy, Tier::Peer))
            .transpose()?;
        let abr = rules.video.as_ref().map(|video| registry.abr(&video.abr)).transpose()?;
        let scheduler =
            rules.video.as_ref().map(|video| registry.scheduler(&video.scheduler)).transpose()?;
        let at_edges = registry.eviction(&rules.edge.eviction, Tier::Edge)?;
        let placement = registry.placement(&rules.edge.placement)?;
        let first = |policies: &[Option<&testbed_policy::About>]| {
            let mut programs = policies.iter().flatten().map(|about| about.program.clone());
            programs.find(|program| !program.is_empty()).unwrap_or_default()
        };
        Ok(Self {
            peer: first(&[
                at_peers.map(|policy| policy.about()),
                abr.map(|policy| policy.about()),
                scheduler.map(|policy| policy.about()),
            ]),
            edge: at_edges.about().program.clone(),
            controller: first(&[
                Some(placement.about()),
                at_edges.has_advisor().then(|| at_edges.about()),
            ]),
            with_lock: at_peers
                .into_iter()
                .chain([at_edges])
                .find_map(|policy| policy.about().with_lock),
        })
    }

    /// Does a little work that calls the caches' policies often, and takes their lock only once for it.
    pub fn with_lock(&self, work: &mut dyn FnMut()) {
        match self.with_lock {
            Some(with_lock) => with_lock(work),
            None => work(),
        }
    }

    /// That of one node.
    pub fn of_node(&self, node: NodeId) -> &[OsString] {
        match node {
            NodeId::Peer(_) => &self.peer,
            NodeId::Controller => &self.controller,
            _ if node.is_a(ServerKind::Edge) => &self.edge,
            _ => &[],
        }
    }
}
