//! Turns a run's log into its [`Metrics`].

use std::f64::consts::FRAC_2_PI;

use testbed_model::log::{
    NodeEvent, NodeRecord, Playback, Record, Refusal, RequestRecord, Sink, SourceKind, Timing,
    TransferKind, TransferRecord,
};
use testbed_model::{Endpoint, Geography, NodeId, RegionId, ServerKind, ServerMap, Time, VideoId};

use crate::context::RunContext;
use crate::histogram::Histogram;
use crate::metrics::{Metrics, ratio};
use crate::orders::OrderCounts;
use crate::saturation::Saturation;
use crate::viewing::Viewing;

/// A [`Sink`] that computes a run's [`Metrics`].
pub struct Meter<'a> {
    geography: &'a Geography,
    /// By [`SourceKind`], without shields.
    served: [Served; SourceKind::ALL.len()],
    by_shields: Served,
    cache_hits: u64,
    edges: ServerMap<EdgeTraffic>,
    backbone_bytes: u128,
    origin_bytes: u128,
    pushes: Copies,
    fills: Copies,
    first_copies: u64,
    peer_push_bytes: u128,
    pushed_hit_bytes: u128,
    orders: OrderCounts,
    measured_from: Option<Time>,
    control_messages: u64,
    control_bytes: u64,
    punched: u64,
    failed_punches: u64,
    timings: Timings,
    budget_refusals: u64,
    busy_refusals: u64,
    saturation: Saturation,
    /// The videos that a server has served, in the warm-up or since.
    seen_by_servers: VideoSet,
    first_downloads: u64,
    peer_caches: Turnover,
    edge_caches: Turnover,
    viewing: Viewing,
}

#[derive(Default)]
struct Copies {
    count: u64,
    bytes: u128,
}

/// What entered and left the caches of one tier.
#[derive(Default)]
struct Turnover {
    stores: u64,
    evictions: u64,
}

/// One bit a video.
#[derive(Default)]
struct VideoSet(Vec<u64>);

impl VideoSet {
    /// Returns whether the video is new to the set.
    #[inline]
    fn insert(&mut self, video: VideoId) -> bool {
        let word = video.index() / 64;
        if self.0.len() <= word {
            self.0.resize(word + 1, 0);
        }
        let bit = 1 << (video.index() % 64);
        let is_new = self.0[word] & bit == 0;
        self.0[word] |= bit;
        is_new
    }
}

#[derive(Clone, Copy, Default)]
struct Served {
    count: u64,
    bytes: u128,
    same_region: u64,
    same_region_bytes: u128,
    /// NaN once any distance was unavailable.
    km: f64,
}

#[derive(Clone, Copy, Default)]
struct EdgeTraffic {
    sent: u128,
    fetched: u128,
    served_a_user: bool,
}

#[derive(Default)]
struct Timings {
    first_byte: Histogram,
    download: Histogram,
    startup: Histogram,
    stalled: Histogram,
    played: u64,
    stalls: u64,
    played_with_stalls: u64,
}

impl Timings {
    #[inline]
    fn add(&mut self, timing: &Timing) {
        self.first_byte.add(timing.first_byte_ms);
        timing.download_ms.inspect(|millis| self.download.add(*millis));
    }

    fn play(&mut self, playback: &Playback) {
        self.startup.add(playback.startup_ms);
        self.stalled.add(playback.stalled_ms);
        self.played += 1;
        self.stalls += u64::from(playback.stalls);
        self.played_with_stalls += u64::from(playback.stalls > 0);
    }
}

impl<'a> Meter<'a> {
    /// A meter for one run.
    pub fn new(context: RunContext<'a>) -> Self {
        Self { saturation: Saturation::new(context), ..Self::over(context.geography) }
            .measuring_from(context.measured_from)
    }

    /// Sets the end of the warm-up, which journals do not mark.
    pub(crate) fn measuring_from(self, time: Time) -> Self {
        Self { measured_from: Some(time), ..self }
    }

