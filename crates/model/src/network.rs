//! The network as numbers: a route between each two regions, and an access link for each node.

use serde::{Deserialize, Serialize};

use crate::{Rate, RegionId, Share, Span};

/// One direction of the path between two regions, or within one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Route {
    /// One way.
    pub delay: Span,
    /// The standard deviation of a datagram's delay.
    pub jitter: Span,
    pub loss: Share,
    /// A limit for each sender on this route, beside its access link's.
    pub rate: Option<Rate>,
}

/// The link between a node and its region's backbone.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct AccessLink {
    /// One way.
    pub delay: Span,
    pub up: Rate,
    pub down: Rate,
    /// The queue holds this much sending time; a datagram beyond it is dropped.
    pub queue: Span,
}

/// All links of a scenario.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Network {
    /// Row by row: `routes[from * regions + to]`.
    pub routes: Vec<Route>,
    /// Every peer's link.
    pub peer: AccessLink,
    /// Each edge's link, by region.
    pub edges: Vec<AccessLink>,
    /// The link of the origin, and likewise of the tracker and of the controller.
    pub origin: AccessLink,
}

impl Network {
    /// The path from one region to another.
    #[inline]
    pub fn route(&self, from: RegionId, to: RegionId) -> &Route {
        &self.routes[from.index() * self.edges.len() + to.index()]
    }

    /// The round trip between two regions, without access links.
    #[inline]
    pub fn rtt(&self, a: RegionId, b: RegionId) -> Span {
        self.route(a, b).delay + self.route(b, a).delay
    }

    /// A node's access link.
    #[inline]
    pub fn access(&self, node: crate::NodeId) -> &AccessLink {
        match node {
            crate::NodeId::Peer(_) => &self.peer,
            crate::NodeId::Edge(region) => &self.edges[region.index()],
            _ => &self.origin,
        }
    }
}
