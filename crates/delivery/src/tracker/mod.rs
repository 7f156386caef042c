//! The tracker: who holds what, for those who must look beyond their friends.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use testbed_model::{NodeId, ObjectId, RegionId, ServerId, Time, UserId, seed};
use testbed_policy::grown;

use crate::message::{Digest, Holders, Locate, Notice, ServerList};
use crate::rules::{PeerChoice, PeerRules, Rules};

/// Odd, so that multiplying by it shuffles ids without collisions; and its inverse modulo 2³².
const SHUFFLE: u32 = 0x9e37_79b1;
const UNSHUFFLE: u32 = 0x0e8b_2f51;
const _: () = assert!(SHUFFLE.wrapping_mul(UNSHUFFLE) == 1);

/// The group of all peers, where their regions do not decide whom the tracker names.
const ONE_GROUP: RegionId = RegionId(0);

/// The directory of peers' and edges' contents.
#[derive(Default)]
pub struct Tracker {
    /// By video.
    whole: Vec<Listing>,
    parts: FxHashMap<ObjectId, Listing>,
    /// By user, where peers send heartbeats: the latest heartbeat or announcement.
    last_heard: Vec<Option<Time>>,
}

/// Who holds one object.
#[derive(Default)]
struct Listing {
    /// When each peer announced it, by group. Peers are in shuffled order, so that starting at a
    /// random point spreads the load whatever their ids and whenever they announced.
    peers: BTreeMap<u64, Time>,
    /// Sorted.
    edges: ServerList,
}

impl Listing {
    fn set_edge(&mut self, edge: ServerId, holds: bool) {
        match (self.edges.binary_search(&edge), holds) {
            (Err(position), true) => self.edges.insert(position, edge),
            (Ok(position), false) => _ = self.edges.remove(position),
            _ => {}
        }
    }

    /// A group's peers with the times of their announcements, from a point in their order, and round.
    fn peers_from(&self, group: RegionId, start: u32) -> impl Iterator<Item = (UserId, Time)> {
        let between = move |(first, end): (u64, u64)| {
            self.peers.range(first..).take_while(move |(key, _)| **key < end)
        };
        let [first, start, last] = [0, start, u32::MAX].map(|position| key(group, position));
        let entries = [(start, last + 1), (first, start)].into_iter().flat_map(between);
        entries.map(|(&key, &time)| (UserId((key as u32).wrapping_mul(UNSHUFFLE)), time))
    }
}

/// One word, which is quicker to compare than a pair.
fn key(group: RegionId, position: u32) -> u64 {
    u64::from(group.0) << 32 | u64::from(position)
}

impl Tracker {
    /// Takes an announcement or a heartbeat.
    pub fn handle_notice(&mut self, rules: &Rules, notice: &Notice) {
        match notice {
            Notice::Digest(digest) => self.handle_digest(rules, digest),
            Notice::Heartbeat(user, time) => self.note_presence(*user, *time),
            _ => {}
        }
    }

    fn note_presence(&mut self, user: UserId, time: Time) {
        let last = grown(&mut self.last_heard, user.index());
        *last = Some(time).max(*last);
    }

    /// With heartbeats, a peer counts as online until it has missed two. Without them, the tracker
    /// works out the same draw as the peer, though it does not know of a crash.
    fn takes_for_online(&self, rules: &Rules, user: UserId, announced: Time, now: Time) -> bool {
        let Some(period) = rules.peer.as_ref().and_then(|peer| peer.heartbeat) else {
            return rules.is_online(user, announced, now);
        };
        let last_heard = self.last_heard.get(user.index()).copied().flatten();
        last_heard.is_some_and(|last| now - last < period + period)
    }

    fn handle_digest(&mut self, rules: &Rules, digest: &Digest) {
        match digest.from {
            NodeId::Edge(edge) => {
                if digest.whole {
                    let listings = self.whole.iter_mut().chain(self.parts.values_mut());
                    listings.for_each(|listing| listing.set_edge(edge, false));
                }
                digest
                    .removed
                    .iter()
                    .for_each(|object| self.listing(*object).set_edge(edge, false));
                digest
                    .added
                    .iter()
                    .for_each(|object| self.listing(object.id()).set_edge(edge, true));
            }
            NodeId::Peer(user) => {
                if rules.peer.as_ref().is_some_and(|peer| peer.heartbeat.is_some()) {
                    self.note_presence(user, digest.time);
                }
                let is_one_group = rules.peer.as_ref().is_some_and(draws_from_all);
                let group = if is_one_group { ONE_GROUP } else { rules.homes[user.index()] };
                let key = key(group, user.0.wrapping_mul(SHUFFLE));
                for object in &digest.removed {
                    self.listing(*object).peers.remove(&key);
                }
                for object in &digest.added {
                    self.listing(object.id()).peers.insert(key, digest.time);
                }
            }
            _ => {}
        }
    }

    /// Names every edge that holds the object, and if asked some online peers within reach.
    pub fn locate(&self, rules: &Rules, question: &Locate) -> Holders {
        let Locate { from, time, row, object, peers } = *question;
        let listing = if object.is_whole() {
            self.whole.get(object.video().index())
        } else {
            self.parts.get(&object)
        };
        let Some(listing) = listing else { return Holders::default() };
        let mut holders =
            Holders { edges: ServerList::from_slice(&listing.edges), ..Holders::default() };
        let Some(limits) = rules.peer.as_ref().filter(|_| peers) else { return holders };

        let home = rules.region(from);
        let start = seed::mix(rules.seed, row.into()) as u32;
        let in_reach =
            |region| limits.reach_km >= Some(rules.geography.separation_km(home, region));
        let can_serve = |(user, announced)| {
            (NodeId::Peer(user) != from && self.takes_for_online(rules, user, announced, time))
                .then_some(user)
        };
        if draws_from_all(limits) {
            let near = listing
                .peers_from(ONE_GROUP, start)
                .filter(|(user, _)| in_reach(rules.homes[user.index()]));
            holders.peers.extend(near.filter_map(can_serve).take(limits.candidates));
        } else {
            let regions =
                rules.geography.nearest_first(home).iter().take_while(|region| in_reach(**region));
            let near = regions.flat_map(|region| listing.peers_from(*region, start));
            holders.peers.extend(near.filter_map(can_serve).take(limits.candidates));
        }
        holders
    }

    fn listing(&mut self, object: ObjectId) -> &mut Listing {
        if object.is_whole() {
            grown(&mut self.whole, object.video().index())
        } else {
            self.parts.entry(object).or_default()
        }
    }
}

/// Within one region all are equally near, and looking there alone is quicker.
fn draws_from_all(peer: &PeerRules) -> bool {
    peer.choice == PeerChoice::Any && peer.reach_km > Some(0.0)
}
