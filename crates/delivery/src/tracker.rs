//! The tracker: who holds what, for those who must look beyond their friends.

use std::collections::BTreeMap;

use testbed_model::{NodeId, RegionId, Time, UserId, VideoId, seed};
use testbed_policy::Replicas;

use crate::{Digest, Holders, Locate, Rules};

/// Odd, so that multiplying by it shuffles ids without collisions; and its inverse modulo 2³².
const SHUFFLE: u32 = 0x9e37_79b1;
const UNSHUFFLE: u32 = 0x0e8b_2f51;

/// The directory of peers' and edges' contents.
#[derive(Default)]
pub struct Tracker {
    /// When each peer announced each video. Peers are in shuffled order, so that starting at a
    /// random point spreads the load whatever their ids and whenever they announced.
    peers: BTreeMap<(VideoId, RegionId, u32), Time>,
    edges: Replicas,
}

impl Tracker {
    /// Takes an announcement.
    pub fn hear(&mut self, rules: &Rules, digest: &Digest) {
        match digest.from {
            NodeId::Edge(region) => crate::controller::apply(&mut self.edges, region, digest),
            NodeId::Peer(user) => {
                let key = |video| (video, rules.homes[user.index()], user.0.wrapping_mul(SHUFFLE));
                digest.removed.iter().for_each(|video| _ = self.peers.remove(&key(*video)));
                self.peers.extend(digest.added.iter().map(|video| (key(video.id), digest.time)));
            }
            _ => {}
        }
    }

    /// Names every edge that holds the video, and if asked some online peers, the nearest first.
    pub fn locate(&self, rules: &Rules, question: &Locate) -> Holders {
        let Locate { from, time, row, video, peers } = *question;
        let mut holders = Holders { edges: self.edges.regions(video).into(), ..Holders::default() };
        let Some(limits) = rules.peer.as_ref().filter(|_| peers) else { return holders };
        let (home, start) = (rules.region(from), seed::mix(rules.seed, row.into()) as u32);
        let in_reach = |region: &&RegionId| {
            limits.reach_km >= Some(rules.geography.separation_km(home, **region))
        };
        let in_region = |&region: &RegionId| {
            let key = move |position| (video, region, position);
            let wrapped = std::iter::once_with(move || self.peers.range(key(0)..key(start)));
            self.peers.range(key(start)..=key(u32::MAX)).chain(wrapped.flatten())
        };
        let found =
            rules.geography.nearest_first(home).iter().take_while(in_reach).flat_map(in_region);
        let online = found.filter_map(|(&(_, _, position), &announced)| {
            let user = UserId(position.wrapping_mul(UNSHUFFLE));
            (NodeId::Peer(user) != from && rules.is_online(user, announced, time)).then_some(user)
        });
        holders.peers.extend(online.take(limits.candidates));
        holders
    }
}

const _: () = assert!(SHUFFLE.wrapping_mul(UNSHUFFLE) == 1);
