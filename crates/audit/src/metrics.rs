//! Computes every metric a second time, from its definition in the manual.
//!
//! Nothing here may call the report's meter or copy its method, or one wrong formula would agree
//! with itself. The meter keeps a running sum for each metric. This groups the log's rows by what
//! they have in common, and each metric is then a question put to the groups.

use std::f64::consts::FRAC_PI_2;

use rustc_hash::{FxHashMap, FxHashSet};
use testbed_model::log::{
    NodeEvent, NodeRecord, Record, Refusal, RequestRecord, SourceKind, Timing, TransferKind,
};
use testbed_model::{NodeId, Region, RegionId, VideoId};
use testbed_report::Metrics;

use crate::facts::Facts;
use crate::violation::{Findings, Rule};

const EARTH_RADIUS_KM: f64 = 6371.0088;

/// The metrics that a result of the first release does not have.
const ADDED_LATER: [&str; 6] = [
    "first_copies",
    "budget_refusal_ratio",
    "edge_saturation_ratio",
    "first_download_ratio",
    "peer_eviction_ratio",
    "edge_eviction_ratio",
];

/// Metrics by their columns in `summary.csv`.
type Figures = Vec<(String, Option<f64>)>;

/// What a group of requests has in common.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Answer {
    kind: SourceKind,
    region: RegionId,
    source_region: Option<RegionId>,
    filled: bool,
    over_budget: bool,
    /// Whether no server had served the video before.
    first: bool,
}

impl Answer {
    fn is_download(&self) -> bool {
        self.kind != SourceKind::Own
    }

    fn by_peer(&self) -> bool {
        self.kind == SourceKind::Friend || self.kind == SourceKind::Peer
    }

    fn by_server(&self) -> bool {
        self.kind == SourceKind::Edge || self.kind == SourceKind::Origin
    }

    fn is_served(&self) -> bool {
        self.by_peer() || self.by_server()
    }

    fn within_region(&self) -> bool {
        self.source_region == Some(self.region)
    }

    fn by_own_edge(&self) -> bool {
        self.kind == SourceKind::Edge && self.within_region()
    }
}

/// What a group of copies has in common.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Transfer {
    kind: TransferKind,
    /// The sending edge's region; `None` for the origin.
    from: Option<RegionId>,
    to: RegionId,
}

/// A group's size.
#[derive(Clone, Copy, Default)]
struct Sum {
    rows: f64,
    bytes: u128,
}

impl Sum {
    fn add(&mut self, bytes: u64) {
        self.rows += 1.0;
        self.bytes += u128::from(bytes);
    }

    fn over<K>(groups: &FxHashMap<K, Self>, wanted: impl Fn(&K) -> bool) -> Self {
        let groups = groups.iter().filter(|(key, _)| wanted(key));
        groups.fold(Self::default(), |total, (_, sum)| Self {
            rows: total.rows + sum.rows,
            bytes: total.bytes + sum.bytes,
        })
    }
}

/// An edge's uploads in one slot.
#[derive(Default)]
struct Uploads {
    count: u128,
    bytes: u128,
    measured: f64,
}

/// A run's log in groups. Requests, transfers and timings leave out the warm-up.
pub struct Totals<'a> {
    facts: &'a Facts,
    requests: FxHashMap<Answer, Sum>,
    transfers: FxHashMap<Transfer, Sum>,
    timings: Vec<Timing>,
    served_by_servers: FxHashSet<VideoId>,
    /// By the node's kind.
    events: FxHashMap<(&'static str, NodeEvent), Sum>,
    /// By edge and slot, where the edge's budget is limited.
    uploads: FxHashMap<(NodeId, i64), Uploads>,
    control: Sum,
}

impl<'a> Totals<'a> {
    pub fn new(facts: &'a Facts) -> Self {
        Self {
            facts,
            requests: FxHashMap::default(),
            transfers: FxHashMap::default(),
            timings: Vec::new(),
            served_by_servers: FxHashSet::default(),
            events: FxHashMap::default(),
            uploads: FxHashMap::default(),
            control: Sum::default(),
        }
    }

