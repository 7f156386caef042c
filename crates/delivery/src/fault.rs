//! Faults in social time, and the state of the network that they leave.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use testbed_model::log::{NodeEvent, NodeRecord};
use testbed_model::{NodeId, Rate, RegionId, Route, Share, Span, Time, UserId};

use crate::Rules;

/// One change, at one instant. It takes effect before the rows and the slot of that instant.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fault {
    pub time: Time,
    pub change: Change,
}

/// What happens. A schedule never crashes a node that is down, or cuts off a region twice.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Change {
    /// The node dies. Its store survives; its memory does not.
    Crash(NodeId),
    /// The node starts again. A peer gets the friends that it has by now, as from its social network.
    Restart {
        node: NodeId,
        crashed: Time,
        friends: Vec<UserId>,
    },
    /// Nothing passes between the region and the rest.
    Partition(RegionId),
    Heal(RegionId),
    Degrade(Degradation),
    Repair(Degradation),
}

/// How the routes between a region and another, or all others, get worse in both directions.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Degradation {
    pub region: RegionId,
    pub to: Option<RegionId>,
    /// Added one way.
    pub delay: Span,
    pub loss: Share,
    pub rate: Option<Rate>,
}

impl Fault {
    /// The journal's line for a crash or a restart.
    pub fn record(&self) -> Option<NodeRecord> {
        let (node, event) = match self.change {
            Change::Crash(node) => (node, NodeEvent::Down),
            Change::Restart { node, .. } => (node, NodeEvent::Up),
            _ => return None,
        };
        Some(NodeRecord {
            time: self.time,
            node,
            event,
            row: None,
            video: None,
            to: None,
            bytes: 0,
        })
    }

    /// The nodes that must `resume` after this change, in order, if they are up; for a peer, with
    /// whether it has missed its friends' digests too.
    pub fn resumers(&self, rules: &Rules) -> Vec<(NodeId, bool)> {
        let edges = rules.geography.ids().map(|region| (NodeId::Edge(region), false));
        let peers =
            (0..).map(UserId).zip(&rules.homes).map(|(user, home)| (NodeId::Peer(user), *home));
        match self.change {
            Change::Restart { node: NodeId::Controller, .. } => edges.collect(),
            Change::Restart { node: NodeId::Tracker, .. } => {
                edges.chain(peers.map(|(peer, _)| (peer, false))).collect()
            }
            Change::Restart { node, .. } => vec![(node, true)],
            // Everyone outside has lost touch with the tracker and the controller.
            Change::Heal(region) if region == rules.origin => {
                edges.chain(peers.map(|(peer, home)| (peer, home == region))).collect()
            }
            Change::Heal(region) => {
                let inside =
                    peers.filter(|(_, home)| *home == region).map(|(peer, _)| (peer, true));
                std::iter::once((NodeId::Edge(region), false)).chain(inside).collect()
            }
            _ => Vec::new(),
        }
    }
}

/// The faults in force.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Conditions {
    down: BTreeSet<NodeId>,
    cut_off: BTreeSet<RegionId>,
    degradations: Vec<Degradation>,
}

impl Conditions {
    pub fn apply(&mut self, change: &Change) {
        match *change {
            Change::Crash(node) => _ = self.down.insert(node),
            Change::Restart { node, .. } => _ = self.down.remove(&node),
            Change::Partition(region) => _ = self.cut_off.insert(region),
            Change::Heal(region) => _ = self.cut_off.remove(&region),
            Change::Degrade(degradation) => self.degradations.push(degradation),
            Change::Repair(ended) => {
                let position = self.degradations.iter().position(|other| *other == ended);
                position.map(|position| self.degradations.remove(position));
            }
        }
    }

    #[inline]
    pub fn is_up(&self, node: NodeId) -> bool {
        self.down.is_empty() || !self.down.contains(&node)
    }

    /// Whether datagrams pass between two regions.
    #[inline]
    pub fn connects(&self, a: RegionId, b: RegionId) -> bool {
        self.cut_off.is_empty()
            || a == b
            || !(self.cut_off.contains(&a) || self.cut_off.contains(&b))
    }

    /// Whether a message from one node gets to another.
    #[inline]
    pub fn reaches(&self, rules: &Rules, from: NodeId, to: NodeId) -> bool {
        self.is_up(to)
            && (self.cut_off.is_empty() || self.connects(rules.region(from), rules.region(to)))
    }

    /// The route from one region to another, given how it is without faults.
    #[inline]
    pub fn route(&self, from: RegionId, to: RegionId, mut route: Route) -> Route {
        for worse in &self.degradations {
            let leaves = |a, b| worse.region == a && worse.to.map_or(a != b, |to| to == b);
            if leaves(from, to) || leaves(to, from) {
                route.delay = route.delay + worse.delay;
                route.loss = Share(1.0 - (1.0 - route.loss.0) * (1.0 - worse.loss.0));
                route.rate = route.rate.into_iter().chain(worse.rate).min();
            }
        }
        route
    }
}
