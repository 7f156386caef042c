//! Which peers hold what and are there, as no single node knows it.

use std::collections::BTreeSet;
use std::ops::Bound::{Excluded, Included};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use testbed_model::{Isps, Nat, NodeId, ObjectId, Peers, RegionId, Time, UserId, Visit};

/// How near the holders of an object come to serving a user, from the least.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Supply {
    NobodyOnline,
    NotSharing,
    BehindNat,
    Open,
}

/// A holder's region, its provider if that matters, and its NAT unless it does not share. Of such a group,
/// one who is online is enough.
type Group = (RegionId, Option<u32>, Option<Nat>);

pub struct Holders<'a> {
    peers: &'a Peers,
    homes: &'a [RegionId],
    /// Only where the tracker keeps to the asker's own.
    isps: Option<&'a Isps>,
    /// By user and in order of object: stores less drops, so that their order does not matter.
    copies: Vec<SmallVec<[(ObjectId, i32); 1]>>,
    /// Empty unless it `finds_strangers`.
    listed: FxHashMap<ObjectId, BTreeSet<(Group, UserId)>>,
    finds_strangers: bool,
    /// Copies that are not listed until their user is back. Each search would have to pass them all.
    parked: FxHashMap<UserId, Vec<ObjectId>>,
    /// By user: the latest visit, and whether the peer has crashed.
    presence: Vec<(Visit, bool)>,
}

impl<'a> Holders<'a> {
    /// `finds_strangers` says whether [`Self::within`] will be asked.
    pub fn new(
        peers: &'a Peers,
        homes: &'a [RegionId],
        isps: Option<&'a Isps>,
        finds_strangers: bool,
    ) -> Self {
        let (listed, parked) = Default::default();
        Self {
            peers,
            homes,
            isps,
            copies: vec![SmallVec::new(); homes.len()],
            listed,
            finds_strangers,
            parked,
            presence: vec![Default::default(); homes.len()],
        }
    }

    fn group(&self, user: UserId) -> Group {
        let isp = self.isps.and_then(|isps| isps.of(user));
        (self.homes[user.index()], isp, self.peers.shares(user).then(|| self.peers.nat(user)))
    }

    /// Takes 1 for a store, and -1 for a drop.
    pub fn change(&mut self, user: UserId, object: ObjectId, change: i32) {
        let copies = &mut self.copies[user.index()];
        let position =
            copies.binary_search_by_key(&object, |copy| copy.0).unwrap_or_else(|position| {
                copies.insert(position, (object, 0));
                position
            });
        copies[position].1 += change;
        let holds = copies[position].1 > 0;
        if copies[position].1 == 0 {
            copies.remove(position);
        }
        if self.finds_strangers {
            self.list(user, object, holds);
        }
    }

    fn holds(&self, user: UserId, object: ObjectId) -> bool {
        let copies = &self.copies[user.index()];
        copies
            .binary_search_by_key(&object, |copy| copy.0)
            .is_ok_and(|position| copies[position].1 > 0)
    }

    fn list(&mut self, user: UserId, object: ObjectId, is_listed: bool) {
        let holder = (self.group(user), user);
        let listed = self.listed.entry(object).or_default();
        if is_listed {
            listed.insert(holder);
        } else {
            listed.remove(&holder);
        }
        if listed.is_empty() {
            self.listed.remove(&object);
        }
    }

    pub fn presence(&self, user: UserId) -> (Visit, bool) {
        self.presence[user.index()]
    }

    pub fn set_presence(&mut self, user: UserId, visit: Visit, is_down: bool) {
        self.presence[user.index()] = (visit, is_down);
        if self.parked.is_empty() {
            return;
        }
        for object in self.parked.remove(&user).unwrap_or_default() {
            self.list(user, object, self.holds(user, object));
        }
    }

    fn is_online(&self, user: UserId, now: Time) -> bool {
        let (visit, is_down) = self.presence(user);
        !is_down && self.peers.is_online(user, visit, now)
    }

    fn supply(&self, asker: UserId, (.., nat): Group) -> Supply {
        match nat {
            None => Supply::NotSharing,
            Some(nat) if nat.connects(self.peers.nat(asker)) => Supply::Open,
            Some(_) => Supply::BehindNat,
        }
    }

    /// What these users have for `asker`.
    pub fn among(
        &self,
        users: impl Iterator<Item = UserId>,
        (asker, object, now): (UserId, ObjectId, Time),
    ) -> Supply {
        if self.finds_strangers && !self.listed.contains_key(&object) {
            return Supply::NobodyOnline;
        }
        let holders = users.filter(|user| self.holds(*user, object) && self.is_online(*user, now));
        let best = holders.map(|user| self.supply(asker, self.group(user))).max();
        best.unwrap_or(Supply::NobodyOnline)
    }

    /// What the users of those regions from `first` to `last` that are `in_reach` have for `asker`.
    pub fn within(
        &mut self,
        [first, last]: [RegionId; 2],
        in_reach: impl Fn(RegionId) -> bool,
        (asker, object, now): (UserId, ObjectId, Time),
    ) -> Supply {
        let end_of = |group| (group, UserId(u32::MAX));
        let end = Included(end_of((last, Some(u32::MAX), Nat::ALL.last().copied())));
        let (mut from, mut best) =
            (Included(((first, None, None), UserId(0))), Supply::NobodyOnline);
        while best < Supply::Open
            && let Some(listed) = self.listed.get(&object)
            && let Some(&(group, user)) = listed.range((from, end)).next()
        {
            let supply = self.supply(asker, group);
            from = Excluded((group, user));
            let is_foreign =
                |isps: &Isps| isps.lie_between(NodeId::Peer(asker), NodeId::Peer(user));
            if supply <= best || self.isps.is_some_and(is_foreign) || !in_reach(group.0) {
                from = Excluded(end_of(group));
            } else if self.is_online(user, now) {
                best = if user == asker { best } else { supply };
            } else if self.peers.class(user).online == 0.0 {
                self.list(user, object, false);
                self.parked.entry(user).or_default().push(object);
            }
        }
        best
    }
}