    /// A meter that knows only the regions. Without the budgets, it gives no
    /// [`Metrics::edge_saturation_ratio`].
    pub fn over(geography: &'a Geography) -> Self {
        Self {
            geography,
            served: Default::default(),
            by_shields: Served::default(),
            cache_hits: 0,
            edges: ServerMap::default(),
            origin_bytes: 0,
            backbone_bytes: 0,
            pushes: Copies::default(),
            fills: Copies::default(),
            first_copies: 0,
            peer_push_bytes: 0,
            pushed_hit_bytes: 0,
            orders: OrderCounts::default(),
            measured_from: None,
            control_messages: 0,
            control_bytes: 0,
            punched: 0,
            failed_punches: 0,
            timings: Timings::default(),
            budget_refusals: 0,
            busy_refusals: 0,
            saturation: Saturation::default(),
            seen_by_servers: VideoSet::default(),
            first_downloads: 0,
            peer_caches: Turnover::default(),
            edge_caches: Turnover::default(),
            viewing: Viewing::default(),
        }
    }

    #[inline(always)]
    fn request(&mut self, request: &RequestRecord) {
        let is_first = matches!(request.source_kind, SourceKind::Edge | SourceKind::Origin)
            && self.seen_by_servers.insert(request.video);
        if !request.measured {
            return;
        }
        self.first_downloads += u64::from(is_first);
        self.budget_refusals += u64::from(request.edge_refusal == Some(Refusal::Budget));
        self.busy_refusals += u64::from(request.edge_refusal == Some(Refusal::Busy));
        request.playback.inspect(|playback| self.timings.play(playback));
        let served = match request.is_from_shield() {
            true => &mut self.by_shields,
            false => &mut self.served[request.source_kind as usize],
        };
        served.count += 1;
        let Some((source, from)) = request.source else { return };
        let bytes = u128::from(request.bytes);
        served.bytes += bytes;
        if request.source_kind == SourceKind::Own {
            return;
        }
        served.km += self.geography.distance_km(request.region, from).unwrap_or(f64::NAN);
        if is_local(request) {
            served.same_region += 1;
            served.same_region_bytes += bytes;
        }
        self.cache_hits +=
            u64::from(source.is_a(ServerKind::Edge) && request.edge_refusal.is_none());
        // Each fill on the way counts its own hop.
        self.send(request.sender().unwrap_or((source, from)), request.region, bytes, true);
        if let Some(timing) = &request.timing {
            self.timings.add(timing);
        }
    }

    fn piece(&mut self, piece: &RequestRecord) {
        if let Some(sender) = piece.source.filter(|_| piece.measured) {
            self.served[piece.source_kind as usize].bytes += u128::from(piece.bytes);
            self.send(sender, piece.region, piece.bytes.into(), true);
        }
    }

    #[inline(never)]
    fn view(&mut self, record: &Record) {
        self.viewing.add(record);
        match record.request() {
            Some(piece) if record.is_piece() => self.piece(piece),
            Some(request) => self.request(request),
            None => {}
        }
        if let Record::Session(session) = record
            && let Some(playback) = session.request.playback.filter(|_| session.request.measured)
        {
            self.timings.play(&playback);
        }
    }

    /// Counts one hop of some bytes.
    #[inline(always)]
    fn send(&mut self, sender: Endpoint, to: RegionId, bytes: u128, to_a_user: bool) {
        if crosses_backbone(sender, to) {
            self.backbone_bytes += bytes;
        }
        match sender.0 {
            NodeId::Origin => self.origin_bytes += bytes,
            NodeId::Edge(server) if server.kind() == ServerKind::Edge => {
                let edge = self.edges.entry(server);
                edge.sent += bytes;
                edge.served_a_user |= to_a_user;
            }
            _ => {}
        }
    }

