//! The download rule: whom to ask for a video, in which order.
//!
//! A peer tries its friends, other peers that the tracker names, its own edge, other edges from the
//! nearest, and the origin. An edge that needs a copy starts at other edges.

use smallvec::SmallVec;
use testbed_model::log::Refusal;
use testbed_model::{NodeId, RegionId, UserId, VideoId};
use testbed_policy::Advice;

use crate::message::Regions;
use crate::{Fetch, Holders, Locate, Reply, Rules};

/// What an engine must do next for a [`Search`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    /// Ask the tracker, then call [`Search::located`].
    Locate(Locate),
    /// The tracker is out of reach. Ask all edges but the searcher's own, at once, whether they
    /// hold the video, then call [`Search::polled`].
    Poll(VideoId),
    /// Send this node [`Search::fetch`], then call [`Search::replied`].
    Fetch(NodeId),
    /// It has the video, or there is nobody left to ask.
    Done,
}

/// A node's decision on a fetch. An upload that it allows is charged to its budget already.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Verdict {
    /// Send the bytes.
    Serve,
    /// The edge missed. Drive [`crate::Edge::begin_fill`], then send what
    /// [`crate::Edge::finish_fill`] says.
    Fill,
    Refuse(Refusal),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stage {
    Friends,
    Strangers,
    OwnEdge,
    OtherEdges,
    Origin,
    Done,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Directory {
    NotAsked,
    Unreachable,
    Known,
}

/// One node's search for one video.
#[derive(Clone, Debug)]
pub struct Search {
    pub(crate) fetch: Fetch,
    region: RegionId,
    stage: Stage,
    directory: Directory,
    /// Friends who should have it, then the peers that the tracker named.
    peers: SmallVec<[UserId; 6]>,
    friends: usize,
    peers_asked: usize,
    /// Other edges that should have it, the nearest last.
    edges: Regions,
    asked: NodeId,
    pub(crate) source: Option<NodeId>,
    pub(crate) filled: bool,
    pub(crate) friend_refusal: Option<Refusal>,
    pub(crate) edge_refusal: Option<Refusal>,
    /// Set if the controller ordered the copy.
    pub(crate) push: Option<Box<Push>>,
}

/// What the controller said of a copy that it ordered.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Push {
    pub advice: Option<Advice>,
    pub weight: Option<f64>,
    pub before_row: Option<u32>,
}

impl Search {
    #[inline]
    fn new(fetch: Fetch, region: RegionId, stage: Stage) -> Self {
        Self {
            fetch,
            region,
            stage,
            directory: Directory::NotAsked,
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

    /// A peer's search from `stage` on, with `friends` in the order to ask them. It is done from the
    /// start if the peer's own cache had the video.
    #[inline(always)]
    pub(crate) fn of_peer(
        fetch: Fetch,
        region: RegionId,
        stage: Stage,
        friends: SmallVec<[UserId; 6]>,
    ) -> Self {
        Self {
            source: (stage == Stage::Done).then_some(fetch.from),
            friends: friends.len(),
            peers: friends,
            ..Self::new(fetch, region, stage)
        }
    }

    /// An edge's search.
    #[inline]
    pub(crate) fn for_copy(fetch: Fetch, region: RegionId) -> Self {
        Self::new(fetch, region, Stage::OtherEdges)
    }

    /// What to send in a [`Step::Fetch`].
    #[inline]
    pub fn fetch(&self) -> &Fetch {
        &self.fetch
    }

    /// The node that had the video, once one is found: the peer itself on a hit in its own cache.
    #[inline]
    pub fn source(&self) -> Option<NodeId> {
        self.source
    }

    /// The next thing to do.
    #[inline(always)]
    pub fn next(&mut self, rules: &Rules) -> Step {
        loop {
            match (self.stage, self.directory) {
                (Stage::Friends | Stage::Strangers, _) if self.peers_asked < self.peers.len() => {
                    self.fetch.friend = self.peers_asked < self.friends;
                    self.peers_asked += 1;
                    return self.ask(NodeId::Peer(self.peers[self.peers_asked - 1]));
                }
                (Stage::Friends, _) => {
                    self.stage = Stage::Strangers;
                    if rules.peer.as_ref().is_some_and(|peer| peer.reach_km.is_some()) {
                        return self.locate(true);
                    }
                }
                (Stage::Strangers | Stage::OwnEdge, _) => {
                    (self.stage, self.fetch.friend) = (Stage::OtherEdges, false);
                    return self.ask(NodeId::Edge(self.region));
                }
                (Stage::OtherEdges, _) if !rules.has_other_edges() => self.stage = Stage::Origin,
                (Stage::OtherEdges, Directory::NotAsked) => return self.locate(false),
                (Stage::OtherEdges, Directory::Unreachable) => {
                    return Step::Poll(self.fetch.video.id);
                }
                (Stage::OtherEdges, Directory::Known) => match self.edges.pop() {
                    Some(region) => return self.ask(NodeId::Edge(region)),
                    None => self.stage = Stage::Origin,
                },
                (Stage::Origin, _) => {
                    self.stage = Stage::Done;
                    return self.ask(NodeId::Origin);
                }
                (Stage::Done, _) => return Step::Done,
            }
        }
    }

    /// Takes the tracker's answer, or `None` if none came.
    pub fn located(&mut self, rules: &Rules, holders: Option<&Holders>) {
        let Some(holders) = holders else {
            self.directory = Directory::Unreachable;
            return;
        };
        for &peer in &holders.peers {
            if self.stage == Stage::Strangers && !self.peers.contains(&peer) {
                self.peers.push(peer);
            }
        }
        self.polled(rules, &holders.edges);
    }

    /// Takes the edges that hold the video, in any order.
    pub fn polled(&mut self, rules: &Rules, holders: &[RegionId]) {
        let distances = rules.geography.separations_km(self.region);
        self.directory = Directory::Known;
        self.edges = holders.iter().copied().filter(|region| *region != self.region).collect();
        self.edges.sort_unstable_by(|a, b| {
            distances[b.index()].total_cmp(&distances[a.index()]).then(b.cmp(a))
        });
    }

    /// Takes the answer to a fetch. No answer in time is `Unreachable`; wrong bytes are `Corrupt`.
    #[inline]
    pub fn replied(&mut self, reply: Reply) {
        match reply {
            Reply::Served => (self.source, self.stage) = (Some(self.asked), Stage::Done),
            Reply::Filled { source, reason } => {
                (self.source, self.stage) = (Some(source), Stage::Done);
                (self.filled, self.edge_refusal) = (true, Some(reason));
            }
            Reply::Refused(reason) if self.fetch.friend => {
                _ = self.friend_refusal.get_or_insert(reason)
            }
            Reply::Refused(reason) if self.asked == NodeId::Edge(self.region) => {
                self.edge_refusal = Some(reason)
            }
            Reply::Refused(_) => {}
        }
    }

    #[inline]
    fn ask(&mut self, node: NodeId) -> Step {
        self.asked = node;
        Step::Fetch(node)
    }

    fn locate(&self, peers: bool) -> Step {
        let Fetch { from, time, row, video, .. } = self.fetch;
        Step::Locate(Locate { from, time, row, video: video.id, peers })
    }
}
