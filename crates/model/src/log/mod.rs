//! What an engine records. Metrics, reports and audits see a run only through these.

mod words;

use serde::{Deserialize, Serialize};

pub use self::words::*;
use crate::{NodeId, Part, RegionId, ServerId, ServerKind, Span, Time, UserId, VideoId};

/// How long a download took: measured by the live engine, modelled by the sim.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Timing {
    /// From the user's request, refused attempts included.
    pub first_byte_ms: f32,
    /// From the user's request to the last byte; `None` where only a sample of the video is sent.
    pub download_ms: Option<f32>,
}

/// How a video played. What could not be played, as no source served it, counts as a stall of that length.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Playback {
    /// From the user's request until it began to play, or was given up.
    pub startup_ms: f32,
    /// How often it ran dry.
    pub stalls: u32,
    /// For how long in all.
    pub stalled_ms: f32,
}

impl Playback {
    /// The seconds for which the viewer waited, to start and in stalls.
    pub fn waited(self) -> f64 {
        f64::from(self.startup_ms + self.stalled_ms) / 1e3
    }
}

/// What came of asking peers that did not serve, in the order of how near they came to it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum FromPeers {
    /// Only servers were asked.
    #[default]
    NotAsked,
    /// None was found that is there, shares and has the object.
    Nothing,
    /// NATs were in the way.
    Closed,
    /// One was given up, busy, out of budget or silent.
    Slow,
}

/// How a download's search went. The stored logs leave it out.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Tried {
    /// How many of the run's sources come before the one that served.
    pub sources: u8,
    /// What the peers among those gave.
    pub peers: FromPeers,
}

/// The answer to one trace row.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct RequestRecord {
    /// The position in the trace, from 0.
    pub row: u32,
    /// When, in social time.
    pub time: Time,
    /// Who asked.
    pub user: UserId,
    /// For what.
    pub video: VideoId,
    /// For which part of it, if the row repeats a request of an access log.
    pub part: Option<Part>,
    /// The user's region.
    pub region: RegionId,
    /// Who answered.
    pub source_kind: SourceKind,
    /// The node that had the video, and its region; `None` if the request failed.
    pub source: Option<(NodeId, RegionId)>,
    /// The server that sent it to the user, if that had to fetch it first. Each fill on the way from
    /// `source` is a [`TransferRecord`] too.
    pub via: Option<ServerId>,
    /// The video's nominal size, or what an access log says was sent.
    pub bytes: u64,
    /// False in the warm-up.
    pub measured: bool,
    /// Why the first friend that was asked did not serve.
    pub friend_refusal: Option<Refusal>,
    /// Why the user's own edge did not serve from its store, if it was asked.
    pub edge_refusal: Option<Refusal>,
    /// How its search went.
    pub tried: Tried,
    /// `None` for `self` and `failed`.
    pub timing: Option<Timing>,
    /// Of a session, or of a whole video that came over QUIC.
    pub playback: Option<Playback>,
}

impl RequestRecord {
    /// From the user's request to the last byte, if that was measured.
    #[inline]
    pub fn download_ms(&self) -> Option<f32> {
        self.timing?.download_ms
    }

    /// The node from which the user's bytes came, with its region.
    #[inline]
    pub fn sender(&self) -> Option<(NodeId, RegionId)> {
        self.via.map(|server| (NodeId::Edge(server), server.region())).or(self.source)
    }

    /// The word in the logs, which also tell shields from edges, and dedicated peers from others.
    pub fn source_word(&self) -> &'static str {
        match self.source {
            Some((server @ NodeId::Edge(_), _)) => server.kind(),
            _ => self.source_kind.name(),
        }
    }

    /// Whether a shield had the video.
    #[inline]
    pub fn is_from_shield(&self) -> bool {
        self.source.is_some_and(|(node, _)| node.is_a(ServerKind::Shield))
    }
}

impl SourceKind {
    /// What a server counts as.
    #[doc(hidden)]
    #[inline]
    pub fn of_server(kind: ServerKind) -> Self {
        if kind == ServerKind::Dedicated { Self::Peer } else { Self::Edge }
    }
}

/// One segment that a player asked for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SegmentRecord {
    /// As for a whole video, with the segment's own time and size. Its row is the one being watched.
    pub download: RequestRecord,
    /// Which segment, at which rung.
    pub part: Part,
    /// The bytes of all of it. A piece has fewer, as has the download that follows it.
    pub size: u64,
    /// The rung's, in bit/s.
    pub bit_rate: u64,
    /// Where the segment begins in its video.
    pub position_ms: f32,
    /// When it was asked for, from the start of the session.
    pub asked_ms: f32,
    /// What was left to play then.
    pub buffer_ms: f32,
    /// Whether it is of a later video of the feed.
    pub is_preload: bool,
    /// Whether the player stopped waiting for it. It then has no source.
    pub is_cancelled: bool,
    /// Whether it is what a peer had sent as its transfer broke off. The player keeps that, and asks for the rest.
    pub is_piece: bool,
    /// What had come of transfers that were given up.
    pub abandoned_bytes: u64,
    /// Who sent those, or most of them, with its region.
    pub abandoned_from: Option<(NodeId, RegionId)>,
}

/// One viewing of a video that has segments: the answer to one trace row.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SessionRecord {
    /// The row with its video's whole size, and the source and the timing of its first segment.
    pub request: RequestRecord,
    /// How much of the video was played.
    pub watched_ms: f32,
    /// The segments that began to play.
    pub segments: u32,
    /// Their bit rate in bit/s, by the time for which each played.
    pub mean_bit_rate: f32,
    /// How often the bit rate changed from one to the next.
    pub switches: u32,
    /// Of the bytes that were downloaded and measured, those that were played.
    pub used_bytes: u64,
    /// The mean over its segments.
    pub qoe: f32,
    /// Of a live stream, how far behind the event it played, on average.
    pub latency_ms: Option<f32>,
}

