//! A run's log, summed over the rows that have all in common that any metric asks about.

use std::hash::{Hash, Hasher};

use rustc_hash::{FxHashMap, FxHashSet};
use testbed_model::log::{
    NodeEvent, NodeRecord, Playback, Record, Refusal, RequestRecord, SourceKind, TransferKind,
};
use testbed_model::{NodeId, RegionId, ServerId, ServerKind, VideoId};

use crate::facts::Facts;

/// What a group of requests has in common.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Answer {
    pub kind: SourceKind,
    pub region: RegionId,
    pub source_region: Option<RegionId>,
    /// The server that had the video, and the one that passed it on.
    pub holder: Option<ServerId>,
    pub via: Option<ServerId>,
    /// Whether the user's own edge gave a reason not to serve from its store.
    pub missed: bool,
    pub over_budget: bool,
    /// Whether a user's peer had it that is not of the asker's provider.
    pub leaves_isp: bool,
    /// Whether no server had served the video before.
    pub first: bool,
}

/// The fields in which most groups differ, as one word: that takes a hasher one step.
impl Hash for Answer {
    fn hash<H: Hasher>(&self, state: &mut H) {
        let server = self.via.or(self.holder).map_or(0, ServerId::number);
        let parts =
            [self.kind as u16, self.region.0, self.source_region.map_or(0, |it| it.0), server];
        state.write_u64(parts.into_iter().fold(0, |word, part| word << 16 | u64::from(part)));
    }
}

impl Answer {
    pub fn is_download(&self) -> bool {
        self.kind != SourceKind::Own
    }

    pub fn by_peer(&self) -> bool {
        self.kind == SourceKind::Friend || self.kind == SourceKind::Peer
    }

    pub fn by_server(&self) -> bool {
        self.kind == SourceKind::Edge || self.kind == SourceKind::Origin
    }

    pub fn is_served(&self) -> bool {
        self.by_peer() || self.by_server()
    }

    pub fn within_region(&self) -> bool {
        self.source_region == Some(self.region)
    }

    pub fn by_own_edge(&self) -> bool {
        self.by_edge() && self.within_region()
    }

    pub fn by_edge(&self) -> bool {
        self.kind == SourceKind::Edge && !self.by_shield()
    }

    pub fn by_shield(&self) -> bool {
        self.holder.is_some_and(|server| server.kind() == ServerKind::Shield)
    }
}

/// What a group of copies has in common.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Transfer {
    pub kind: TransferKind,
    /// `None` for the origin.
    pub from: Option<ServerId>,
    /// `None` for an app.
    pub to: Option<ServerId>,
    pub region: RegionId,
}

impl Transfer {
    /// Whether a dedicated peer or an app got it.
    pub fn is_to_peer(&self) -> bool {
        self.to.is_none_or(|server| server.kind() == ServerKind::Dedicated)
    }
}

/// A group's size.
#[derive(Clone, Copy, Default)]
pub struct Sum {
    pub rows: f64,
    pub bytes: u128,
}

impl Sum {
    fn add(&mut self, bytes: u64) {
        self.rows += 1.0;
        self.bytes += u128::from(bytes);
    }

    pub fn over<K>(groups: &FxHashMap<K, Self>, wanted: impl Fn(&K) -> bool) -> Self {
        let groups = groups.iter().filter(|(key, _)| wanted(key));
        groups.fold(Self::default(), |total, (_, sum)| Self {
            rows: total.rows + sum.rows,
            bytes: total.bytes + sum.bytes,
        })
    }
}

/// An edge's uploads in one slot.
#[derive(Default)]
pub struct Uploads {
    pub count: u128,
    pub bytes: u128,
    pub measured: f64,
}

