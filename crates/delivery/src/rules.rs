//! What every node of a run knows from the start.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use testbed_model::access_log::{Logged, Parts};
use testbed_model::log::Timing;
use testbed_model::{
    Conditions, Downlink, Endpoint, Geography, LinkSchedule, Network, NodeId, Object, Part,
    PeerKind, PeerTraces, Peers, Prices, Rate, RegionId, ServerId, ServerKind, Servers, Settings,
    Span, Time, TraceData, UserId, Video, VideoId,
};
use testbed_policy::Targets;

use crate::message::Fetch;
use crate::sources::Sources;
use crate::video_rules::VideoRules;

/// The scenario as the roles need it. It says nothing of what users will do.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Rules {
    /// Behind every draw.
    pub seed: u64,
    /// The period of the controller and of upload budgets.
    pub slot: Span,
    /// The end of the warm-up.
    pub measured_from: Time,
    /// The regions.
    pub geography: Arc<Geography>,
    /// The links, without faults.
    pub network: Arc<Network>,
    /// By class, the changing downlinks of peers; `None` if no class has such. No role decides by them.
    pub peer_traces: Option<Arc<[Option<PeerTraces>]>>,
    /// What faults do to them. No role decides by it; it only times pushes.
    pub link_schedule: LinkSchedule,
    /// A node whose uplink has more than this to send turns requests away. `None` where whole videos are
    /// sent at the trace's pace, and so the links themselves hold them back.
    pub longest_backlog: Option<Span>,
    /// How long a node waits for a silent source that has another behind it.
    pub deadline: Span,
    /// How many pushes of the same orders an edge fetches at once.
    pub pushes_at_once: usize,
    /// Whether only a sample of a video is sent, so that its last byte says nothing.
    pub sends_samples: bool,
    /// Where whole videos are played as their bytes come: the bit rate, and what must have come to begin.
    pub whole_playback: Option<(Rate, Span)>,
    /// The trace's seconds in one of the network's; `None` unless the replay is paced.
    pub pace: Option<f64>,
    /// Each user's region.
    pub homes: Vec<RegionId>,
    /// The region of the origin, the tracker and the controller.
    pub origin: RegionId,
    /// False where friendships are known only from re-shares.
    pub graph_given: bool,
    /// `None` where peers have no caches.
    pub peer: Option<PeerRules>,
    /// What each user's peer is like.
    pub peers: Arc<Peers>,
    /// How servers cache and serve.
    pub edge: EdgeRules,
    /// Whom a download asks.
    pub sources: Sources,
    /// What the operator pays. Only policies decide by it.
    pub prices: Prices,
    /// `None` where a video is one object.
    pub video: Option<Arc<VideoRules>>,
    /// `None` unless the rows repeat the requests of an access log.
    pub logged_parts: Option<Arc<Parts>>,
    /// Under this id, such a log's playlists and the like are cached. Peers and policies leave them alone.
    pub other_files: Option<VideoId>,
    /// Empty unless a policy of the user's own runs. No role decides by it.
    pub trace: Arc<TraceData>,
    /// Every `[policy.NAME]` that the run reads.
    pub policies: Settings,
}

/// How peers cache, and find each other.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PeerRules {
    /// The name of the eviction policy.
    pub policy: String,
    /// How far away the tracker looks for peers; 0 for the asker's region alone, and `None` for friends only.
    pub reach_km: Option<f64>,
    /// The most peers that the tracker names.
    pub candidates: usize,
    /// Which peers it names.
    pub choice: PeerChoice,
    /// Whether it minds their providers.
    pub isp_choice: IspChoice,
    /// How often a peer tells its friends what has changed; `None` for at once.
    pub digest_period: Option<Span>,
    /// How often a peer tells the tracker that it is online; `None` where the tracker simply knows.
    pub heartbeat: Option<Span>,
}

/// How long a node waits for an answer, and then for each part of a body.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Deadline {
    /// That long.
    pub span: Span,
    /// Whether the answer is awaited for longer, while the other node shows signs of life.
    pub while_alive: bool,
}

