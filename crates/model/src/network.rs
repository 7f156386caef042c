//! The network's links as numbers: one between each two regions, and an access link for each node.

use serde::{Deserialize, Serialize};

use crate::{NodeId, Rate, RegionId, ServerKind, Share, SharedLinks, Span};

/// A node with its region.
pub type Endpoint = (NodeId, RegionId);

/// One direction of a link.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Link {
    /// One way.
    pub delay: Span,
    /// The standard deviation of a datagram's delay.
    pub jitter: Span,
    /// The share of datagrams that it loses.
    pub loss: Share,
    /// A limit for each sender.
    pub rate: Option<Rate>,
}

/// Both directions of the link between a node and its region's backbone.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct AccessLink {
    /// One way.
    pub delay: Span,
    /// From the node.
    pub up: Rate,
    /// To the node.
    pub down: Rate,
    /// The queue holds this much sending time; a datagram beyond it is dropped.
    pub queue: Span,
}

/// All links of a scenario, without faults. Results store it in `facts.json`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Network {
    /// The backbone, row by row: `routes[from * regions + to]`.
    pub routes: Vec<Link>,
    /// Every peer's link, unless `peers` has one for its region. Under bandwidth traces, the best that it
    /// ever is.
    pub peer: AccessLink,
    /// Peers' links by region; empty if they are all alike.
    pub peers: Vec<AccessLink>,
    /// The link of each edge and shield, by region.
    pub edges: Vec<AccessLink>,
    /// Every dedicated peer's, if there are any.
    pub dedicated: Option<AccessLink>,
    /// The link of the origin, and likewise of the tracker and of the controller.
    pub origin: AccessLink,
    /// The links of the backbone that have a capacity.
    pub shared: SharedLinks,
    /// The mean number of datagrams that are lost in a row; `None` where each is lost on its own.
    pub loss_burst: Option<f64>,
}

impl Network {
    /// The link from one region to another, or within one.
    #[inline]
    pub fn backbone(&self, from: RegionId, to: RegionId) -> &Link {
        &self.routes[self.route(from, to)]
    }

    /// The position in [`Self::routes`] of the way from one region to another.
    #[inline]
    pub fn route(&self, from: RegionId, to: RegionId) -> usize {
        from.index() * self.edges.len() + to.index()
    }

    /// A node's access link.
    #[inline]
    pub fn access(&self, (node, region): Endpoint) -> &AccessLink {
        match node {
            NodeId::Peer(_) => self.peers.get(region.index()).unwrap_or(&self.peer),
            NodeId::Edge(server) => {
                let dedicated =
                    self.dedicated.as_ref().filter(|_| server.kind() == ServerKind::Dedicated);
                dedicated.unwrap_or(&self.edges[region.index()])
            }
            _ => &self.origin,
        }
    }
}