    pub fn record(&mut self, record: &Record) {
        match record {
            Record::Request(request) => self.request(request),
            Record::Transfer(copy) if copy.measured => {
                let (source, region) = copy.source;
                let from = (source != NodeId::Origin).then_some(region);
                let group = Transfer { kind: copy.kind, from, to: copy.to };
                self.transfers.entry(group).or_default().add(copy.bytes);
            }
            Record::Transfer(_) => {}
            Record::Node(entry) => self.journal(entry),
            Record::Control(control) => {
                self.control.rows += control.messages as f64;
                self.control.bytes += u128::from(control.bytes);
            }
        }
    }

    fn request(&mut self, request: &RequestRecord) {
        let mut answer = Answer {
            kind: request.source_kind,
            region: request.region,
            source_region: request.source.map(|(_, region)| region),
            filled: request.filled,
            over_budget: request.edge_refusal == Some(Refusal::Budget),
            first: false,
        };
        answer.first = answer.by_server() && self.served_by_servers.insert(request.video);
        if request.measured {
            self.requests.entry(answer).or_default().add(request.bytes);
            self.timings.extend(request.timing.filter(|_| answer.is_served()));
        }
    }

    fn journal(&mut self, entry: &NodeRecord) {
        match (entry.node, entry.event) {
            (node, NodeEvent::Store | NodeEvent::Evict) => {
                self.events.entry((node.kind(), entry.event)).or_default().add(entry.bytes)
            }
            (edge @ NodeId::Edge(_), NodeEvent::Upload | NodeEvent::UploadReserved)
                if self.facts.limits(edge).1.is_some() =>
            {
                let slot = entry.time.slot(self.facts.slot);
                let uploads = self.uploads.entry((edge, slot)).or_default();
                uploads.count += 1;
                uploads.bytes += u128::from(entry.bytes);
                uploads.measured += f64::from(entry.time >= self.facts.measured_from);
            }
            _ => {}
        }
    }

    /// Reports each of the `stated` metrics that the log does not give.
    pub fn check(&self, stated: &Metrics, findings: &mut Findings) {
        let figures = [self.sources(), self.distances(), self.costs(), self.load(), self.times()];
        let figures: FxHashMap<_, _> = figures.into_iter().flatten().collect();
        let is_older = ADDED_LATER.iter().all(|key| stated.get(key).is_none());
        for (key, stated) in stated.flattened() {
            let problem = match figures.get(&key) {
                _ if is_older && ADDED_LATER.contains(&key.as_str()) => continue,
                Some(&logged) if agree(&key, stated, logged) => continue,
                Some(&logged) => format!("the log gives {}", shown(logged)),
                None => "the audit has no formula for it".to_owned(),
            };
            let detail = format!("`{key}` is {}, but {problem}", shown(stated));
            findings.add(Rule::Summary, None, None, detail);
        }
    }

    fn count(&self, wanted: impl Fn(&Answer) -> bool) -> f64 {
        Sum::over(&self.requests, wanted).rows
    }

    /// Of the requests in `whole`, the share that are in `part` too.
    fn share(&self, whole: fn(&Answer) -> bool, part: fn(&Answer) -> bool) -> Option<f64> {
        divide(self.count(|answer| whole(answer) && part(answer)), self.count(whole))
    }

    fn sources(&self) -> Figures {
        let of_downloads = |part| self.share(Answer::is_download, part);
        let own_edge_bytes = Sum::over(&self.requests, Answer::by_own_edge).bytes;
        let server_bytes = Sum::over(&self.requests, Answer::by_server).bytes;
        named([
            ("requests", Some(self.count(|_| true))),
            ("downloads", Some(self.count(Answer::is_download))),
            ("failed", Some(self.count(|answer| answer.kind == SourceKind::Failed))),
            ("self_hits", Some(self.count(|answer| answer.kind == SourceKind::Own))),
            ("local_hit_ratio", of_downloads(|answer| answer.kind == SourceKind::Friend)),
            ("local_download_ratio", self.share(Answer::by_server, Answer::by_own_edge)),
            ("local_peer_ratio", self.share(Answer::by_peer, Answer::within_region)),
            ("peer_offload", of_downloads(Answer::by_peer)),
            ("edge_hit_ratio", of_downloads(|answer| answer.kind == SourceKind::Edge)),
            ("own_edge_hit_ratio", of_downloads(Answer::by_own_edge)),
            ("origin_ratio", of_downloads(|answer| answer.kind == SourceKind::Origin)),
            ("byte_hit_ratio", divide(own_edge_bytes as f64, server_bytes as f64)),
            ("budget_refusal_ratio", of_downloads(|answer| answer.over_budget)),
            ("first_download_ratio", self.share(Answer::by_server, |answer| answer.first)),
        ])
    }

