//! `facts.json`: what a run was given, written before it starts.

use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};
use testbed_metrics::{User, read_users};
use testbed_model::{
    InputError, Isps, Live, Names, Network, NodeId, Prices, Region, RegionId, ServerKind, Span,
    Time, UserId, VideoId, Workload, seed,
};
use testbed_stored::{Json, with_format};

use crate::peers::VisitLimits;

/// The limits that a run's logs must respect. Sizes are in bytes, and `None` is unlimited.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Facts {
    /// The rows that the run must answer.
    pub trace: Fingerprint,
    /// What an access log says was sent, where the rows repeat its requests.
    pub logged_bytes: Option<u64>,
    /// For each video that is published before its first row, that row and when. In order of row.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub published: Vec<(u32, Time)>,
    /// The regions, by id.
    pub regions: Vec<Region>,
    /// The origin's region.
    pub origin: RegionId,
    /// The period of upload budgets.
    pub slot: Span,
    /// The end of the warm-up.
    pub measured_from: Time,
    /// The log of users, by the ids of the other logs; empty where they are all alike.
    #[serde(skip)]
    pub users: Vec<User>,
    /// Each peer's capacity, unless `users` has it.
    pub peer_storage: Option<u64>,
    /// What each peer may send in a slot, likewise.
    pub peer_upload: Option<u64>,
    /// Only where peers come and go.
    pub visits: Option<VisitLimits>,
    /// Each edge's capacity, by region.
    pub edge_storage: Vec<Option<u64>>,
    /// What each edge may send in a slot, by region.
    pub edge_upload: Vec<Option<u64>>,
    /// Each shield's capacity, by region; empty if there is none.
    pub shield_storage: Vec<Option<u64>>,
    /// Each dedicated peer's capacity, and what it may send in a slot.
    pub dedicated_limits: (Option<u64>, Option<u64>),
    /// Whether a miss may share another's fill.
    pub coalesces: bool,
    /// For how long a server may serve a copy.
    pub expiry: Option<Span>,
    /// What the costs were worked out with.
    pub prices: Prices,
    /// Whether a viewing takes more or less of the trace's time than it lasts, as `replay.speed` is not 1.
    pub stretches_viewings: bool,
    /// `None` unless videos are live streams.
    pub live: Option<Live>,
    /// What peak rates are taken over, where the run has them.
    pub peak_interval: Option<Span>,
    /// When each region was cut off, and when it healed if it did.
    pub partitions: Vec<(RegionId, Time, Option<Time>)>,
    /// Whether some link loses everything at some time, so that a request may fail in any engine.
    pub total_loss: bool,
    /// Only for runs in which time passes: live, virtual and paced ones.
    pub links: Option<Links>,
}

/// What bounds the speed of a download.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Links {
    /// The delays and rates, without faults.
    pub network: Network,
    /// The most bytes sent for a video; `None` for whole videos.
    pub payload: Option<u64>,
    /// Whether any link loses, delays or is asked for so much that a source may miss its deadline.
    pub unreliable: bool,
    /// Whether the trace's time went on during a download, so that a partition could begin or end in it.
    pub paced: bool,
}

/// A trace's length, and a checksum of its times, users, videos and sizes in order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fingerprint {
    /// How many rows the trace has.
    pub rows: usize,
    /// In hexadecimal.
    pub checksum: String,
}

impl Fingerprint {
    /// The fingerprint of a workload's rows.
    pub fn of(workload: &Workload, hashes: &NameHashes) -> Self {
        let rows = workload.posts().iter().enumerate().map(|(row, post)| {
            let size = workload.videos()[post.video.index()].size;
            (post.time, post.user, post.video, workload.logged(row).map_or(size, |it| it.bytes))
        });
        Self::new(workload.posts().len(), rows.fold(0, |sum, row| hashes.add(sum, row)))
    }

    pub(crate) fn new(rows: usize, checksum: u64) -> Self {
        Self { rows, checksum: format!("{checksum:016x}") }
    }
}

/// A checksum goes by the names of users and videos, since their ids depend on who numbers them.
pub struct NameHashes {
    users: Vec<u64>,
    videos: Vec<u64>,
}

impl NameHashes {
    /// Of a workload's names, or a log's.
    pub fn new(users: &Names, videos: &Names) -> Self {
        let hashes = |names: &Names| names.iter().map(|name| seed::derive(0, &name)).collect();
        Self { users: hashes(users), videos: hashes(videos) }
    }

