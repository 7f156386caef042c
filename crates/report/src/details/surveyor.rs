//! Gathers an [`Atlas`] from a run's records.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;
use testbed_model::log::{NodeEvent, NodeRecord, RequestRecord, TransferKind, TransferRecord};
use testbed_model::{NodeId, RegionId, Time, VideoId};

use super::atlas::{Atlas, Cascade, Film, Flow, Frame, Site};
use super::clock::Clock;
use crate::RunContext;
use crate::meter::is_local;

const FEWEST_FRAMES: usize = 8;
const MOST_FRAMES: usize = 72;
/// Many regions get fewer frames.
const MOST_REGION_FRAMES: usize = 8000;
const MOST_CASCADES: usize = 8;

/// How finely a film is cut, and how much of each frame is kept.
struct Cut {
    requests_a_frame: usize,
    /// The frames are fitted to this share of the requests; the tail gets what frames are left.
    percent_covered: usize,
    most_flows: usize,
}

const WHOLE_RUN: Cut = Cut { requests_a_frame: 20, percent_covered: 100, most_flows: 40 };
const CASCADE: Cut = Cut { requests_a_frame: 4, percent_covered: 90, most_flows: 16 };

/// A film as it fills.
struct Reel {
    cut: Cut,
    clock: Clock,
    regions: usize,
    /// By frame, then region.
    load: Vec<(u32, u32)>,
    flows: Vec<FxHashMap<(u8, u16, u16), u32>>,
}

impl Reel {
    /// For `requests` in time order, each with its `time`.
    fn new<T>(cut: Cut, regions: usize, requests: &[T], time: impl Fn(&T) -> Time) -> Self {
        let at =
            |count: usize| requests.get(count.saturating_sub(1)).map(&time).unwrap_or_default();
        let covered = at((requests.len() * cut.percent_covered).div_ceil(100));
        let most = (requests.len() / cut.requests_a_frame).min(MOST_REGION_FRAMES / regions);
        let clock = Clock::spanning(
            at(1),
            covered,
            at(requests.len()),
            most.clamp(FEWEST_FRAMES, MOST_FRAMES),
        );
        let flows = vec![FxHashMap::default(); clock.frames];
        Self { cut, clock, regions, load: vec![(0, 0); clock.frames * regions], flows }
    }

    fn download(&mut self, frame: usize, download: &RequestRecord) {
        let load = &mut self.load[frame * self.regions + download.region.index()];
        *load = (load.0 + 1, load.1 + u32::from(is_local(download)));
    }

    fn flow(&mut self, time: Time, kind: Flow, from: RegionId, to: RegionId) {
        if from != to
            && let Some(frame) = self.clock.frame_of(time)
        {
            *self.flows[frame].entry((kind as u8, from.0, to.0)).or_default() += 1;
        }
    }

    fn film(&self) -> Film {
        let frames = self.load.chunks(self.regions).zip(&self.flows).map(|(load, flows)| {
            let load = (0..).zip(load).map(|(region, &(all, local))| (region, all, local));
            let mut flows: Vec<_> =
                flows.iter().map(|(&(k, from, to), &n)| (k, from, to, n)).collect();
            // Ties go by a scramble of the ends, so that no kind or region is always the one cut.
            let scramble = |from: u16, to: u16| from.wrapping_mul(40_503) ^ to.wrapping_mul(25_173);
            flows.sort_unstable_by_key(|&(k, from, to, n)| {
                (Reverse(n), scramble(from, to), k, from, to)
            });
            flows.truncate(self.cut.most_flows);
            Frame { load: load.filter(|load| load.1 > 0).collect(), flows }
        });
        let Clock { start, frame, .. } = self.clock;
        Film { start: start.secs(), frame_seconds: frame.secs(), frames: frames.collect() }
    }
}

struct Followed {
    video: VideoId,
    requests: u32,
    reel: Reel,
    /// For each region, the first and last frames of each time that its edge held the video. One
    /// that has not ended runs to the reel's last frame.
    held: Vec<Vec<(usize, usize)>>,
}

pub(super) struct Surveyor<'a> {
    context: RunContext<'a>,
    origin: Option<u16>,
    all: Reel,
    followed: Vec<Followed>,
}