    fn distances(&self) -> Figures {
        let points: Vec<_> = self.facts.regions.iter().map(unit_vector).collect();
        let placed = || points.iter().flatten();
        let widest_km = placed().flat_map(|a| placed().map(|b| arc_km(a, b))).fold(0.0, f64::max);
        let mean_km = |wanted: fn(&Answer) -> bool| {
            let mut total_km = 0.0;
            for (answer, sum) in self.requests.iter().filter(|(answer, _)| wanted(answer)) {
                let user = points[answer.region.index()]?;
                let source = points[answer.source_region?.index()]?;
                total_km += sum.rows * arc_km(&user, &source);
            }
            divide(total_km, self.count(wanted))
        };
        let means = [
            ("download", mean_km(Answer::is_served)),
            ("peer", mean_km(Answer::by_peer)),
            ("server", mean_km(Answer::by_server)),
        ];
        let both = |(name, km): (&str, Option<f64>)| {
            let normalized = km.and_then(|km| divide(km, widest_km));
            [
                (format!("{name}_distance_km"), km),
                (format!("{name}_distance_normalized"), normalized),
            ]
        };
        means.into_iter().flat_map(both).collect()
    }

    fn costs(&self) -> Figures {
        let copies = |wanted: fn(&Transfer) -> bool| Sum::over(&self.transfers, wanted);
        let pushes = copies(|copy| copy.kind != TransferKind::Fill);
        let fills = copies(|copy| copy.kind == TransferKind::Fill);
        // A download that filled the user's edge crossed as that fill.
        let crossings = Sum::over(&self.requests, |answer| {
            let is_far = answer.kind == SourceKind::Origin || !answer.within_region();
            answer.is_served() && is_far && !answer.filled
        });
        let backbone_bytes = crossings.bytes + copies(|copy| copy.from != Some(copy.to)).bytes;
        // A summary's counts of bytes stop at the largest that they can hold.
        let capped = |bytes: u128| Some(bytes.min(u64::MAX.into()) as f64);
        named([
            ("backbone_bytes", capped(backbone_bytes)),
            ("replication_bytes", capped(pushes.bytes)),
            ("fill_bytes", capped(fills.bytes)),
            ("pushes", Some(pushes.rows)),
            ("fills", Some(fills.rows)),
            ("first_copies", Some(copies(|copy| copy.kind == TransferKind::FirstCopy).rows)),
            ("control_messages", Some(self.control.rows)),
            ("control_bytes", capped(self.control.bytes)),
        ])
    }

    /// How hard the edges and the caches worked.
    fn load(&self) -> Figures {
        // For each edge, the bytes that it sent and fetched.
        let mut traffic = vec![(0, 0); self.facts.regions.len()];
        let mut active = FxHashSet::default();
        for (answer, sum) in &self.requests {
            let holder = answer.source_region.filter(|_| answer.kind == SourceKind::Edge);
            let relay = answer.filled.then_some(answer.region);
            holder.into_iter().chain(relay).for_each(|edge| traffic[edge.index()].0 += sum.bytes);
            active.extend(relay.or(holder));
        }
        for (copy, sum) in &self.transfers {
            traffic[copy.to.index()].1 += sum.bytes;
            if let Some(from) = copy.from.filter(|_| copy.kind != TransferKind::Fill) {
                traffic[from.index()].0 += sum.bytes;
            }
        }
        traffic.retain(|(sent, fetched)| sent + fetched > 0);
        let utility =
            |&(sent, fetched): &(u128, u128)| (sent as f64 / fetched as f64).atan() / FRAC_PI_2;
        let eviction_ratio = |tier| {
            let count = |event| Sum::over(&self.events, |group| *group == (tier, event)).rows;
            divide(count(NodeEvent::Evict), count(NodeEvent::Store))
        };
        named([
            ("edge_utility", divide(traffic.iter().map(utility).sum(), traffic.len() as f64)),
            ("active_edges", Some(active.len() as f64)),
            ("edge_saturation_ratio", self.saturation()),
            ("peer_eviction_ratio", eviction_ratio("peer")),
            ("edge_eviction_ratio", eviction_ratio("edge")),
        ])
    }

