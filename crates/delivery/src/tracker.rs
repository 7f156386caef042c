//! The tracker: who holds what, for those who must look beyond their friends.

use std::collections::BTreeMap;

use testbed_model::{NodeId, RegionId, Time, UserId, VideoId, seed};
use testbed_policy::{Replicas, grown};

use crate::{Digest, Holders, Locate, PeerChoice, Rules};

/// Odd, so that multiplying by it shuffles ids without collisions; and its inverse modulo 2³².
const SHUFFLE: u32 = 0x9e37_79b1;
const UNSHUFFLE: u32 = 0x0e8b_2f51;

const ONE_GROUP: RegionId = RegionId(0);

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
                let key = (group(rules, user), user.0.wrapping_mul(SHUFFLE));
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

    /// Names every edge that holds the video, and if asked some online peers within reach.
    pub fn locate(&self, rules: &Rules, question: &Locate) -> Holders {
        let Locate { from, time, row, video, peers } = *question;
        let mut holders = Holders { edges: self.edges.regions(video).into(), ..Holders::default() };
        let Some(limits) = rules.peer.as_ref().filter(|_| peers) else { return holders };
        let Some(announcers) = self.peers.get(video.index()) else { return holders };
        let (home, start) = (rules.region(from), seed::mix(rules.seed, row.into()) as u32);
        let in_reach =
            |region| limits.reach_km >= Some(rules.geography.separation_km(home, region));
        let in_group = |&region: &RegionId| {
            let key = move |position| (region, position);
            let wrapped = std::iter::once_with(move || announcers.range(key(0)..key(start)));
            announcers.range(key(start)..=key(u32::MAX)).chain(wrapped.flatten())
        };
        let groups =
            if draws_from_all(rules) { &[ONE_GROUP] } else { rules.geography.nearest_first(home) };
        let groups = groups.iter().take_while(|group| draws_from_all(rules) || in_reach(**group));
        let online = groups.flat_map(in_group).filter_map(|(&(_, position), &announced)| {
            let user = UserId(position.wrapping_mul(UNSHUFFLE));
            let is_eligible = NodeId::Peer(user) != from
                && (!draws_from_all(rules) || in_reach(rules.homes[user.index()]))
                && rules.is_online(user, announced, time);
            is_eligible.then_some(user)
        });
        holders.peers.extend(online.take(limits.candidates));
        holders
    }
}

/// Whether the tracker keeps each video's holders in one group, and not by region.
fn draws_from_all(rules: &Rules) -> bool {
    rules
        .peer
        .as_ref()
        .is_some_and(|peer| peer.choice == PeerChoice::Any && peer.reach_km > Some(0.0))
}

fn group(rules: &Rules, user: UserId) -> RegionId {
    if draws_from_all(rules) { ONE_GROUP } else { rules.homes[user.index()] }
}

const _: () = assert!(SHUFFLE.wrapping_mul(UNSHUFFLE) == 1);