    /// The checksum after one more row.
    pub(crate) fn add(
        &self,
        sum: u64,
        (time, user, video, size): (Time, UserId, VideoId, u64),
    ) -> u64 {
        let fields =
            [time.micros() as u64, self.users[user.index()], self.videos[video.index()], size];
        fields.into_iter().fold(sum, seed::mix)
    }
}

impl Facts {
    /// Saves `facts.json` in a run's folder.
    pub fn write(&self, dir: &Path) -> io::Result<()> {
        let text = serde_json::to_vec(&with_format(self))?;
        testbed_metrics::write_atomically(&Json::Facts.path(dir), text)
    }

    /// Whether the run in `dir` kept its logs.
    pub fn exist(dir: &Path) -> bool {
        Json::Facts.path(dir).exists()
    }

    /// Reads `facts.json` in a run's folder, and the log of users.
    pub fn read(dir: &Path) -> Result<Self, InputError> {
        let users = read_users(dir)?;
        let facts = Json::Facts.read::<Self>(dir)?.with_users(users);
        let regions = facts.regions.len();
        let whole = |Links { network, .. }: &Links| {
            network.edges.len() == regions && network.routes.len() == regions * regions
        };
        let fits = regions <= testbed_model::Geography::MOST_REGIONS
            && facts.origin.index() < regions
            && [facts.edge_storage.len(), facts.edge_upload.len()] == [regions; 2]
            && facts.links.as_ref().is_none_or(whole)
            && facts.live.is_none_or(|live| live.segment > Span::ZERO)
            && facts.peak_interval.is_none_or(|length| length > Span::ZERO)
            && facts.slot > Span::ZERO;
        fits.then_some(facts).ok_or_else(|| {
            InputError::new("this file is damaged: its parts do not fit together")
                .in_file(&Json::Facts.path(dir))
                .cure("run the scenario again")
        })
    }

    /// With the log of users, which `facts.json` leaves out.
    pub fn with_users(mut self, users: Vec<User>) -> Self {
        self.users = users;
        let isps = self.isps();
        if let Some(Links { network, .. }) = &mut self.links {
            (network.users, network.isps) = (self.users.iter().map(|it| it.link).collect(), isps);
        }
        self
    }

    /// Users' providers.
    pub fn isps(&self) -> Isps {
        let has_any = self.users.iter().any(|user| user.isp.is_some());
        Isps(self.users.iter().take_while(|_| has_any).map(|user| user.isp).collect())
    }

    /// Whether bytes that a node sends to a user go from one provider's customer to anyone else's.
    pub(crate) fn leaves_isp(&self, from: NodeId, to: UserId) -> bool {
        let isp = |user: UserId| self.users.get(user.index())?.isp;
        matches!(from, NodeId::Peer(from) if isp(from).zip(isp(to)).is_none_or(|(a, b)| a != b))
    }

    /// A node's `(storage, upload)`.
    pub(crate) fn limits(&self, node: NodeId) -> (Option<u64>, Option<u64>) {
        match node {
            NodeId::Peer(user) => (self.users.get(user.index()))
                .map_or((self.peer_storage, self.peer_upload), |user| user.limits),
            NodeId::Edge(server) => {
                let region = server.region().index();
                match server.kind() {
                    ServerKind::Edge => (self.edge_storage[region], self.edge_upload[region]),
                    ServerKind::Shield => {
                        (self.shield_storage.get(region).copied().unwrap_or(Some(0)), None)
                    }
                    ServerKind::Dedicated => self.dedicated_limits,
                }
            }
            _ => (Some(0), Some(0)),
        }
    }

    /// Whether a download that began at `time` can have passed between two regions.
    pub(crate) fn may_connect(&self, a: RegionId, b: RegionId, time: Time) -> bool {
        !self.partitions_between(a, b).any(|(from, until)| match self.is_paced() {
            true => from < time && until.is_none(),
            false => from <= time && until.is_none_or(|until| time < until),
        })
    }

    /// Whether such a download can have met a partition.
    pub(crate) fn may_be_cut(&self, a: RegionId, b: RegionId, time: Time) -> bool {
        self.partitions_between(a, b).any(|(from, until)| {
            (from <= time || self.is_paced()) && until.is_none_or(|until| time < until)
        })
    }

    pub(crate) fn is_paced(&self) -> bool {
        self.links.as_ref().is_some_and(|links| links.paced)
    }

    fn partitions_between(
        &self,
        a: RegionId,
        b: RegionId,
    ) -> impl Iterator<Item = (Time, Option<Time>)> {
        let between =
            self.partitions.iter().filter(move |(region, ..)| a != b && [a, b].contains(region));
        between.map(|&(_, from, until)| (from, until))
    }
}