    fn saturation(&self) -> Option<f64> {
        let mut saturated = 0.0;
        for (&(edge, _), uploads) in &self.uploads {
            // bytes + bytes ÷ count > budget, in whole numbers.
            let budget = u128::from(self.facts.limits(edge).1?);
            if uploads.bytes.saturating_mul(uploads.count + 1) > budget * uploads.count {
                saturated += uploads.measured;
            }
        }
        divide(saturated, self.uploads.values().map(|uploads| uploads.measured).sum())
    }

    fn times(&self) -> Figures {
        let timings = || self.timings.iter();
        let played = || timings().filter_map(|timing| timing.playback);
        let a_download = |total: f64| divide(total, played().count() as f64);
        let stalls = played().map(|playback| f64::from(playback.stalls)).sum();
        let stalled = played().filter(|playback| playback.stalls > 0).count();
        let mut figures = named([
            ("stalls_per_download", a_download(stalls)),
            ("stall_ratio", a_download(stalled as f64)),
        ]);
        figures.extend(distribution("first_byte_ms", timings().map(|t| t.first_byte_ms)));
        figures.extend(distribution("download_ms", timings().map(|t| t.download_ms)));
        figures.extend(distribution("startup_ms", played().map(|p| p.startup_ms)));
        figures.extend(distribution("stalled_ms", played().map(|p| p.stalled_ms)));
        figures
    }
}

/// The mean, and exact percentiles by nearest rank.
fn distribution(key: &str, samples: impl Iterator<Item = f32>) -> Figures {
    let mut samples: Vec<f32> = samples.collect();
    let mean = divide(samples.iter().copied().map(f64::from).sum(), samples.len() as f64);
    let mut figures = vec![(format!("{key}_mean"), mean)];
    for (name, percent) in [("p50", 50), ("p90", 90), ("p95", 95), ("p99", 99), ("max", 100)] {
        let position = (samples.len() * percent).div_ceil(100).checked_sub(1);
        let sample = position.map(|at| *samples.select_nth_unstable_by(at, f32::total_cmp).1);
        figures.push((format!("{key}_{name}"), sample.map(f64::from)));
    }
    figures
}

/// Whether two values of a metric are the same, as far as it promises.
fn agree(key: &str, stated: Option<f64>, logged: Option<f64>) -> bool {
    let (Some(stated), Some(logged)) = (stated, logged) else { return stated == logged };
    let allowance = if key.contains("_ms_p") {
        // A stated percentile is within 0.2%, and one under a microsecond may be 0.
        0.002 * logged + 0.001
    } else if key.contains("_distance_") {
        // The two formulas for an arc differ most, by centimetres, between opposite points.
        1e-7 * logged + 1e-9
    } else {
        1e-12 * logged
    };
    (stated - logged).abs() <= allowance
}

/// A region's centre, as seen from the Earth's.
fn unit_vector(region: &Region) -> Option<[f64; 3]> {
    let place = region.place?;
    let (sin_lat, cos_lat) = place.lat.to_radians().sin_cos();
    let (sin_lon, cos_lon) = place.lon.to_radians().sin_cos();
    Some([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat])
}

/// The great circle between two unit vectors: tan(θ/2) = |a − b| ÷ |a + b|.
fn arc_km(a: &[f64; 3], b: &[f64; 3]) -> f64 {
    let length =
        |sign: f64| a.iter().zip(b).map(|(a, b)| (a + sign * b).powi(2)).sum::<f64>().sqrt();
    2.0 * EARTH_RADIUS_KM * length(-1.0).atan2(length(1.0))
}

fn divide(part: f64, whole: f64) -> Option<f64> {
    (whole > 0.0).then(|| part / whole)
}

fn named<const N: usize>(figures: [(&str, Option<f64>); N]) -> Figures {
    figures.map(|(key, figure)| (key.to_owned(), figure)).into()
}

/// A figure as `summary.json` spells it.
pub fn shown(figure: Option<f64>) -> String {
    figure.map_or("null".to_owned(), |figure| figure.to_string())
}