impl SessionRecord {
    /// The seconds for which its viewer waited, to start and in stalls.
    pub fn waited(&self) -> f64 {
        self.request.playback.map_or(0.0, Playback::waited)
    }
}

/// A copy made to a server, or pushed to an app.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct TransferRecord {
    /// When, in social time.
    pub time: Time,
    /// Why it was made.
    pub kind: TransferKind,
    /// The row that a fill served, or that a first copy came before.
    pub row: Option<u32>,
    /// What was copied.
    pub video: VideoId,
    /// Which part of it; `None` for all.
    pub part: Option<Part>,
    /// The server that sent it, and its region.
    pub source: (NodeId, RegionId),
    /// The node that got it, and its region.
    pub to: (NodeId, RegionId),
    /// Of a push to any node but an edge, when its last byte came. It is billed then.
    pub arrival: Option<Time>,
    /// Its nominal size.
    pub bytes: u64,
    /// False in the warm-up.
    pub measured: bool,
}

/// One line of a node's journal.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct NodeRecord {
    /// When, in social time.
    pub time: Time,
    /// Whose journal it is.
    pub node: NodeId,
    /// What the node did.
    pub event: NodeEvent,
    /// The row that an upload served; `None` for a push and for other events.
    pub row: Option<u32>,
    /// The video that it stored, dropped or sent.
    pub video: Option<VideoId>,
    /// Which part of it; `None` for all.
    pub part: Option<Part>,
    /// Who received an upload, or was the other end of a punch.
    pub to: Option<NodeId>,
    /// That video's nominal size, or the bytes reserved.
    pub bytes: u64,
}

impl NodeRecord {
    /// An event that concerns no video and no bytes.
    #[inline(always)]
    pub fn new(time: Time, node: NodeId, event: NodeEvent) -> Self {
        Self { time, node, event, row: None, video: None, part: None, to: None, bytes: 0 }
    }
}

/// Control traffic of one class over the whole run, warm-up included.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ControlRecord {
    /// The class.
    pub kind: ControlKind,
    /// How many were sent.
    pub messages: u64,
    /// The fields at their fixed widths, without transport headers.
    pub bytes: u64,
}

/// What a shared link carried in one interval.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LinkRecord {
    /// Its position among [`crate::SharedLinks::all`].
    pub link: u32,
    /// On the network's clock, which starts with the replay.
    pub start: Span,
    /// The same for every interval of a run.
    pub length: Span,
    /// The bytes that were really sent, with their headers.
    pub bytes: u64,
}

/// Any record.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Record {
    /// A row of `requests.csv`.
    Request(RequestRecord),
    /// A row of `transfers.csv`.
    Transfer(TransferRecord),
    /// A row of `nodes.csv`.
    Node(NodeRecord),
    /// A row of `control.csv`.
    Control(ControlRecord),
    /// A row of `links.csv`.
    Link(LinkRecord),
    /// A row of `segments.csv`.
    Segment(SegmentRecord),
    /// A row of `requests.csv`, where videos have segments.
    Session(SessionRecord),
}

impl Record {
    /// The answer to a trace row, if it is one.
    #[inline]
    pub fn row(&self) -> Option<&RequestRecord> {
        match self {
            Self::Request(request) | Self::Session(SessionRecord { request, .. }) => Some(request),
            _ => None,
        }
    }

    /// Whether it is a piece of a segment. That counts by its bytes, and not as a download.
    #[inline(always)]
    pub fn is_piece(&self) -> bool {
        matches!(self, Self::Segment(segment) if segment.is_piece)
    }

    /// A request for one object that came to an end, if it is one: a whole video or a segment.
    #[inline(always)]
    pub fn request(&self) -> Option<&RequestRecord> {
        match self {
            Self::Request(request) => Some(request),
            Self::Segment(segment) if !segment.is_cancelled => Some(&segment.download),
            _ => None,
        }
    }
}

/// Receives a run's log.
///
/// Requests come in trace order. Each node's journal comes in the order in which that node acted;
/// the origin keeps none. The rest is as near to time order as that allows.
pub trait Sink {
    /// Takes the next record.
    fn record(&mut self, record: &Record);

    /// Takes the next few.
    #[doc(hidden)]
    fn records(&mut self, records: &[Record]) {
        records.iter().for_each(|record| self.record(record));
    }
}

impl<S: Sink + ?Sized> Sink for &mut S {
    #[inline(always)]
    fn record(&mut self, record: &Record) {
        S::record(self, record);
    }
}

impl Sink for Vec<Record> {
    fn record(&mut self, record: &Record) {
        self.push(*record);
    }
}

/// How faithfully a live run's host kept up with its emulated links.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Fidelity {
    /// The most node and replayer processes alive at once.
    pub processes: usize,
    /// Their peak memory together, as proportional set size.
    pub memory_bytes: Option<u64>,
    /// How many the nodes sent.
    pub datagrams: u64,
    /// How long after their due time datagrams left their queues.
    pub late_p50_ms: f64,
    /// Likewise, at the 99th percentile.
    pub late_p99_ms: f64,
    /// Datagrams that the kernel dropped at full socket buffers.
    pub kernel_drops: u64,
    /// Set when a bound was passed: what is distorted, and what to lower.
    pub distorted: Option<String>,
}

/// The kind of file in which a log is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LogFormat {
    /// Text.
    Csv,
    /// Typed and compressed columns.
    Parquet,
}
