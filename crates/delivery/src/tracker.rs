//! The tracker: who holds what, for those who must look beyond their friends.

use std::collections::BTreeMap;

use testbed_model::{NodeId, RegionId, Time, UserId, VideoId, seed};
use testbed_policy::{Replicas, grown};

use crate::{Digest, Holders, Locate, Rules};

/// Odd, so that multiplying by it shuffles ids without collisions; and its inverse modulo 2³².
const SHUFFLE: u32 = 0x9e37_79b1;
const UNSHUFFLE: u32 = 0x0e8b_2f51;

/// The directory of peers' and edges' contents.
#[derive(Default)]
pub struct Tracker {
    /// By video, when each peer announced it. Peers are in shuffled order, so that starting at a
    /// random point spreads the load whatever their ids and whenever they announced.
    peers: Vec<BTreeMap<(RegionId, u32), Time>>,
    edges: Replicas,
}

impl Tracker {
    /// Takes an announcement.
    pub fn hear(&mut self, rules: &Rules, digest: &Digest) {
        match digest.from {
            NodeId::Edge(region) => crate::controller::apply(&mut self.edges, region, digest),
            NodeId::Peer(user) => {
                let key = (rules.homes[user.index()], user.0.wrapping_mul(SHUFFLE));
                for video in &digest.removed {
                    grown(&mut self.peers, video.index()).remove(&key);
                }
                for video in &digest.added {
                    grown(&mut self.peers, video.id.index()).insert(key, digest.time);
                }
            }
            _ => {}
        }
    }

    /// Reads what a question about `video` will need, as [`testbed_policy::Cache::touch`] does.
    pub fn touch(&self, video: VideoId) -> u32 {
        let first = self.peers.get(video.index()).and_then(BTreeMap::first_key_value);
        first.map_or(0, |((_, position), _)| *position) ^ self.edges.regions(video).len() as u32
    }

    /// Names every edge that holds the video, and if asked some online peers, the nearest first.
    pub fn locate(&self, rules: &Rules, question: &Locate) -> Holders {
        let Locate { from, time, row, video, peers } = *question;
        let mut holders = Holders { edges: self.edges.regions(video).into(), ..Holders::default() };
        let Some(limits) = rules.peer.as_ref().filter(|_| peers) else { return holders };
        let Some(announcers) = self.peers.get(video.index()) else { return holders };
        let (home, start) = (rules.region(from), seed::mix(rules.seed, row.into()) as u32);
        let in_reach = |region: &&RegionId| {
            limits.reach_km >= Some(rules.geography.separation_km(home, **region))
        };
        let in_region = |&region: &RegionId| {
            let key = move |position| (region, position);
            let wrapped = std::iter::once_with(move || announcers.range(key(0)..key(start)));
            announcers.range(key(start)..=key(u32::MAX)).chain(wrapped.flatten())
        };
        let found =
            rules.geography.nearest_first(home).iter().take_while(in_reach).flat_map(in_region);
        let online = found.filter_map(|(&(_, position), &announced)| {
            let user = UserId(position.wrapping_mul(UNSHUFFLE));
            (NodeId::Peer(user) != from && rules.is_online(user, announced, time)).then_some(user)
        });
        holders.peers.extend(online.take(limits.candidates));
        holders
    }
}

const _: () = assert!(SHUFFLE.wrapping_mul(UNSHUFFLE) == 1);
