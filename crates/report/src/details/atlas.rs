//! What the map shows: load, flows and the largest cascades, frame by frame, warm-up included.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use testbed_model::log::{NodeEvent, NodeRecord, RequestRecord, TransferKind, TransferRecord};
use testbed_model::{NodeId, Place, RegionId, Span, Time, VideoId};

use crate::RunContext;
use crate::meter::is_local;

const MOST_FRAMES: usize = 72;
/// Many regions get fewer frames.
const MOST_REGION_FRAMES: usize = 8000;
const MOST_FLOWS_A_FRAME: usize = 40;
const MOST_CASCADE_FLOWS_A_FRAME: usize = 12;
const MOST_CASCADES: usize = 8;

/// A run on the map. `web/map.js` reads it as it is serialised.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Atlas {
    pub regions: Vec<Site>,
    /// The origin's region, once it has served anything.
    pub origin: Option<u16>,
    /// The first frame's start, in the trace's seconds.
    pub start: f64,
    pub frame_seconds: f64,
    pub measured_from: f64,
    pub frames: Vec<Frame>,
    pub cascades: Vec<Cascade>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Site {
    pub name: String,
    pub place: Option<Place>,
    /// The edge's capacity in bytes; `None` is unlimited.
    pub storage: Option<u64>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Frame {
    /// `(region, downloads, those served locally)`, where there were any.
    pub load: Vec<(u16, u32, u32)>,
    /// The largest `(kind, from, to, count)` between two regions; `kind` is a [`Flow`].
    pub flows: Vec<(u8, u16, u16, u32)>,
}

/// One of the most requested videos.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Cascade {
    pub name: String,
    pub requests: u32,
    pub frames: Vec<Frame>,
    /// `(region, first frame, last frame)` in which an edge held it, if only for a moment.
    pub replicas: Vec<(u16, usize, usize)>,
}

#[derive(Clone, Copy)]
enum Flow {
    Peer,
    Edge,
    Origin,
    Push,
    /// Not bytes: a post seen in one region and passed on or watched in another.
    Share,
}

/// Frames as they fill.
struct Reel {
    regions: usize,
    /// By frame, then region.
    load: Vec<(u32, u32)>,
    flows: Vec<FxHashMap<(u8, u16, u16), u32>>,
}

impl Reel {
    fn new(frames: usize, regions: usize) -> Self {
        Self {
            regions,
            load: vec![(0, 0); frames * regions],
            flows: vec![FxHashMap::default(); frames],
        }
    }

    fn download(&mut self, frame: usize, download: &RequestRecord) {
        let load = &mut self.load[frame * self.regions + download.region.index()];
        *load = (load.0 + 1, load.1 + u32::from(is_local(download)));
    }

    fn flow(&mut self, frame: usize, kind: Flow, from: RegionId, to: RegionId) {
        if from != to {
            *self.flows[frame].entry((kind as u8, from.0, to.0)).or_default() += 1;
        }
    }

    fn frames(&self, most_flows: usize) -> Vec<Frame> {
        let frames = self.load.chunks(self.regions.max(1)).zip(&self.flows).map(|(load, flows)| {
            let load = (0..).zip(load).map(|(region, &(all, local))| (region, all, local));
            let mut flows: Vec<_> =
                flows.iter().map(|(&(k, from, to), &n)| (k, from, to, n)).collect();
            // Ties go by a scramble of the ends, so that no kind or region is always the one cut.
            let scramble = |from: u16, to: u16| from.wrapping_mul(40_503) ^ to.wrapping_mul(25_173);
            flows.sort_unstable_by_key(|&(k, from, to, n)| {
                (Reverse(n), scramble(from, to), k, from, to)
            });
            flows.truncate(most_flows);
            Frame { load: load.filter(|load| load.1 > 0).collect(), flows }
        });
        frames.collect()
    }
}

struct Followed {
    video: VideoId,
    requests: u32,
    reel: Reel,
    /// For each region, the frames in which its edge held the video; an open end is `usize::MAX`.
    held: Vec<Vec<(usize, usize)>>,
}

/// Gathers an [`Atlas`].
pub(super) struct Surveyor<'a> {
    context: RunContext<'a>,
    start: Time,
    frame: Span,
    origin: Option<u16>,
    all: Reel,
    followed: Vec<Followed>,
}

