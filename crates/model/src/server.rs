//! The caching servers, of which a region may have several or none, and which of them has which video.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{Geography, RegionId, ServerId, ServerKind, VideoId, grown, seed};

/// Every server of a run.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Servers {
    /// By kind and then by region, and one more: how many servers come before.
    starts: Vec<u32>,
    /// Likewise, without the last: the region whose servers of that kind a region's nodes ask.
    asked: Vec<Option<RegionId>>,
    regions: usize,
    /// Most runs are so, and each download asks about its server several times.
    is_plain: bool,
}

impl Servers {
    /// `count` gives the number of each kind in each region.
    pub fn new(geography: &Geography, count: impl Fn(ServerKind, RegionId) -> u16) -> Self {
        let mut starts = vec![0];
        let mut asked = Vec::new();
        for kind in ServerKind::ALL {
            for region in geography.ids() {
                starts.push(starts[starts.len() - 1] + u32::from(count(kind, region)));
                let nearest = std::iter::once(&region).chain(geography.nearest_first(region));
                asked.push(nearest.copied().find(|other| count(kind, *other) > 0));
            }
        }
        let usual = |kind| u16::from(kind == ServerKind::Edge);
        let is_usual = |kind| geography.ids().all(|region| count(kind, region) == usual(kind));
        let is_plain = ServerKind::ALL.into_iter().all(is_usual);
        Self { starts, asked, regions: geography.regions().len(), is_plain }
    }

    /// How many there are of all kinds.
    #[inline]
    pub fn count(&self) -> usize {
        self.starts[self.starts.len() - 1] as usize
    }

    /// How many there are of one kind.
    #[inline]
    pub fn count_of(&self, kind: ServerKind) -> usize {
        let first = kind as usize * self.regions;
        (self.starts[first + self.regions] - self.starts[first]) as usize
    }

    /// How many of a kind stand in a region.
    #[inline]
    pub fn count_in(&self, kind: ServerKind, region: RegionId) -> u16 {
        let cell = self.cell(kind, region);
        (self.starts[cell + 1] - self.starts[cell]) as u16
    }

    /// Whether each region has one edge, and there is no other server.
    pub fn is_plain(&self) -> bool {
        self.is_plain
    }

    /// Every server, in order of [`Self::position`].
    pub fn all(&self) -> impl Iterator<Item = ServerId> + '_ {
        ServerKind::ALL.into_iter().flat_map(|kind| self.of_kind(kind))
    }

    /// The servers of one kind.
    pub fn of_kind(&self, kind: ServerKind) -> impl Iterator<Item = ServerId> + '_ {
        (0..self.regions as u16).flat_map(move |region| self.in_region(kind, RegionId(region)))
    }

    /// Those of them that stand in a region.
    pub fn in_region(
        &self,
        kind: ServerKind,
        region: RegionId,
    ) -> impl Iterator<Item = ServerId> + use<> {
        (0..self.count_in(kind, region)).map(move |number| ServerId::new(kind, region, number))
    }

    /// A server's place in a table of all.
    #[inline]
    pub fn position(&self, server: ServerId) -> usize {
        if self.is_plain {
            return server.region().index();
        }
        self.starts[self.cell(server.kind(), server.region())] as usize
            + usize::from(server.number())
    }

    /// Whether there is such a server.
    pub fn contains(&self, server: ServerId) -> bool {
        server.region().index() < self.regions
            && server.number() < self.count_in(server.kind(), server.region())
            && server == ServerId::new(server.kind(), server.region(), server.number())
    }

    /// The nearest region that has servers of a kind.
    #[inline]
    pub fn nearest(&self, kind: ServerKind, from: RegionId) -> Option<RegionId> {
        self.asked[self.cell(kind, from)]
    }

    /// Whether a server is one of the edges or dedicated peers that a region's users ask first.
    #[inline]
    pub fn is_own(&self, server: ServerId, region: RegionId) -> bool {
        if self.is_plain {
            return server == ServerId::of(region);
        }
        server.kind() != ServerKind::Shield
            && self.nearest(server.kind(), region) == Some(server.region())
    }

    /// The edge that a region's users ask for a video.
    #[inline]
    pub fn edge(&self, from: RegionId, video: VideoId) -> Option<ServerId> {
        self.choice(ServerKind::Edge, from, video, 0)
    }

    /// The server of a kind that a region's nodes ask for a video, once `failed` others have not answered.
    ///
    /// The servers of a region divide the videos by rendezvous hashing (Thaler and Ravishankar, 1998): each
    /// video ranks them by a hash of its own. So one server more or less moves only its own videos.
    #[inline(always)]
    pub fn choice(
        &self,
        kind: ServerKind,
        from: RegionId,
        video: VideoId,
        failed: u8,
    ) -> Option<ServerId> {
        if self.is_plain {
            return (kind == ServerKind::Edge && failed == 0).then(|| ServerId::of(from));
        }
        let region = self.nearest(kind, from)?;
        match self.count_in(kind, region) {
            1 => (failed == 0).then(|| ServerId::new(kind, region, 0)),
            _ => self.ranked(kind, region, video, failed),
        }
    }

    #[inline(never)]
    fn ranked(
        &self,
        kind: ServerKind,
        region: RegionId,
        video: VideoId,
        rank: u8,
    ) -> Option<ServerId> {
        // Each kind divides the videos in its own way.
        let key = seed::mix(video.0.into(), kind as u64);
        let hash = |server: &ServerId| Reverse(seed::mix(key, server.number().into()));
        if rank == 0 {
            return self.in_region(kind, region).min_by_key(hash);
        }
        let mut all: Vec<ServerId> = self.in_region(kind, region).collect();
        all.sort_by_key(hash);
        all.get(usize::from(rank)).copied()
    }

    #[inline]
    fn cell(&self, kind: ServerKind, region: RegionId) -> usize {
        kind as usize * self.regions + region.index()
    }
}

