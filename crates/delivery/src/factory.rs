//! Builds the roles of a run from its rules, the same in every engine.

use testbed_model::{InputError, Population, ServerId, ServerKind, UserId, seed};
use testbed_policy::{AbrFactory, Cache, CacheConfig, EvictionFactory, Foresight, Registry, Tier};

use crate::controller::{Controller, Policies};
use crate::edge::Edge;
use crate::peer::Peer;
use crate::rules::Rules;
use crate::viewer::Viewer;

/// A run's policies, ready to be put into roles. Building one checks their names and parameters.
pub struct RoleFactory<'a> {
    registry: &'a Registry,
    rules: &'a Rules,
    peer_policy: Option<EvictionFactory>,
    edge_policy: EvictionFactory,
    /// Of shields and dedicated peers, if there are any.
    lru: Option<EvictionFactory>,
    abr: Option<AbrFactory>,
}

impl<'a> RoleFactory<'a> {
    /// Finds the policies that `rules` names.
    pub fn new(registry: &'a Registry, rules: &'a Rules) -> Result<Self, InputError> {
        let prepare = |name: &str, tier| registry.eviction(name, tier)?.prepare(&rules.policies);
        let servers = &rules.edge.servers;
        let peer_policy =
            rules.peer.as_ref().map(|peer| prepare(&peer.policy, Tier::Peer)).transpose()?;
        Ok(Self {
            registry,
            rules,
            peer_policy,
            abr: rules
                .video
                .as_ref()
                .map(|video| registry.abr(&video.abr)?.prepare(&rules.policies))
                .transpose()?,
            edge_policy: prepare(&rules.edge.eviction, Tier::Edge)?,
            lru: (servers.count() > servers.count_of(ServerKind::Edge))
                .then(|| prepare("lru", Tier::Edge))
                .transpose()?,
        })
    }

    /// A user's peer, with the friends known so far, sorted.
    pub fn peer(&self, user: UserId, friends: &[UserId]) -> Peer {
        let cache =
            self.peer_policy.as_ref().zip(self.rules.peer.as_ref()).map(|(policy, limits)| {
                let config = self.config(Tier::Peer, limits.storage, user.0);
                Cache::new(config.capacity, policy(&config))
            });
        let friends = if cache.is_some() { friends.to_vec() } else { Vec::new() };
        Peer::new(user, cache, friends)
    }

    /// A user's player, where videos have segments.
    pub fn viewer(&self) -> Option<Viewer> {
        Some(Viewer::new(self.rules.video.clone()?, self.abr.as_ref()?()))
    }

    /// An edge server. `foresight` is empty unless its policy is clairvoyant.
    pub fn edge(&self, id: ServerId, foresight: Foresight) -> Edge {
        let (storage, _) = self.rules.edge.limits(id);
        let mut config =
            self.config(Tier::Edge, storage, self.rules.edge.servers.position(id) as u32);
        config.foresight = foresight;
        let policy = self
            .lru
            .as_ref()
            .filter(|_| id.kind() != ServerKind::Edge)
            .unwrap_or(&self.edge_policy);
        Edge::new(self.rules, id, Cache::new(config.capacity, policy(&config)))
    }

    /// The controller, which is given the users and their graph if there is one.
    pub fn controller(&self, users: Population) -> Result<Controller, InputError> {
        let Rules { seed, edge, policies, .. } = self.rules;
        let placement = self.registry.placement(&edge.placement)?;
        let advisor =
            self.registry.eviction(&edge.eviction, Tier::Edge)?.build_advisor(policies, *seed)?;
        let advisor = advisor.filter(|_| !placement.is_advisor_of(&edge.eviction));
        let placement = placement.build(policies, *seed)?;
        Ok(Controller::new(self.rules, users, Policies { advisor, placement }))
    }

    fn config(&self, tier: Tier, storage: Option<u64>, number: u32) -> CacheConfig {
        let seed = seed::mix(seed::mix(self.rules.seed, tier as u64 + (1 << 40)), number.into());
        CacheConfig::new(tier, storage.unwrap_or(u64::MAX), self.rules.slot, seed)
    }
}
