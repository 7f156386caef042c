//! The links of a file that each route crosses.

use testbed_model::{Rate, RegionId};

/// One direction of a link between two nodes, which need not be regions.
#[derive(Clone, Debug, PartialEq)]
pub struct FileLink {
    /// The positions of its nodes in the file.
    pub(super) ends: (usize, usize),
    /// The names of its nodes, as in `A -> B`.
    pub name: String,
    /// Where the file gives one.
    pub capacity: Option<Rate>,
}

/// The quickest path from each region to each other.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Paths {
    /// One for each direction in which two nodes are joined.
    pub links: Vec<FileLink>,
    /// By region, its node.
    pub(super) nodes: Vec<usize>,
    /// By region and node, the last link of the path from the one to the other.
    pub(super) last_links: Vec<Vec<Option<u32>>>,
}

impl Paths {
    /// The positions in [`Self::links`] of a route's links. Within a region that is its loop, if any.
    pub fn between(&self, from: RegionId, to: RegionId) -> Vec<u32> {
        if from == to {
            return self.joining(from, to).into_iter().collect();
        }
        let Some(last_links) = self.last_links.get(from.index()) else { return Vec::new() };
        let before = |link: &u32| last_links[self.links[*link as usize].ends.0];
        let last = last_links[self.nodes[to.index()]];
        let mut path: Vec<u32> = std::iter::successors(last, before).collect();
        path.reverse();
        path
    }

    /// The link that leads straight from one region to another.
    pub fn joining(&self, from: RegionId, to: RegionId) -> Option<u32> {
        let ends = (*self.nodes.get(from.index())?, self.nodes[to.index()]);
        self.links.iter().position(|link| link.ends == ends).map(|position| position as u32)
    }
}
