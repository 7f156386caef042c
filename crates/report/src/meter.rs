//! Turns a run's log into its [`Metrics`].

use std::f64::consts::FRAC_2_PI;

use testbed_model::log::{
    Record, RequestRecord, Sink, SourceKind, Timing, TransferKind, TransferRecord,
};
use testbed_model::{Geography, NodeId};

use crate::histogram::Histogram;
use crate::metrics::ratio;
use crate::{Metrics, RunContext};

/// A [`Sink`] that counts.
pub struct Meter<'a> {
    geography: &'a Geography,
    /// By [`SourceKind`].
    served: [Served; SourceKind::ALL.len()],
    edges: Vec<EdgeTraffic>,
    backbone_bytes: u128,
    /// Copies and their bytes, by [`TransferKind`].
    copies: [(u64, u128); TransferKind::ALL.len()],
    control: (u64, u64),
    timings: Timings,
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
        self.download.add(timing.download_ms);
        if let Some(playback) = &timing.playback {
            self.startup.add(playback.startup_ms);
            self.stalled.add(playback.stalled_ms);
            self.played += 1;
            self.stalls += u64::from(playback.stalls);
            self.played_with_stalls += u64::from(playback.stalls > 0);
        }
    }
}

impl<'a> Meter<'a> {
    /// A meter for one run.
    pub fn new(context: RunContext<'a>) -> Self {
        Self::over(context.geography)
    }

    /// A meter for a log that is read back without its workload.
    pub fn over(geography: &'a Geography) -> Self {
        Self {
            geography,
            served: Default::default(),
            edges: vec![EdgeTraffic::default(); geography.regions().len()],
            backbone_bytes: 0,
            copies: Default::default(),
            control: (0, 0),
            timings: Timings::default(),
        }
    }

    #[inline(always)]
    fn request(&mut self, request: &RequestRecord) {
        let served = &mut self.served[request.source_kind as usize];
        served.count += 1;
        let Some((source, from)) = request.source else { return };
        if request.source_kind == SourceKind::Own {
            return;
        }
        let bytes = u128::from(request.bytes);
        served.bytes += bytes;
        served.km += self.geography.distance_km(request.region, from).unwrap_or(f64::NAN);
        if is_local(request) {
            served.same_region += 1;
            served.same_region_bytes += bytes;
        } else if request.filled {
            // The fill's own record counts the crossing.
            self.edges[request.region.index()].send(bytes, true);
        } else {
            self.backbone_bytes += bytes;
        }
        if let NodeId::Edge(edge) = source {
            self.edges[edge.index()].send(bytes, !request.filled);
        }
        if let Some(timing) = &request.timing {
            self.timings.add(timing);
        }
    }

    #[inline]
    fn transfer(&mut self, transfer: &TransferRecord) {
        let ((source, from), bytes) = (transfer.source, u128::from(transfer.bytes));
        let copies = &mut self.copies[transfer.kind as usize];
        *copies = (copies.0 + 1, copies.1 + bytes);
        if source == NodeId::Origin || from != transfer.to {
            self.backbone_bytes += bytes;
        }
        self.edges[transfer.to.index()].fetched += bytes;
        // What an edge sent for a fill is counted with the request.
        if let (NodeId::Edge(edge), TransferKind::Push) = (source, transfer.kind) {
            self.edges[edge.index()].send(bytes, false);
        }
    }

    /// The metrics of the records so far.
    pub fn finish(&self) -> Metrics {
        let [own, friend, stranger, edge, origin, failed] = self.served;
        let (peers, servers) = (friend.count + stranger.count, edge.count + origin.count);
        let downloads = peers + servers + failed.count;
        let (peer_km, server_km) = (friend.km + stranger.km, edge.km + origin.km);
        let mean = |sum: f64, count: u64| Some(sum / count as f64).filter(|mean| mean.is_finite());
        let distances = [
            mean(peer_km + server_km, peers + servers),
            mean(peer_km, peers),
            mean(server_km, servers),
        ];
        let diameter = self.geography.diameter_km().filter(|km| *km > 0.0);
        let normalized = distances.map(|km| Some(km? / diameter?));
        let [pushes, fills] = self.copies;
        let busy = || self.edges.iter().filter(|edge| edge.sent + edge.fetched > 0);
        let server_bytes = edge.bytes + origin.bytes;
        let bytes = |total: u128| total.try_into().unwrap_or(u64::MAX);
        let timings = &self.timings;
        Metrics {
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
            replication_bytes: bytes(pushes.1),
            fill_bytes: bytes(fills.1),
            pushes: pushes.0,
            fills: fills.0,
            byte_hit_ratio: (server_bytes > 0)
                .then(|| edge.same_region_bytes as f64 / server_bytes as f64),
            edge_utility: mean(busy().map(EdgeTraffic::utility).sum(), busy().count() as u64),
            active_edges: self.edges.iter().filter(|edge| edge.served_a_user).count() as u64,
            control_messages: self.control.0,
            control_bytes: self.control.1,
            first_byte_ms: timings.first_byte.distribution(),
            download_ms: timings.download.distribution(),
            startup_ms: timings.startup.distribution(),
            stalled_ms: timings.stalled.distribution(),
            stalls_per_download: ratio(timings.stalls, timings.played),
            stall_ratio: ratio(timings.played_with_stalls, timings.played),
        }
    }
}

impl EdgeTraffic {
    #[inline]
    fn send(&mut self, bytes: u128, to_a_user: bool) {
        self.sent += bytes;
        self.served_a_user |= to_a_user;
    }

    fn utility(&self) -> f64 {
        FRAC_2_PI * (self.sent as f64).atan2(self.fetched as f64)
    }
}

/// Whether a peer or the edge of the user's own region had the video. The origin is never local.
#[inline]
pub(crate) fn is_local(request: &RequestRecord) -> bool {
    request.source.is_some_and(|(node, from)| from == request.region && node != NodeId::Origin)
}

impl Sink for Meter<'_> {
    #[inline(always)]
    fn record(&mut self, record: &Record) {
        match record {
            Record::Request(request) if request.measured => self.request(request),
            Record::Transfer(transfer) if transfer.measured => self.transfer(transfer),
            Record::Control(control) => {
                self.control.0 = self.control.0.saturating_add(control.messages);
                self.control.1 = self.control.1.saturating_add(control.bytes);
            }
            _ => {}
        }
    }
}