/// Which of the holders within reach the tracker names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum PeerChoice {
    /// The nearest first.
    Nearest,
    /// A seeded draw, whatever their distance.
    Any,
}

/// Whose customers the tracker names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum IspChoice {
    /// Any provider's.
    Any,
    /// Those of the asker's own, and then others.
    OwnFirst,
    /// Only those of the asker's own.
    Own,
}

/// Where a new video is stored before its first download.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum FirstCopy {
    /// Where the placement policy says.
    Policy,
    /// Likewise, and in its first user's region if the policy names no place.
    PolicyOrHome,
    /// In the region nearest to its first user's friends, as PSAR has it.
    Friends,
    /// In its first user's region.
    Home,
}

/// How edges cache and serve.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct EdgeRules {
    /// How many each region has.
    pub servers: Servers,
    /// The name of the placement policy.
    pub placement: String,
    /// The name of the eviction policy.
    pub eviction: String,
    /// Each server's, in bytes, by region; `None` if unlimited.
    pub storage: Vec<Option<u64>>,
    /// Each server's, in bytes a slot, by region; `None` if unlimited.
    pub upload: Vec<Option<u64>>,
    /// Each shield's storage in bytes, by region; `None` if unlimited.
    pub shield_storage: Vec<Option<u64>>,
    /// Each dedicated peer's storage, and its upload in a slot.
    pub dedicated_limits: (Option<u64>, Option<u64>),
    /// Whether a miss waits for a fill of the same object that is under way, and makes none of its own.
    pub coalesces: bool,
    /// Whether an edge keeps what it fills only once that has been asked for twice.
    pub admits_on_second: bool,
    /// For how long a server serves a copy.
    pub expiry: Option<Span>,
    /// Whether an edge caches on a miss.
    pub fills: bool,
    /// Whether a dedicated peer does.
    pub dedicated_fill: bool,
    /// Where the placement policy puts copies, beside the edges.
    pub targets: Targets,
    /// `None` where only the origin has a video until its first download.
    pub first_copy: Option<FirstCopy>,
    /// Whether reservations are on and can matter: under a limited budget, or where transfers contend.
    pub reserves: bool,
    /// Whether any policy runs in the controller. If none does, nothing is reported to it.
    pub controlled: bool,
}

impl EdgeRules {
    /// A server's storage, and its upload in a slot, in bytes; `None` if unlimited.
    pub fn limits(&self, server: ServerId) -> (Option<u64>, Option<u64>) {
        let region = server.region().index();
        match server.kind() {
            ServerKind::Edge => (self.storage[region], self.upload[region]),
            ServerKind::Shield => (self.shield_storage[region], None),
            ServerKind::Dedicated => self.dedicated_limits,
        }
    }
}

impl Rules {
    /// How many peers one keeps a punched connection to, and how many it remembers as out of reach.
    pub const PUNCHES_KEPT: usize = 32;

    /// Where a node is.
    #[inline]
    pub fn region(&self, node: NodeId) -> RegionId {
        match node {
            NodeId::Peer(user) => self.homes[user.index()],
            NodeId::Edge(server) => server.region(),
            NodeId::Controller | NodeId::Tracker | NodeId::Origin => self.origin,
        }
    }

    /// A node with its region, as paths are asked for.
    #[inline]
    pub fn endpoint(&self, node: NodeId) -> Endpoint {
        (node, self.region(node))
    }

    /// Whether a video may be several objects.
    #[inline]
    pub fn has_parts(&self) -> bool {
        self.video.is_some() || self.logged_parts.is_some()
    }

