//! Builds the roles of a run from its rules, the same in every engine.

use testbed_model::{InputError, NodeId, Population, ServerId, ServerKind, UserId, seed};
use testbed_policy::{
    Abr, Cache, CacheConfig, EvictionFactory, Foresight, PlayerFactory, Registry, Scheduler, Tier,
};

use crate::controller::{Controller, Policies};
use crate::edge::Edge;
use crate::node::Work;
use crate::peer::Peer;
use crate::rules::Rules;
use crate::viewer::Viewer;

/// A run's policies, ready to be put into roles. Building one checks their names and parameters.
pub struct RoleFactory<'a> {
    registry: &'a Registry,
    rules: &'a Rules,
    peer_policy: Option<EvictionFactory>,
    edge_policy: Option<EvictionFactory>,
    /// Of shields and dedicated peers, if there are any.
    lru: Option<EvictionFactory>,
    abr: Option<PlayerFactory<dyn Abr>>,
    scheduler: Option<PlayerFactory<dyn Scheduler>>,
}

impl<'a> RoleFactory<'a> {
    /// Finds the policies that `rules` names.
    pub fn new(registry: &'a Registry, rules: &'a Rules) -> Result<Self, InputError> {
        Self::for_nodes(
            registry,
            rules,
            &[NodeId::Peer(UserId(0)), NodeId::Edge(ServerId::of(rules.origin))],
        )
    }

    /// Finds the policies of these nodes and their like. A process need not know those of other roles.
    pub fn for_nodes(
        registry: &'a Registry,
        rules: &'a Rules,
        nodes: &[NodeId],
    ) -> Result<Self, InputError> {
        let prepare = |name: &str, tier| registry.eviction(name, tier)?.prepare(&rules.policies);
        let servers = &rules.edge.servers;
        let has_peers = nodes.iter().any(|node| matches!(node, NodeId::Peer(_)));
        let has_edges = nodes.iter().any(|node| node.is_a(ServerKind::Edge));
        let peer = rules.peer.as_ref().filter(|_| has_peers);
        let video = rules.video.as_ref().filter(|_| has_peers);
        Ok(Self {
            registry,
            rules,
            peer_policy: peer.map(|peer| prepare(&peer.policy, Tier::Peer)).transpose()?,
            abr: video
                .map(|video| registry.abr(&video.abr)?.prepare(&rules.policies))
                .transpose()?,
            scheduler: video
                .map(|video| registry.scheduler(&video.scheduler)?.prepare(&rules.policies))
                .transpose()?,
            edge_policy: has_edges
                .then(|| prepare(&rules.edge.eviction, Tier::Edge))
                .transpose()?,
            lru: (servers.count() > servers.count_of(ServerKind::Edge))
                .then(|| prepare("lru", Tier::Edge))
                .transpose()?,
        })
    }

    /// A user's peer, with the friends known so far, sorted.
    pub fn peer(&self, user: UserId, friends: &[UserId]) -> Peer {
        self.peer_with(&mut self.config(Tier::Peer), user, friends)
    }

    /// Every user's peer. To make each a config of its own would take longer than all else.
    pub fn peers<'f>(&self, friends: impl Fn(UserId) -> &'f [UserId]) -> Vec<Peer> {
        let (users, mut config) = (0..self.rules.homes.len() as u32, self.config(Tier::Peer));
        users.map(UserId).map(|user| self.peer_with(&mut config, user, friends(user))).collect()
    }

    #[inline]
    fn peer_with(&self, config: &mut CacheConfig, user: UserId, friends: &[UserId]) -> Peer {
        let cache = self.peer_policy.as_ref().map(|policy| {
            (config.user, config.region) = (Some(user), self.rules.homes[user.index()]);
            self.cache(policy, config, self.rules.peers.class(user).storage, user.0)
        });
        let friends = if cache.is_some() { friends } else { &[] };
        Peer::new(user, cache, friends)
    }

    /// A node's work before it has any. A peer gets its user's player, where videos have segments.
    pub fn work<C, A>(&self, node: NodeId) -> Work<C, A> {
        let rules = self.abr.as_ref().zip(self.scheduler.as_ref());
        let rules = rules.filter(|_| matches!(node, NodeId::Peer(_)));
        Work::new(rules.map(|(abr, scheduler)| Viewer::new(abr(), scheduler())))
    }

    /// An edge server. `foresight` is empty unless its policy is clairvoyant.
    pub fn edge(&self, id: ServerId, foresight: Foresight) -> Edge {
        let (storage, _) = self.rules.edge.limits(id);
        let mut config = self.config(Tier::Edge);
        (config.foresight, config.region) = (foresight, id.region());
        let policy = if id.kind() == ServerKind::Edge { &self.edge_policy } else { &self.lru };
        let policy = policy.as_ref().expect("the factory was made for such a server");
        let number = self.rules.edge.servers.position(id) as u32;
        Edge::new(self.rules, id, self.cache(policy, &mut config, storage, number))
    }

    /// The controller, which is given the users and their graph if there is one.
    pub fn controller(&self, users: Population) -> Result<Controller, InputError> {
        let Rules { seed, edge, policies, .. } = self.rules;
        let placement = self.registry.placement(&edge.placement)?;
        // A policy that this process does not know has no advisor, or the controller would run in its program.
        let eviction = self.registry.eviction(&edge.eviction, Tier::Edge).ok();
        let advisor =
            eviction.map_or(Ok(None), |eviction| eviction.build_advisor(policies, *seed))?;
        let advisor = advisor.filter(|_| !placement.is_advisor_of(&edge.eviction));
        let placement = placement.build(policies, *seed)?;
        Ok(Controller::new(self.rules, users, Policies { advisor, placement }))
    }

    /// Completes a config with a cache's size, and with the seed of its `number` in its tier.
    #[inline]
    fn cache(
        &self,
        policy: &EvictionFactory,
        config: &mut CacheConfig,
        storage: Option<u64>,
        number: u32,
    ) -> Cache {
        config.capacity = storage.unwrap_or(u64::MAX);
        config.seed =
            seed::mix(seed::mix(self.rules.seed, config.tier as u64 + (1 << 40)), number.into());
        Cache::new(config.capacity, policy(config))
    }

    fn config(&self, tier: Tier) -> CacheConfig {
        let mut config = CacheConfig::new(tier, 0, self.rules.slot, 0);
        config.trace = self.rules.trace.clone();
        config
    }
}
