//! The download rule: whom to ask for an object, in which order.
//!
//! A peer tries its friends, other peers that the tracker names, its own edge, other edges from the
//! nearest, and the origin. An edge that needs a copy starts at other edges.

use smallvec::SmallVec;
use testbed_model::log::Refusal;
use testbed_model::{NodeId, ObjectId, RegionId, ServerId, UserId};

use crate::message::{Fetch, Holders, Locate, Push, Reply, ServerList};
use crate::rules::Rules;

/// What an engine must do next for a [`Search`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    /// Ask the tracker, then call [`Search::handle_holders`].
    Locate(Locate),
    /// The tracker is out of reach. Ask [`Search::other_edges`], all at once, whether they hold the
    /// object, then call [`Search::handle_poll`].
    Poll(ObjectId),
    /// Send this node [`Search::fetch`], then call [`Search::handle_reply`].
    Fetch(NodeId),
    /// It has the object, or there is nobody left to ask.
    Done,
}

/// A node's decision on a fetch. An upload that it allows is charged to its budget already.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Decision {
    /// Send the bytes.
    Serve,
    /// The edge missed. Drive [`crate::Edge::begin_fill`], then send what
    /// [`crate::Edge::finish_fill`] says.
    Fill,
    /// Say why not.
    Refuse(Refusal),
}

/// Whom a search asks next.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Phase {
    Friends,
    OtherPeers,
    OwnEdge,
    OtherEdges,
    Origin,
    Done,
}

/// What is known of the edges that hold the object.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Lookup {
    NotAsked,
    Failed,
    Answered,
}

/// One node's search for one object.
#[derive(Clone, Debug)]
pub struct Search {
    fetch: Fetch,
    region: RegionId,
    /// A peer's edge for this object, or the edge that searches.
    own_edge: Option<ServerId>,
    phase: Phase,
    lookup: Lookup,
    /// Friends who should have it, then the peers that the tracker named.
    peers: SmallVec<[UserId; 6]>,
    friends: usize,
    peers_asked: usize,
    /// Other edges that should have it, the nearest last.
    edges: ServerList,
    asked: NodeId,
    source: Option<NodeId>,
    pub(crate) filled: bool,
    pub(crate) friend_refusal: Option<Refusal>,
    pub(crate) edge_refusal: Option<Refusal>,
    push: Option<Box<Push>>,
}

impl Search {
    /// How many pushes of the same orders an edge fetches at once.
    pub const PARALLEL_PUSHES: usize = 8;

    #[inline]
    fn new(fetch: Fetch, region: RegionId, own_edge: Option<ServerId>, phase: Phase) -> Self {
        Self {
            fetch,
            region,
            own_edge,
            phase,
            lookup: Lookup::NotAsked,
            peers: SmallVec::new(),
            friends: 0,
            peers_asked: 0,
            edges: SmallVec::new(),
            asked: fetch.from,
            source: None,
            filled: false,
            friend_refusal: None,
            edge_refusal: None,
            push: None,
        }
    }

    /// A peer's search from `phase` on, with `friends` in the order to ask them. It is done from the
    /// start if the peer's own cache had the object.
    #[inline(always)]
    pub(crate) fn of_peer(
        rules: &Rules,
        fetch: Fetch,
        phase: Phase,
        friends: SmallVec<[UserId; 6]>,
    ) -> Self {
        let region = rules.region(fetch.from);
        let own_edge = rules.edge.servers.serving(region, fetch.object.id());
        Self {
            source: (phase == Phase::Done).then_some(fetch.from),
            friends: friends.len(),
            peers: friends,
            ..Self::new(fetch, region, own_edge, phase)
        }
    }

    /// An edge's search on a miss.
    #[inline]
    pub(crate) fn of_edge(fetch: Fetch, edge: ServerId) -> Self {
        Self::new(fetch, edge.region(), Some(edge), Phase::OtherEdges)
    }

    /// An edge's search on the controller's order, which names the holders.
    pub(crate) fn of_push(rules: &Rules, fetch: Fetch, edge: ServerId, push: &Push) -> Self {
        let mut search = Self { push: Some(Box::new(push.clone())), ..Self::of_edge(fetch, edge) };
        search.handle_poll(rules, &push.sources);
        search
    }

    /// What to send in a [`Step::Fetch`].
    #[inline]
    pub fn fetch(&self) -> &Fetch {
        &self.fetch
    }

    /// The node that had the object, once one is found: the peer itself on a hit in its own cache.
    #[inline]
    pub fn source(&self) -> Option<NodeId> {
        self.source
    }

    #[inline]
    pub(crate) fn push(&self) -> Option<&Push> {
        self.push.as_deref()
    }