    /// A video, or each of its parts.
    pub fn objects(&self, video: Video) -> Box<dyn Iterator<Item = Object> + '_> {
        match (&self.video, &self.logged_parts) {
            (Some(rules), _) => {
                let parts = rules.media.of(video.id).parts();
                Box::new(parts.map(move |part| rules.media.object(video, part)))
            }
            (_, Some(parts)) => Box::new(parts.objects(video)),
            _ => Box::new(std::iter::once(Object::whole(video))),
        }
    }

    /// What a push copies of a video.
    pub fn pushed(&self, video: Video) -> Box<dyn Iterator<Item = Object> + '_> {
        match &self.video {
            Some(segments) => Box::new(segments.pushed(video)),
            None => self.objects(video),
        }
    }

    /// Whether a user's peer takes pushes, and tells the controller what it holds.
    #[inline]
    pub fn takes_pushes(&self, user: UserId) -> bool {
        self.edge.targets.apps
            && self.peer.is_some()
            && self.peers.class(user).kind == PeerKind::App
    }

    /// One of those objects, with its place among them; `None` if there is no such.
    pub fn object(&self, video: Video, part: Option<Part>) -> Option<(Object, usize)> {
        match (&self.video, &self.logged_parts) {
            (Some(rules), _) => {
                let position = rules.media.of(video.id).position(part?)?;
                Some((rules.media.object(video, part?), position))
            }
            (_, Some(parts)) => Some((parts.object(video, part)?, part.map_or(0, Part::segment))),
            _ => part.is_none().then(|| (Object::whole(video), 0)),
        }
    }

    /// The object that a row without a player asks for, and its bytes. That is all of its video, unless it is a log's.
    #[inline(always)]
    pub(crate) fn wanted(&self, video: Video, logged: Option<Logged>) -> (Object, u64) {
        let part = logged.and_then(|it| it.part);
        let size = part
            .zip(self.logged_parts.as_ref())
            .map_or(0, |(part, all)| all.of(video.id)[part.segment()]);
        (Object::new(video, part, size), logged.map_or(video.size, |it| it.bytes))
    }

    /// Of a download that `began` then, from the times of its first byte and its last.
    #[inline(always)]
    pub(crate) fn timing(&self, began: f64, (first_byte, last_byte): (f64, f64)) -> Timing {
        let millis = |time: f64| (1e3 * (time - began)) as f32;
        let download_ms = (!self.sends_samples).then(|| millis(last_byte));
        Timing { first_byte_ms: millis(first_byte), download_ms }
    }

    /// Whether a notice from one node gets to another.
    pub fn reaches(&self, conditions: &Conditions, from: NodeId, to: NodeId) -> bool {
        let hop = |a, b| conditions.reaches(&self.network, self.endpoint(a), self.endpoint(b));
        match self.are_behind_nats(from, to) {
            true => hop(from, NodeId::Tracker) && hop(NodeId::Tracker, to),
            false => hop(from, to),
        }
    }

    /// How many connections to other peers one keeps, where they take a punch or are a swarm's.
    pub fn partners_kept(&self) -> usize {
        // A browser refuses more.
        if self.has_swarms() { 500 } else { Self::PUNCHES_KEPT }
    }

    /// Whether peers must punch holes to reach each other.
    #[inline]
    pub fn has_punches(&self) -> bool {
        self.peer.is_some() && self.peers.have_nats()
    }

    /// Whether a peer or the controller must reckon with NATs to reach a peer. Its notices then go by way of
    /// the tracker, and a fetch needs a punch.
    #[inline]
    pub fn are_behind_nats(&self, a: NodeId, b: NodeId) -> bool {
        matches!((a, b), (NodeId::Peer(_) | NodeId::Controller, NodeId::Peer(_)))
            && self.has_punches()
    }

    /// How long a peer tries to punch a hole. The two that a download may fail cost it one deadline.
    #[inline]
    pub fn punch_time(&self) -> Span {
        Span::from_micros(self.deadline.micros() / 2)
    }

    /// What bandwidth traces add now to the one-way delay between two nodes.
    pub fn added_delay(&self, a: NodeId, b: NodeId, now: f64) -> Span {
        let of =
            |node| self.traces(node).map_or(Span::ZERO, |(it, user)| it.added_delay(user, now));
        of(a) + of(b)
    }

    /// A node's downlink, if its rate changes.
    pub fn downlink(&self, node: NodeId) -> Option<Downlink<'_>> {
        self.traces(node).map(|(traces, user)| traces.downlink(user))
    }

    fn traces(&self, node: NodeId) -> Option<(&PeerTraces, UserId)> {
        let NodeId::Peer(user) = node else { return None };
        Some((self.peer_traces.as_ref()?[self.peers.position(user)].as_ref()?, user))
    }

    /// Whether `asked` is a server that would fetch the object for this asker if it missed.
    #[inline(always)]
    pub fn may_fill(&self, asked: NodeId, fetch: &Fetch) -> bool {
        let NodeId::Edge(server) = asked else { return false };
        let is_for_user =
            matches!(fetch.from, NodeId::Peer(_)) || fetch.from.is_a(ServerKind::Dedicated);
        !fetch.cached_only
            && match server.kind() {
                ServerKind::Edge => {
                    self.edge.fills
                        && is_for_user
                        && self.edge.servers.is_own(server, self.region(fetch.from))
                }
                ServerKind::Shield => true,
                ServerKind::Dedicated => {
                    self.edge.dedicated_fill && matches!(fetch.from, NodeId::Peer(_))
                }
            }
    }

    /// The region whose edges a region's users ask.
    #[inline]
    pub fn edge_region(&self, region: RegionId) -> RegionId {
        self.edge.servers.nearest(ServerKind::Edge, region).unwrap_or(region)
    }

    /// For a fetch. The origin is the last resort, and a server that fills has deadlines of its own to sit out.
    #[inline(always)]
    pub fn deadline_for(&self, asked: NodeId, fetch: &Fetch) -> Deadline {
        match asked {
            NodeId::Origin => Deadline { span: self.silence(), while_alive: true },
            _ => Deadline { span: self.deadline, while_alive: self.may_fill(asked, fetch) },
        }
    }

    /// The silence after which the origin, or the receiver of a notice, is taken for unreachable. It
    /// allows for several tries of a handshake, as QUIC backs off.
    #[inline]
    pub fn silence(&self) -> Span {
        Span::from_secs(10).max(self.deadline + self.deadline)
    }

    /// How often peers tell their friends what has changed, unless they do so at once.
    #[inline]
    pub fn digest_period(&self) -> Option<Span> {
        self.peer.as_ref()?.digest_period
    }

    /// Whether a peer tells the tracker what it holds.
    #[inline]
    pub(crate) fn is_tracked(&self, user: UserId) -> bool {
        self.peer.as_ref().is_some_and(|peer| peer.reach_km.is_some())
            && (self.peers.shares(user) || self.has_swarms())
    }

    /// Whether peers tell their neighbours what they hold, in place of their friends and the tracker.
    #[inline]
    pub fn has_swarms(&self) -> bool {
        self.peer.is_some() && self.video.as_ref().is_some_and(|video| video.forms_swarms)
    }

    /// The share by which a transfer takes more of its links than QUIC would. Swarms stand for WebRTC,
    /// whose data channel carried 827 kbit/s over a link of 1,000 in `tests/swarm`, where QUIC carries 945.
    #[inline]
    pub fn surcharge(&self, from: NodeId, to: NodeId) -> f64 {
        let between_peers = matches!((from, to), (NodeId::Peer(_), NodeId::Peer(_)));
        if between_peers && self.has_swarms() { 1.0 / 7.0 } else { 0.0 }
    }

    /// Whether the timeline ends a user's visits. Otherwise they only run out: an app has nothing to clear
    /// away, and where no time passes, no viewing outlasts its visit.
    #[inline]
    pub fn ends_visits(&self, user: UserId) -> bool {
        let class = self.peers.class(user);
        class.kind == PeerKind::Browser || (class.comes_and_goes() && self.pace.is_some())
    }
}