    #[inline(always)]
    fn transfer(&mut self, transfer: &TransferRecord) {
        self.orders.transfer(transfer);
        if !transfer.measured {
            return;
        }
        let bytes = u128::from(transfer.bytes);
        let (to, region) = transfer.to;
        let to_a_peer = matches!(to, NodeId::Peer(_)) || to.is_a(ServerKind::Dedicated);
        self.send(transfer.source, region, bytes, to_a_peer);
        if let NodeId::Edge(edge) = to
            && edge.kind() == ServerKind::Edge
        {
            self.edges.entry(edge).fetched += bytes;
        } else if transfer.kind == TransferKind::Fill {
            return;
        }
        let copies =
            if transfer.kind == TransferKind::Fill { &mut self.fills } else { &mut self.pushes };
        copies.count += 1;
        copies.bytes += bytes;
        self.first_copies += u64::from(transfer.kind == TransferKind::FirstCopy);
        self.peer_push_bytes += if to_a_peer { bytes } else { 0 };
    }

    /// Inlined into the sim, which knows the node's kind and the event at each call.
    #[inline(always)]
    fn journal(&mut self, entry: &NodeRecord) {
        match (entry.node, entry.event) {
            (NodeId::Peer(_), NodeEvent::Store) => self.peer_caches.stores += 1,
            (NodeId::Peer(_), NodeEvent::Evict) => self.peer_caches.evictions += 1,
            (_, NodeEvent::UsePush) if Some(entry.time) >= self.measured_from => {
                self.pushed_hit_bytes += u128::from(entry.bytes)
            }
            (_, event) if event.is_skip() => self.orders.skip(event),
            (_, NodeEvent::Punch) => self.punched += 1,
            (_, NodeEvent::PunchFailed) => self.failed_punches += 1,
            (NodeId::Edge(server), _) if server.kind() != ServerKind::Edge => {}
            (NodeId::Edge(_), NodeEvent::Store) => self.edge_caches.stores += 1,
            (NodeId::Edge(_), NodeEvent::Evict) => self.edge_caches.evictions += 1,
            (NodeId::Edge(edge), NodeEvent::Upload | NodeEvent::UploadReserved) => {
                self.saturation.upload(edge, entry.time, entry.bytes)
            }
            _ => {}
        }
    }

    /// How many downloads their user's own edge turned away because its uplink was full.
    pub fn busy_refusals(&self) -> u64 {
        self.busy_refusals
    }

    /// What became of the placement policy's orders, warm-up included.
    pub fn orders(&self) -> &OrderCounts {
        &self.orders
    }