    /// Whom to ask in a [`Step::Poll`].
    pub fn other_edges<'a>(&self, rules: &'a Rules) -> impl Iterator<Item = ServerId> + use<'a> {
        let own_edge = self.own_edge;
        rules.edge.servers.all().filter(move |edge| Some(*edge) != own_edge)
    }

    /// The next thing to do.
    #[inline(always)]
    pub fn next(&mut self, rules: &Rules) -> Step {
        loop {
            match (self.phase, self.lookup) {
                (Phase::Friends | Phase::OtherPeers, _) if self.peers_asked < self.peers.len() => {
                    self.fetch.friend = self.peers_asked < self.friends;
                    self.peers_asked += 1;
                    return self.ask(NodeId::Peer(self.peers[self.peers_asked - 1]));
                }
                (Phase::Friends, _) => {
                    self.phase = Phase::OtherPeers;
                    if rules.peer.as_ref().is_some_and(|peer| peer.reach_km.is_some()) {
                        return self.locate(true);
                    }
                }
                (Phase::OtherPeers | Phase::OwnEdge, _) => {
                    self.phase = Phase::OtherEdges;
                    self.fetch.friend = false;
                    if let Some(edge) = self.own_edge {
                        return self.ask(NodeId::Edge(edge));
                    }
                }
                // Nobody tells the tracker of a lone edge's contents.
                (Phase::OtherEdges, _) if !rules.has_several_edges() => self.phase = Phase::Origin,
                (Phase::OtherEdges, Lookup::NotAsked) => return self.locate(false),
                (Phase::OtherEdges, Lookup::Failed) => return Step::Poll(self.fetch.object.id()),
                (Phase::OtherEdges, Lookup::Answered) => match self.edges.pop() {
                    Some(edge) => return self.ask(NodeId::Edge(edge)),
                    None => self.phase = Phase::Origin,
                },
                (Phase::Origin, _) => {
                    self.phase = Phase::Done;
                    return self.ask(NodeId::Origin);
                }
                (Phase::Done, _) => return Step::Done,
            }
        }
    }

    /// Takes the tracker's answer, or `None` if none came.
    pub fn handle_holders(&mut self, rules: &Rules, holders: Option<&Holders>) {
        let Some(holders) = holders else {
            self.lookup = Lookup::Failed;
            return;
        };
        for &peer in &holders.peers {
            if self.phase == Phase::OtherPeers && !self.peers.contains(&peer) {
                self.peers.push(peer);
            }
        }
        self.handle_poll(rules, &holders.edges);
    }

    /// Takes the edges that hold the object, in any order.
    pub fn handle_poll(&mut self, rules: &Rules, holders: &[ServerId]) {
        let distances = rules.geography.separations_km(self.region);
        let km = |edge: &ServerId| distances[edge.region().index()];
        self.lookup = Lookup::Answered;
        self.edges = holders.iter().copied().filter(|edge| Some(*edge) != self.own_edge).collect();
        self.edges.sort_unstable_by(|a, b| km(b).total_cmp(&km(a)).then(b.cmp(a)));
    }

    /// Takes the answer to a fetch. No answer in time is `Unreachable`; wrong bytes are `Corrupt`.
    #[inline]
    pub fn handle_reply(&mut self, reply: Reply) {
        match reply {
            Reply::Served => self.finish(self.asked),
            Reply::Filled { source, reason } => {
                self.finish(source);
                self.filled = true;
                self.edge_refusal = Some(reason);
            }
            Reply::Refused(reason) if self.fetch.friend => {
                _ = self.friend_refusal.get_or_insert(reason)
            }
            Reply::Refused(reason) if Some(self.asked) == self.own_edge.map(NodeId::Edge) => {
                self.edge_refusal = Some(reason)
            }
            Reply::Refused(_) => {}
        }
    }

    /// Gives up the peer or the tracker that was asked last, and every other peer.
    pub fn give_up_peers(&mut self) {
        if self.fetch.friend {
            self.friend_refusal.get_or_insert(Refusal::Slow);
        }
        self.phase = Phase::OwnEdge;
    }

    /// Whether it has yet to turn to the edges.
    pub fn is_with_peers(&self) -> bool {
        matches!(self.phase, Phase::Friends | Phase::OtherPeers)
    }

    #[inline]
    fn finish(&mut self, source: NodeId) {
        self.source = Some(source);
        self.phase = Phase::Done;
    }

    #[inline]
    fn ask(&mut self, node: NodeId) -> Step {
        self.asked = node;
        Step::Fetch(node)
    }

    fn locate(&self, peers: bool) -> Step {
        let Fetch { from, time, row, object, .. } = self.fetch;
        Step::Locate(Locate { from, time, row, object: object.id(), peers })
    }
}