/// A run's log in groups. Requests, transfers and timings leave out the warm-up.
pub struct Totals<'a> {
    pub facts: &'a Facts,
    pub requests: FxHashMap<Answer, Sum>,
    pub transfers: FxHashMap<Transfer, Sum>,
    pub first_bytes_ms: Vec<f32>,
    pub downloads_ms: Vec<f32>,
    /// Of the measured downloads of whole videos.
    pub playbacks: Vec<Playback>,
    served_by_servers: FxHashSet<VideoId>,
    /// By the node's kind.
    pub events: FxHashMap<(&'static str, NodeEvent), Sum>,
    /// By edge and slot, where the edge's budget is limited.
    pub uploads: FxHashMap<(NodeId, i64), Uploads>,
    pub control: Sum,
    /// The first uses of pushed copies by their apps' own users.
    pub pushed_hits: Sum,
}

impl<'a> Totals<'a> {
    pub fn new(facts: &'a Facts) -> Self {
        Self {
            facts,
            requests: FxHashMap::default(),
            transfers: FxHashMap::default(),
            first_bytes_ms: Vec::new(),
            downloads_ms: Vec::new(),
            playbacks: Vec::new(),
            served_by_servers: FxHashSet::default(),
            events: FxHashMap::default(),
            uploads: FxHashMap::default(),
            control: Sum::default(),
            pushed_hits: Sum::default(),
        }
    }

    pub fn record(&mut self, record: &Record) {
        record.request().inspect(|request| self.request(request, record.is_piece()));
        match record {
            Record::Request(_) | Record::Segment(_) | Record::Session(_) => {}
            Record::Transfer(copy) if copy.measured => {
                let group = Transfer {
                    kind: copy.kind,
                    from: server(copy.source.0),
                    to: server(copy.to.0),
                    region: copy.to.1,
                };
                self.transfers.entry(group).or_default().add(copy.bytes);
            }
            Record::Transfer(_) | Record::Link(_) => {}
            Record::Node(entry) => self.journal(entry),
            Record::Control(control) => {
                self.control.rows += control.messages as f64;
                self.control.bytes += u128::from(control.bytes);
            }
        }
    }

    fn request(&mut self, request: &RequestRecord, is_piece: bool) {
        let mut answer = Answer {
            kind: request.source_kind,
            region: request.region,
            source_region: request.source.map(|(_, region)| region),
            holder: request.source.and_then(|(node, _)| server(node)),
            via: request.via,
            missed: request.edge_refusal.is_some(),
            over_budget: request.edge_refusal == Some(Refusal::Budget),
            leaves_isp: request
                .source
                .is_some_and(|(it, _)| self.facts.leaves_isp(it, request.user)),
            first: false,
        };
        answer.first = answer.by_server() && self.served_by_servers.insert(request.video);
        if request.measured && is_piece {
            self.requests.entry(answer).or_default().bytes += u128::from(request.bytes);
        } else if request.measured {
            self.requests.entry(answer).or_default().add(request.bytes);
            self.playbacks.extend(request.playback);
            if let Some(timing) = request.timing.filter(|_| answer.is_served()) {
                self.first_bytes_ms.push(timing.first_byte_ms);
                self.downloads_ms.extend(timing.download_ms);
            }
        }
    }

    fn journal(&mut self, entry: &NodeRecord) {
        match (entry.node, entry.event) {
            (
                node,
                NodeEvent::Store | NodeEvent::Evict | NodeEvent::Punch | NodeEvent::PunchFailed,
            ) => self.events.entry((node.kind(), entry.event)).or_default().add(entry.bytes),
            (_, NodeEvent::UsePush) if entry.time >= self.facts.measured_from => {
                self.pushed_hits.add(entry.bytes)
            }
            (edge @ NodeId::Edge(_), NodeEvent::Upload | NodeEvent::UploadReserved)
                if edge.is_a(ServerKind::Edge) && self.facts.limits(edge).1.is_some() =>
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
}

fn server(node: NodeId) -> Option<ServerId> {
    if let NodeId::Edge(server) = node { Some(server) } else { None }
}
