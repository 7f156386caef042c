//! Builds the roles of a run from its rules, the same in both engines.

use testbed_model::{InputError, Population, RegionId, UserId, seed};
use testbed_policy::{Cache, EvictionFactory, Foresight, Registry, Site, Tier};

use crate::{Controller, Edge, Peer, Rules};

/// A run's policies, ready to be put into roles. Building one checks their names and parameters.
pub struct Cast<'a> {
    registry: &'a Registry,
    rules: &'a Rules,
    peer_policy: Option<EvictionFactory>,
    edge_policy: EvictionFactory,
}

impl<'a> Cast<'a> {
    pub fn new(registry: &'a Registry, rules: &'a Rules) -> Result<Self, InputError> {
        let prepare = |name: &str, tier| registry.eviction(name, tier)?.prepare(&rules.policies);
        let peer_policy =
            rules.peer.as_ref().map(|peer| prepare(&peer.policy, Tier::Peer)).transpose()?;
        Ok(Self {
            registry,
            rules,
            peer_policy,
            edge_policy: prepare(&rules.edge.eviction, Tier::Edge)?,
        })
    }

    /// A user's peer, with the friends known so far, sorted.
    pub fn peer(&self, user: UserId, friends: &[UserId]) -> Peer {
        let cache =
            self.peer_policy.as_ref().zip(self.rules.peer.as_ref()).map(|(policy, limits)| {
                let site = self.site(Tier::Peer, limits.storage, user.0);
                Cache::new(site.capacity, policy(&site))
            });
        let friends = if cache.is_some() { friends.to_vec() } else { Vec::new() };
        Peer::new(user, cache, friends)
    }

    /// A region's edge. `foresight` is empty unless its policy is clairvoyant.
    pub fn edge(&self, region: RegionId, foresight: Foresight) -> Edge {
        let mut site =
            self.site(Tier::Edge, self.rules.edge.storage[region.index()], region.0.into());
        site.foresight = foresight;
        Edge::new(self.rules, region, Cache::new(site.capacity, (self.edge_policy)(&site)))
    }

    pub fn controller(&self, users: Population) -> Result<Controller, InputError> {
        let Rules { seed, edge, policies, .. } = self.rules;
        let placement = self.registry.placement(&edge.placement)?;
        let advisor =
            self.registry.eviction(&edge.eviction, Tier::Edge)?.build_advisor(policies, *seed)?;
        let advisor = advisor.filter(|_| !placement.is_advisor_of(&edge.eviction));
        let placement = placement.build(policies, *seed)?;
        Ok(Controller::new(self.rules, users, advisor, placement))
    }

    fn site(&self, tier: Tier, storage: Option<u64>, number: u32) -> Site {
        let seed = seed::mix(seed::mix(self.rules.seed, tier as u64 + (1 << 40)), number.into());
        Site::new(tier, storage.unwrap_or(u64::MAX), self.rules.slot, seed)
    }
}