/// A value for each server, for those who read a log and do not know beforehand which there are.
#[derive(Clone, Debug, Default)]
pub struct ServerMap<T> {
    /// Of each region's first edge, which in most runs is its only server.
    first: Vec<T>,
    others: BTreeMap<ServerId, T>,
}

impl<T: Default> ServerMap<T> {
    /// A server's value, which starts as the default.
    #[inline(always)]
    pub fn entry(&mut self, server: ServerId) -> &mut T {
        let region = server.region();
        if server != ServerId::of(region) {
            return self.others.entry(server).or_default();
        }
        grown(&mut self.first, region.index())
    }

    /// The values so far, and perhaps some defaults.
    pub fn iter(&self) -> impl Iterator<Item = (ServerId, &T)> {
        let first = (0..).map(|region| ServerId::of(RegionId(region))).zip(&self.first);
        first.chain(self.others.iter().map(|(server, value)| (*server, value)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use ServerKind::Edge;

    fn edges(counts: [u16; 3]) -> Servers {
        let geography = Geography::of(&[("A", 0.0, 0.0), ("B", 0.0, 8.0), ("C", 0.0, 10.0)]);
        Servers::new(
            &geography,
            |kind, region| if kind == Edge { counts[region.index()] } else { 0 },
        )
    }

    #[test]
    fn a_region_without_servers_asks_the_nearest_that_has_some() {
        let servers = edges([2, 0, 1]);
        let listed: Vec<_> =
            servers.all().map(|id| (id.region().0, servers.position(id))).collect();
        assert_eq!(listed, [(0, 0), (0, 1), (2, 2)]);
        assert_eq!(servers.edge(RegionId(1), VideoId(0)), Some(ServerId::of(RegionId(2))));
        assert_eq!(
            [0, 1, 2, 3].map(|id| servers.contains(ServerId::of(RegionId(id)))),
            [true, false, true, false]
        );
        assert!(!servers.is_plain() && edges([1; 3]).is_plain());
    }

    #[test]
    fn a_fourth_server_takes_a_quarter_of_the_videos_and_moves_no_other() {
        let choice = |count, video, failed| {
            edges([count; 3]).choice(Edge, RegionId(0), VideoId(video), failed).unwrap()
        };
        let moved: Vec<u32> =
            (0..1000).filter(|video| choice(3, *video, 0) != choice(4, *video, 0)).collect();
        assert!(moved.iter().all(|video| choice(4, *video, 0).number() == 3));
        // Without it, they go back to where they were.
        assert!(moved.iter().all(|video| choice(4, *video, 1) == choice(3, *video, 0)));
        // Binomial(1000, 1/4): mean 250, standard deviation 13.7.
        assert!((200..300).contains(&moved.len()), "{}", moved.len());
    }
}