impl<'a> Surveyor<'a> {
    /// `requests` counts each video's rows, by id.
    pub fn new(context: RunContext<'a>, requests: impl Iterator<Item = u32>) -> Self {
        let (posts, regions) = (context.workload.posts(), context.geography.regions().len().max(1));
        let mut ranked: Vec<_> = requests.map(Reverse).zip(0..).filter(|(n, _)| n.0 > 0).collect();
        if ranked.len() > MOST_CASCADES {
            ranked.select_nth_unstable(MOST_CASCADES);
            ranked.truncate(MOST_CASCADES);
        }
        ranked.sort_unstable();
        let mut times = vec![Vec::new(); ranked.len()];
        for post in posts {
            if let Some(rank) = ranked.iter().position(|(_, video)| *video == post.video.0) {
                times[rank].push(post.time);
            }
        }
        let followed =
            ranked.into_iter().zip(times).map(|((Reverse(requests), video), times)| Followed {
                video: VideoId(video),
                requests,
                reel: Reel::new(CASCADE, regions, &times, |time| *time),
                held: vec![Vec::new(); regions],
            });
        let all = Reel::new(WHOLE_RUN, regions, posts, |post| post.time);
        Self { context, origin: None, all, followed: followed.collect() }
    }

    pub fn frames(&self) -> usize {
        self.all.clock.frames
    }

    fn followed(&mut self, video: VideoId) -> Option<&mut Followed> {
        self.followed.iter_mut().find(|followed| followed.video == video)
    }

    /// Returns the download's frame in the whole run.
    pub fn download(&mut self, download: &RequestRecord) -> usize {
        let (RequestRecord { time, region, .. }, workload) = (*download, self.context.workload);
        let frame = self.all.clock.frame_of(time).unwrap_or(self.frames() - 1);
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
            self.all.flow(time, kind, from, region);
        }
        if let Some(Followed { reel, .. }) = self.followed(download.video)
            && let Some(frame) = reel.clock.frame_of(time)
        {
            reel.download(frame, download);
            if let Some(parent) = workload.posts()[download.row as usize].parent() {
                reel.flow(time, Flow::Share, workload.users.homes[parent.index()], region);
            }
        }
        frame
    }

    /// A fill is drawn with its request.
    pub fn transfer(&mut self, transfer: &TransferRecord) {
        let TransferRecord { kind, time, video, source: (source, from), to, .. } = *transfer;
        if kind == TransferKind::Push {
            self.origin = self.origin.or((source == NodeId::Origin).then_some(from.0));
            self.all.flow(time, Flow::Push, from, to);
            if let Some(followed) = self.followed(video) {
                followed.reel.flow(time, Flow::Push, from, to);
            }
        }
    }

    pub fn journal(&mut self, edge: RegionId, entry: &NodeRecord) {
        let (NodeEvent::Store | NodeEvent::Evict, Some(video)) = (entry.event, entry.video) else {
            return;
        };
        let Some(Followed { reel, held, .. }) = self.followed(video) else { return };
        let Some(frame) = reel.clock.frame_of(entry.time) else { return };
        let (held, end) = (&mut held[edge.index()], reel.clock.frames - 1);
        match (entry.event, held.last_mut()) {
            (NodeEvent::Store, Some(last)) if last.1 + 1 >= frame => last.1 = end,
            (NodeEvent::Store, _) => held.push((frame, end)),
            (_, Some(last)) => last.1 = last.1.min(frame),
            (_, None) => {}
        }
    }

    pub fn atlas(&self) -> Atlas {
        let RunContext { workload, geography, edge_storage, measured_from, .. } = self.context;
        let cascade = |followed: &Followed| Cascade {
            name: workload.video_names.get(followed.video.index()).into_owned(),
            requests: followed.requests,
            film: followed.reel.film(),
            replicas: (0..)
                .zip(&followed.held)
                .flat_map(|(region, held)| {
                    held.iter().map(move |&(first, last)| (region, first, last))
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
            measured_from: measured_from.secs(),
            film: self.all.film(),
            cascades: self.followed.iter().map(cascade).collect(),
        }
    }
}
