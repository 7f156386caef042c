//! Edge servers, of which a region may have several or none.

use serde::{Deserialize, Serialize};

use crate::{ObjectId, RegionId, ServerId, seed};

/// The servers of one tier.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Servers {
    /// By region, and one more: how many servers the regions before it have.
    starts: Vec<u32>,
    /// Whether each region has exactly one, which spares every request several look-ups.
    one_each: bool,
}

impl Servers {
    /// From the number of servers in each region.
    pub fn new(counts: impl IntoIterator<Item = u16>) -> Self {
        let mut starts = vec![0];
        for count in counts {
            starts.push(starts[starts.len() - 1] + u32::from(count));
        }
        let one_each = starts.iter().copied().eq(0..starts.len() as u32);
        Self { starts, one_each }
    }

    /// How many there are.
    #[inline]
    pub fn count(&self) -> usize {
        self.starts[self.starts.len() - 1] as usize
    }

    /// Every server, in order of [`Self::position`].
    pub fn all(&self) -> impl Iterator<Item = ServerId> + '_ {
        (0..self.starts.len() as u16 - 1).flat_map(|region| self.in_region(RegionId(region)))
    }

    /// A region's servers.
    pub fn in_region(&self, region: RegionId) -> impl Iterator<Item = ServerId> + use<> {
        (0..self.count_in(region)).map(move |number| ServerId { region, number })
    }

    /// A server's place in a table of all.
    #[inline]
    pub fn position(&self, server: ServerId) -> usize {
        let region = server.region.index();
        if self.one_each {
            region
        } else {
            self.starts[region] as usize + usize::from(server.number)
        }
    }

    /// Whether there is such a server.
    pub fn contains(&self, server: ServerId) -> bool {
        server.region.index() + 1 < self.starts.len()
            && server.number < self.count_in(server.region)
    }

    /// The server of a region that is responsible for an object. Several divide the objects by
    /// rendezvous hashing, so one server more or less moves only its own.
    #[inline]
    pub fn serving(&self, region: RegionId, object: ObjectId) -> Option<ServerId> {
        if self.one_each { Some(ServerId::of(region)) } else { self.highest_hash(region, object) }
    }

    #[inline(never)]
    fn highest_hash(&self, region: RegionId, object: ObjectId) -> Option<ServerId> {
        self.in_region(region)
            .max_by_key(|server| seed::mix(object.to_bits(), server.number.into()))
    }

    #[inline]
    fn count_in(&self, region: RegionId) -> u16 {
        (self.starts[region.index() + 1] - self.starts[region.index()]) as u16
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::VideoId;

    #[test]
    fn positions_count_the_servers_of_regions_with_several_or_none() {
        let servers = Servers::new([2, 0, 1]);
        let listed: Vec<_> = servers.all().map(|id| (id.region.0, servers.position(id))).collect();
        assert_eq!(listed, [(0, 0), (0, 1), (2, 2)]);
        assert_eq!(servers.serving(RegionId(1), ObjectId::whole(VideoId(0))), None);
        assert_eq!(
            [0, 1, 2, 3].map(|id| servers.contains(ServerId::of(RegionId(id)))),
            [true, false, true, false]
        );
    }

    #[test]
    fn a_fourth_server_takes_a_quarter_of_the_objects_and_moves_no_other() {
        let owner = |count, video| {
            Servers::new([count]).serving(RegionId(0), ObjectId::whole(VideoId(video))).unwrap()
        };
        let moved: Vec<u32> =
            (0..1000).filter(|video| owner(3, *video) != owner(4, *video)).collect();
        assert!(moved.iter().all(|video| owner(4, *video).number == 3));
        // Binomial(1000, 1/4): mean 250, standard deviation 13.7.
        assert!((200..300).contains(&moved.len()), "{}", moved.len());
    }
}
