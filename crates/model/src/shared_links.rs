//! Links whose capacity all senders share, and the routes that cross them.

use serde::{Deserialize, Serialize};

use crate::Rate;

/// One direction of a link with a capacity.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SharedLink {
    /// Such as `Beijing -> Shanghai`; no two are alike.
    pub name: String,
    /// For all senders together, headers included.
    pub capacity: Rate,
}

/// A network's shared links. A link's id is its position among them.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SharedLinks {
    links: Vec<SharedLink>,
    /// By route, and one more: where its ids begin in `crossed`. Empty if there are no links.
    starts: Vec<u32>,
    crossed: Vec<u32>,
}

impl SharedLinks {
    /// From the ids that each route crosses, in the order of [`crate::Network::routes`].
    pub fn new(links: Vec<SharedLink>, routes: impl IntoIterator<Item = Vec<u32>>) -> Self {
        if links.is_empty() {
            return Self::default();
        }
        let mut starts = vec![0];
        let mut crossed = Vec::new();
        for route in routes {
            crossed.extend(route);
            starts.push(crossed.len() as u32);
        }
        Self { links, starts, crossed }
    }

    /// Every link, by id.
    pub fn all(&self) -> &[SharedLink] {
        &self.links
    }

    /// The ids of the links that a route crosses, from the sender on.
    #[inline]
    pub fn on(&self, route: usize) -> &[u32] {
        match self.starts.get(route..route + 2) {
            Some(&[start, end]) => self.crossed.get(start as usize..end as usize).unwrap_or(&[]),
            _ => &[],
        }
    }

    /// The link of least capacity on a route.
    pub fn thinnest_on(&self, route: usize) -> Option<&SharedLink> {
        let crossed = self.on(route).iter().filter_map(|id| self.links.get(*id as usize));
        crossed.min_by_key(|link| link.capacity)
    }
}
