//! The tracker: who holds what, for those who must look beyond their friends.

mod ring;

use smallvec::SmallVec;
use testbed_model::log::Refusal;
use testbed_model::{
    NodeId, ObjectId, ObjectMap, PeerKind, RegionId, ServerId, Span, Time, UserId, Visit, grown,
    seed,
};

use self::ring::Ring;
use crate::message::{Digest, Holders, Locate, Notice, ServerList};
use crate::rules::{IspChoice, PeerChoice, PeerRules, Rules};

/// The group of all peers, where their regions do not decide whom the tracker names.
const ONE_GROUP: RegionId = RegionId(0);

/// The directory of peers' and edges' contents.
#[derive(Default)]
pub struct Tracker {
    /// By video.
    whole: Vec<Listing>,
    parts: ObjectMap<Listing>,
    /// By user, where peers send heartbeats: when it was last heard from.
    last_heard: Vec<Option<Time>>,
    /// By user, where peers come and go: the latest.
    visits: Vec<Visit>,
}

/// Who holds one object.
#[derive(Default)]
struct Listing {
    /// The groups in which any peer has ever held it, sorted. They are apart from their rings, so that a
    /// search reads little memory.
    groups: SmallVec<[RegionId; 8]>,
    rings: SmallVec<[Ring; 1]>,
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

    #[inline]
    fn ring(&self, group: RegionId) -> Option<&Ring> {
        self.groups.binary_search(&group).ok().map(|position| &self.rings[position])
    }

    fn ring_mut(&mut self, group: RegionId) -> &mut Ring {
        let position = self.groups.binary_search(&group).unwrap_or_else(|position| {
            self.groups.insert(position, group);
            self.rings.insert(position, Ring::default());
            position
        });
        &mut self.rings[position]
    }
}

impl Tracker {
    /// Takes an announcement, a heartbeat, a join or a leave.
    pub fn handle_notice(&mut self, rules: &Rules, notice: &Notice) {
        match *notice {
            Notice::Digest(ref digest) => self.handle_digest(rules, digest),
            Notice::Heartbeat(user, time) => self.hear(rules, user, time),
            Notice::Visit(user, visit) => {
                self.hear(rules, user, visit.from);
                *grown(&mut self.visits, user.index()) = visit;
            }
            _ => {}
        }
    }

    fn hear(&mut self, rules: &Rules, user: UserId, time: Time) {
        if heartbeat(rules).is_some() {
            let last = grown(&mut self.last_heard, user.index());
            *last = Some(time).max(*last);
        }
    }

    /// With heartbeats, a peer counts as online until it has missed two, or closed its browser. Without
    /// them, the tracker works out the same draw as an app, though it does not know of a crash.
    fn takes_for_online(&self, rules: &Rules, user: UserId, now: Time) -> bool {
        let visit = self.visits.get(user.index()).copied().unwrap_or_default();
        let Some(period) = heartbeat(rules) else { return rules.peers.is_online(user, visit, now) };
        let last = self.last_heard.get(user.index()).copied().flatten();
        last.is_some_and(|last| now - last < period + period)
            && (rules.peers.class(user).kind == PeerKind::App || visit.covers(now))
    }

    /// Why it does not pass an offer to connect on to a peer, if it does not.
    pub fn refuses_offer(&self, rules: &Rules, to: UserId, now: Time) -> Option<Refusal> {
        if !rules.peers.shares(to) && !rules.has_swarms() {
            return Some(Refusal::NotSharing);
        }
        let visit = self.visits.get(to.index()).copied().unwrap_or_default();
        (!rules.peers.is_online(to, visit, now)).then_some(Refusal::Offline)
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
                self.hear(rules, user, digest.time);
                let group = group_of(rules, user);
                for object in &digest.removed {
                    self.listing(*object).ring_mut(group).remove(user);
                }
                for object in &digest.added {
                    self.listing(object.id()).ring_mut(group).insert(user);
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
        // A viewer asks for more neighbours from time to time, and should not get the same.
        let turn = if rules.has_swarms() {
            seed::mix(row.into(), time.micros() as u64)
        } else {
            row.into()
        };
        let start = seed::mix(rules.seed, turn) as u32;
        // Two regions may have the same coordinates, as two providers in one city do.
        let in_reach = |region| {
            let km = rules.geography.separation_km(home, region);
            region == home || limits.reach_km.is_some_and(|reach| reach > 0.0 && km <= reach)
        };
        let can_serve = |user: &UserId| {
            NodeId::Peer(*user) != from && self.takes_for_online(rules, *user, time)
        };
        // Names holders for whom `is_wanted` holds, and returns whether the list is full.
        let mut name = |is_wanted: &dyn Fn(UserId) -> bool| {
            let mut name_from = |group, is_near: &dyn Fn(UserId) -> bool| {
                let Some(ring) = listing.ring(group) else { return false };
                let near = ring.peers_from(start).filter(|user| is_near(*user));
                let wanted = limits.candidates - holders.peers.len();
                holders.peers.extend(near.filter(can_serve).take(wanted));
                holders.peers.len() == limits.candidates
            };
            if draws_from_all(limits) {
                name_from(ONE_GROUP, &|user| in_reach(rules.homes[user.index()]) && is_wanted(user))
            } else {
                let regions = rules.geography.nearest_first(home).iter().copied();
                regions.take_while(|region| in_reach(*region)).any(|it| name_from(it, is_wanted))
            }
        };
        let is_foreign = |user| rules.network.isps.lie_between(from, NodeId::Peer(user));
        match limits.isp_choice {
            IspChoice::Any => name(&|_| true),
            IspChoice::OwnFirst => name(&|user| !is_foreign(user)) || name(&is_foreign),
            IspChoice::Own => name(&|user| !is_foreign(user)),
        };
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

fn heartbeat(rules: &Rules) -> Option<Span> {
    rules.peer.as_ref()?.heartbeat
}

#[inline]
fn group_of(rules: &Rules, user: UserId) -> RegionId {
    let is_one_group = rules.peer.as_ref().is_some_and(draws_from_all);
    if is_one_group { ONE_GROUP } else { rules.homes[user.index()] }
}

/// Within one region all are equally near, and looking there alone is quicker.
fn draws_from_all(peer: &PeerRules) -> bool {
    peer.choice == PeerChoice::Any && peer.reach_km > Some(0.0)
}
