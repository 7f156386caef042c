//! The forecast: the odds that a region's edge is asked for a video within a horizon.
//!
//! The self-exciting process gives an expected number of requests. That is blind to how uncertain a
//! young cascade is, and to audiences that run out, so a logistic regression corrects it. It learns
//! from a sample of the forecasts themselves, each once its horizon has passed.

use std::collections::BTreeMap;

use testbed_model::log::SourceKind;
use testbed_model::{Action, RegionId, Request, Span, Time, VideoId, grown, seed};

use super::audience::Audiences;
use super::calibration::{Calibration, Features};
use super::cascade::{Cascade, Local};
use super::decay::{DecayedCounts, TimeConstant, rough_ln};
use super::excitation::{Causes, Excitation};
use crate::View;

/// So many forecasts are all put on sample, and then a falling share of them, down to this one.
const ALL_TRIED: f64 = 20_000.0;
const LEAST_TRIED: f64 = 0.1;
const MOST_OPEN_TRIALS: usize = 1 << 17;

/// No decision turns on log-odds above this, so the regression need not fit them.
const CERTAIN: f32 = 5.0;

/// Whether a request came as far as the edge of its region.
pub fn is_demand(source: SourceKind) -> bool {
    !matches!(source, SourceKind::Own | SourceKind::Friend | SourceKind::Peer)
}

/// How far a forecast looks.
#[derive(Clone, Copy)]
pub struct Horizon {
    pub span: Span,
    pub seconds: f64,
    spent: DecayedCounts,
    /// A sixteenth of it, a quarter, all of it and four times as long.
    memories: [TimeConstant; 4],
}

impl Horizon {
    pub fn new(span: Span) -> Self {
        let seconds = span.secs();
        let memories =
            [1.0 / 16.0, 1.0 / 4.0, 1.0, 4.0].map(|part| TimeConstant::of(part * seconds as f32));
        Self { span, seconds, spent: DecayedCounts::spent_within(span), memories }
    }
}

/// What a video's forecasts for all regions have in common at one time.
pub struct Snapshot {
    pub video: VideoId,
    pub size: u64,
    now: Time,
    pub recent: DecayedCounts,
    /// The demand still to come from each unit of the cascade's stored counts.
    yields: Causes,
    /// That from its requests anywhere, before any region's share is taken.
    anywhere: DecayedCounts,
    /// In seconds, since its first request and since its latest.
    age: f32,
    idle: f32,
}

impl Snapshot {
    #[inline(always)]
    fn expected(&self, local: Option<&Local>, share: f32, horizon: &Horizon) -> [f32; 3] {
        let from = |cause: usize, decayed: &DecayedCounts| {
            decayed.times(&self.yields[cause]).dot(&horizon.spent)
        };
        let [here, followers] =
            local.map_or([0.0; 2], |local| [from(1, &local.here), from(2, &local.followers)]);
        [self.anywhere.dot(&horizon.spent) * share, here, followers]
    }
}

/// A forecast whose outcome is not known yet.
struct TrainingSample {
    video: VideoId,
    region: RegionId,
    demand_before: u32,
    features: Features,
}

#[derive(Default)]
pub struct Demand {
    cascades: Vec<Cascade>,
    /// `None` if followers are left out.
    audiences: Option<Audiences>,
    excitation: Excitation,
    calibration: Calibration,
    calibrates: bool,
    by_region: Vec<f64>,
    total: f64,
    /// By the end of the horizon.
    samples: BTreeMap<(Time, u64), TrainingSample>,
    forecasts: u64,
    seed: u64,
}

impl Demand {
    pub fn new(calibrates: bool, followers: bool, seed: u64) -> Self {
        Self { calibrates, audiences: followers.then(Audiences::default), seed, ..Self::default() }
    }

    /// A video's past, unless no request for it has been reported.
    pub fn cascade(&self, video: VideoId) -> Option<&Cascade> {
        self.cascades.get(video.index()).filter(|cascade| cascade.requests > 0)
    }

    pub fn forget_regions(&mut self, video: VideoId) {
        self.cascades[video.index()].forget_regions();
    }

    /// Learns from the forecasts whose horizon ended before `now`.
    pub fn settle(&mut self, now: Time) {
        while let Some(entry) = self.samples.first_entry().filter(|entry| entry.key().0 < now) {
            let TrainingSample { video, region, demand_before, features } = entry.remove();
            let local = self.cascades[video.index()].local(region);
            let happened = local.is_some_and(|local| local.demand > demand_before);
            self.calibration.learn(&features, happened);
        }
    }