    /// The metrics of the records so far.
    pub fn finish(&self) -> Metrics {
        let [own, friend, stranger, edge, origin, failed] = self.served;
        let peers = friend.count + stranger.count;
        let shield = self.by_shields;
        let servers = edge.count + shield.count + origin.count;
        let downloads = peers + servers + failed.count;
        let peer_km = friend.km + stranger.km;
        let server_km = edge.km + shield.km + origin.km;
        let mean = |sum: f64, count: u64| Some(sum / count as f64).filter(|mean| mean.is_finite());
        let distances = [
            mean(peer_km + server_km, peers + servers),
            mean(peer_km, peers),
            mean(server_km, servers),
        ];
        let diameter = self.geography.diameter_km().filter(|km| *km > 0.0);
        let normalized = distances.map(|km| Some(km? / diameter?));
        let busy =
            || self.edges.iter().map(|(_, edge)| edge).filter(|edge| edge.sent + edge.fetched > 0);
        let server_bytes = edge.bytes + shield.bytes + origin.bytes;
        let peer_bytes = friend.bytes + stranger.bytes;
        let download_bytes = peer_bytes + server_bytes + self.pushed_hit_bytes;
        let bytes = |total: u128| total.try_into().unwrap_or(u64::MAX);
        let timings = &self.timings;
        let punches = self.punched + self.failed_punches;
        self.viewing.complete(Metrics {
            requests: downloads + own.count,
            downloads,
            failed: failed.count,
            self_hits: own.count,
            local_hit_ratio: ratio(friend.count, downloads),
            local_download_ratio: ratio(edge.same_region, servers),
            local_peer_ratio: ratio(friend.same_region + stranger.same_region, peers),
            peer_offload: ratio(peers, downloads),
            edge_hit_ratio: ratio(edge.count, downloads),
            own_edge_hit_ratio: ratio(edge.same_region, downloads),
            origin_ratio: ratio(origin.count, downloads),
            download_distance_km: distances[0],
            peer_distance_km: distances[1],
            server_distance_km: distances[2],
            download_distance_normalized: normalized[0],
            peer_distance_normalized: normalized[1],
            server_distance_normalized: normalized[2],
            backbone_bytes: bytes(self.backbone_bytes),
            replication_bytes: bytes(self.pushes.bytes),
            fill_bytes: bytes(self.fills.bytes),
            pushes: self.pushes.count,
            fills: self.fills.count,
            byte_hit_ratio: (server_bytes > 0)
                .then(|| edge.same_region_bytes as f64 / server_bytes as f64),
            edge_utility: mean(busy().map(EdgeTraffic::utility).sum(), busy().count() as u64),
            active_edges: busy().filter(|edge| edge.served_a_user).count() as u64,
            control_messages: self.control_messages,
            control_bytes: self.control_bytes,
            punches: Some(punches).filter(|count| *count > 0),
            punch_success_ratio: ratio(self.punched, punches),
            first_byte_ms: timings.first_byte.distribution(),
            download_ms: timings.download.distribution(),
            startup_ms: timings.startup.distribution(),
            stalled_ms: timings.stalled.distribution(),
            stalls_per_download: ratio(timings.stalls, timings.played),
            stall_ratio: ratio(timings.played_with_stalls, timings.played),
            first_copies: self.first_copies,
            budget_refusal_ratio: ratio(self.budget_refusals, downloads),
            edge_saturation_ratio: self.saturation.ratio(),
            first_download_ratio: ratio(self.first_downloads, servers),
            peer_eviction_ratio: ratio(self.peer_caches.evictions, self.peer_caches.stores),
            edge_eviction_ratio: ratio(self.edge_caches.evictions, self.edge_caches.stores),
            cache_hit_ratio: ratio(self.cache_hits, servers),
            shield_ratio: ratio(shield.count, downloads),
            download_bytes: Some(bytes(download_bytes)),
            peer_byte_offload: (download_bytes > 0)
                .then(|| peer_bytes as f64 / download_bytes as f64),
            self_hit_bytes: Some(bytes(own.bytes.saturating_sub(self.pushed_hit_bytes))),
            peer_push_bytes: Some(bytes(self.peer_push_bytes)).filter(|bytes| *bytes > 0),
            pushed_hit_bytes: Some(bytes(self.pushed_hit_bytes)).filter(|bytes| *bytes > 0),
            origin_bytes: Some(bytes(self.origin_bytes)),
            ..Metrics::default()
        })
    }
}

impl EdgeTraffic {
    fn utility(&self) -> f64 {
        FRAC_2_PI * (self.sent as f64).atan2(self.fetched as f64)
    }
}

/// Whether a peer or the edge of the user's own region had the video. Shields and the origin are never local.
#[inline]
pub(crate) fn is_local(request: &RequestRecord) -> bool {
    request.source.is_some_and(|(node, from)| {
        from == request.region && node != NodeId::Origin && !node.is_a(ServerKind::Shield)
    })
}

/// Whether bytes go between regions, or leave the origin.
#[inline]
pub(crate) fn crosses_backbone((sender, from): Endpoint, to: RegionId) -> bool {
    from != to || sender == NodeId::Origin
}

impl Sink for Meter<'_> {
    #[inline(always)]
    fn record(&mut self, record: &Record) {
        match record {
            Record::Request(request) => self.request(request),
            Record::Segment(_) | Record::Session(_) => self.view(record),
            Record::Transfer(transfer) => self.transfer(transfer),
            Record::Link(_) => {}
            Record::Node(entry) => self.journal(entry),
            Record::Control(control) => {
                self.control_messages = self.control_messages.saturating_add(control.messages);
                self.control_bytes = self.control_bytes.saturating_add(control.bytes);
            }
        }
    }
}