impl<'a> Surveyor<'a> {
    /// `requests` counts each video's rows, by id.
    pub fn new(context: RunContext<'a>, requests: impl Iterator<Item = u32>) -> Self {
        let (posts, regions) = (context.workload.posts(), context.geography.regions().len());
        let (first, last) =
            posts.first().zip(posts.last()).map(|(a, b)| (a.time, b.time)).unwrap_or_default();
        let most_frames = (MOST_REGION_FRAMES / regions.max(1)).clamp(8, MOST_FRAMES) as u64;
        let slots = (last.slot(context.slot) - first.slot(context.slot)) as u64 + 1;
        let slots_a_frame = slots.div_ceil(most_frames);
        let frames = slots.div_ceil(slots_a_frame) as usize;

        let mut ranked: Vec<_> = requests.map(Reverse).zip(0..).filter(|(n, _)| n.0 > 0).collect();
        if ranked.len() > MOST_CASCADES {
            ranked.select_nth_unstable(MOST_CASCADES);
            ranked.truncate(MOST_CASCADES);
        }
        ranked.sort_unstable();
        let follow = |(Reverse(requests), video)| Followed {
            video: VideoId(video),
            requests,
            reel: Reel::new(frames, regions),
            held: vec![Vec::new(); regions],
        };
        Self {
            context,
            start: first.slot_start(context.slot),
            frame: Span::from_micros(context.slot.micros() * slots_a_frame as i64),
            origin: None,
            all: Reel::new(frames, regions),
            followed: ranked.into_iter().map(follow).collect(),
        }
    }

    pub fn frames(&self) -> usize {
        self.all.flows.len()
    }

    fn frame_of(&self, time: Time) -> usize {
        (((time - self.start).micros() / self.frame.micros()).max(0) as usize)
            .min(self.frames() - 1)
    }

    fn followed(&mut self, video: VideoId) -> Option<&mut Followed> {
        self.followed.iter_mut().find(|followed| followed.video == video)
    }

    /// Returns the download's frame.
    pub fn download(&mut self, download: &RequestRecord) -> usize {
        let (frame, workload) = (self.frame_of(download.time), self.context.workload);
        self.all.download(frame, download);
        if let Some((source, from)) = download.source {
            let kind = match source {
                NodeId::Peer(_) => Flow::Peer,
                NodeId::Edge(_) => Flow::Edge,
                _ => {
                    self.origin = Some(from.0);
                    Flow::Origin
                }
            };
            self.all.flow(frame, kind, from, download.region);
        }
        if let Some(followed) = self.followed(download.video) {
            followed.reel.download(frame, download);
            if let Some(parent) = workload.posts()[download.row as usize].parent() {
                let from = workload.users.homes[parent.index()];
                followed.reel.flow(frame, Flow::Share, from, download.region);
            }
        }
        frame
    }

    /// A fill is drawn with its request.
    pub fn transfer(&mut self, transfer: &TransferRecord) {
        if transfer.kind == TransferKind::Push {
            let (frame, (source, from)) = (self.frame_of(transfer.time), transfer.source);
            self.origin = self.origin.or((source == NodeId::Origin).then_some(from.0));
            self.all.flow(frame, Flow::Push, from, transfer.to);
            if let Some(followed) = self.followed(transfer.video) {
                followed.reel.flow(frame, Flow::Push, from, transfer.to);
            }
        }
    }

    pub fn journal(&mut self, edge: RegionId, entry: &NodeRecord) {
        let (NodeEvent::Store | NodeEvent::Evict, Some(video)) = (entry.event, entry.video) else {
            return;
        };
        let frame = self.frame_of(entry.time);
        let Some(followed) = self.followed(video) else { return };
        let held = &mut followed.held[edge.index()];
        match (entry.event, held.last_mut()) {
            (NodeEvent::Store, Some(last)) if last.1 >= frame.saturating_sub(1) => {
                last.1 = usize::MAX
            }
            (NodeEvent::Store, _) => held.push((frame, usize::MAX)),
            (_, Some(last)) => last.1 = last.1.min(frame),
            (_, None) => {}
        }
    }

    pub fn atlas(&self) -> Atlas {
        let RunContext { workload, geography, edge_storage, measured_from, .. } = self.context;
        let last_frame = self.frames() - 1;
        let cascade = |followed: &Followed| Cascade {
            name: workload.video_names.get(followed.video.index()).into_owned(),
            requests: followed.requests,
            frames: followed.reel.frames(MOST_CASCADE_FLOWS_A_FRAME),
            replicas: (0..)
                .zip(&followed.held)
                .flat_map(|(region, held)| {
                    held.iter().map(move |&(a, b)| (region, a, b.min(last_frame)))
                })
                .collect(),
        };
        let regions = geography.regions().iter().enumerate().map(|(index, region)| Site {
            name: region.name.clone(),
            place: region.place,
            storage: edge_storage.get(index).copied().flatten(),
        });
        Atlas {
            regions: regions.collect(),
            origin: self.origin,
            start: self.start.secs(),
            frame_seconds: self.frame.secs(),
            measured_from: measured_from.secs(),
            frames: self.all.frames(MOST_FLOWS_A_FRAME),
            cascades: self.followed.iter().map(cascade).collect(),
        }
    }
}