    /// Takes the report of a request. Every request excites; only those that no peer served are
    /// demand for an edge.
    pub fn record(&mut self, request: &Request, source: SourceKind, view: &View) {
        let (region, now) = (view.home(request.user), request.time);
        let share = self.share(region, view);
        let cascade = grown(&mut self.cascades, request.video.id.index());
        if cascade.requests == 0 {
            (cascade.size, cascade.born, cascade.latest) = (request.video.size.max(1), now, now);
        }
        cascade.advance(now);
        let anywhere = DecayedCounts(cascade.everywhere.0.map(|count| count * share));
        cascade.requests += 1;
        cascade.everywhere.add(1.0);
        let local = cascade.local_mut(region);
        if is_demand(source) {
            self.excitation.explain(&[anywhere, local.here, local.followers]);
            local.demand += 1;
            *grown(&mut self.by_region, region.index()) += 1.0;
            self.total += 1.0;
        }
        local.requests += 1;
        local.latest = local.latest.max(now);
        local.here.add(1.0);
        let mut reached = 0.0;
        if let Some(audiences) = self.audiences.as_mut().filter(|_| request.action != Action::View)
        {
            for &(region, followers) in audiences.of(request.user, view) {
                cascade.local_mut(region).followers.add(followers);
                reached += followers;
            }
        }
        self.excitation.excite(now, reached);
    }

    /// `None` unless a request for the video has been reported.
    pub fn snapshot(&self, video: VideoId, now: Time) -> Option<Snapshot> {
        let Cascade { size, born, latest, everywhere, .. } = *self.cascade(video)?;
        let left = DecayedCounts::left_after(now - latest);
        let yields = self.excitation.yields().map(|yields| yields.times(&left));
        let now = now.max(latest);
        Some(Snapshot {
            video,
            size,
            now,
            anywhere: everywhere.times(&yields[0]),
            age: (now - born).secs() as f32,
            idle: (now - latest).secs() as f32,
            recent: everywhere.times(&left),
            yields,
        })
    }

    /// The requests that the self-exciting process expects, by cause.
    pub fn expected(
        &self,
        snapshot: &Snapshot,
        region: RegionId,
        horizon: &Horizon,
        view: &View,
    ) -> [f32; 3] {
        let cascade = &self.cascades[snapshot.video.index()];
        snapshot.expected(cascade.local(region), self.share(region, view), horizon)
    }

    pub fn log_odds(
        &mut self,
        snapshot: &Snapshot,
        region: RegionId,
        horizon: &Horizon,
        view: &View,
    ) -> f32 {
        let features = self.features(snapshot, region, horizon, view);
        let log_odds = self.calibration.log_odds(&features);
        self.forecasts += 1;
        let tried = LEAST_TRIED.max(ALL_TRIED / self.forecasts as f64);
        if self.calibrates
            && log_odds < CERTAIN
            && self.samples.len() < MOST_OPEN_TRIALS
            && seed::unit(seed::mix(self.seed, self.forecasts)) < tried
        {
            let local = self.cascades[snapshot.video.index()].local(region);
            let demand_before = local.map_or(0, |local| local.demand);
            let sample = TrainingSample { video: snapshot.video, region, demand_before, features };
            self.samples.insert((snapshot.now + horizon.span, self.forecasts), sample);
        }
        log_odds.clamp(-30.0, 30.0)
    }

    /// Times are in horizons, so that no weight depends on the workload's time scale.
    fn features(
        &self,
        snapshot: &Snapshot,
        region: RegionId,
        horizon: &Horizon,
        view: &View,
    ) -> Features {
        let cascade = &self.cascades[snapshot.video.index()];
        let local = cascade.local(region);
        let share = self.share(region, view);
        let [anywhere, here, followers] = snapshot.expected(local, share, horizon);
        let local = local.filter(|local| local.requests > 0);
        let expected = anywhere + here + followers + 1e-9;
        let seconds = horizon.seconds as f32;
        let in_horizons = |elapsed: f32| rough_ln(elapsed / seconds + 0.01);
        let recent = horizon.memories.map(|memory| rough_ln(snapshot.recent.at(memory) + 0.3));
        let requests = cascade.requests as f32;
        let local_requests = local.map_or(0, |local| local.requests) as f32;
        [
            1.0,
            rough_ln(expected),
            rough_ln(expected + 1.0),
            here / expected,
            followers / expected,
            rough_ln(requests) - 3.0,
            2.0 / requests,
            in_horizons(snapshot.age),
            in_horizons(snapshot.idle) + 2.0,
            recent[0],
            recent[1],
            recent[2],
            recent[3],
            rough_ln(share * view.capacities.len() as f32),
            local_requests.min(1.0),
            rough_ln(local_requests + 1.0),
            rough_ln((local_requests + 1.0) / (requests * share + 1.0)),
            local.map_or(0.0, |local| in_horizons((snapshot.now - local.latest).secs() as f32)),
        ]
    }

    /// A region's share of all demand so far, smoothed.
    fn share(&self, region: RegionId, view: &View) -> f32 {
        let own = self.by_region.get(region.index()).unwrap_or(&0.0);
        ((own + 1.0) / (self.total + view.capacities.len() as f64)) as f32
    }
}
