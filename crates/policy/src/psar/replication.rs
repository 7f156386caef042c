//! PSAR's edge-cloud replication and bandwidth reservation (Algorithm 1).
//!
//! 1. A new video goes to the region with the least total distance to its importer's friends.
//! 2. Each slot has as many candidates as there were videos posted in the slot before: 80% drawn
//!    from those, and the rest the largest so far.
//! 3. A candidate with `g > 0.8 × its regions` gains one: of the regions without it, the one with
//!    the least total distance to the friends of the users who posted it last.
//! 4. Each edge reserves `B · e / Σe` for each video that it holds, a new one included.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use rand::seq::IndexedRandom;
use smallvec::SmallVec;
use testbed_model::log::SourceKind;
use testbed_model::{
    Action, InputError, Parameter, RegionId, Request, Settings, UserId, VideoId, grown, seed,
};

use super::{GlobalAudience, Influence, Spread, TemporalWeight};
use crate::{Orders, Placement, PlacementPolicy, View};

pub fn policy() -> PlacementPolicy {
    let summary = "Replicates by geographic influence, and reserves upload by global audience.";
    PlacementPolicy::new("psar", summary, Replication::new)
        .source(super::SOURCE)
        .evicts_by("influence")
        .parameters(parameters())
}

fn parameters() -> [Parameter; 7] {
    [
        super::lag_exponent(),
        Parameter::new("horizon", 240, "N: the age in slots beyond which a tree has no audience."),
        Parameter::new(
            "c1",
            "auto",
            "The factor in g = c1 · ln(c2 · size); \"auto\" fits it to the past.",
        ),
        Parameter::new(
            "c2",
            "auto",
            "The scale in g = c1 · ln(c2 · size); \"auto\" fits it to the past.",
        ),
        Parameter::new(
            "threshold",
            0.8,
            "A candidate gains a region when g exceeds this times its regions.",
        ),
        Parameter::new("recent", 0.8, "The share of candidates drawn from the last slot's videos."),
        Parameter::new(
            "replicate",
            true,
            "Whether videos gain regions as each slot begins; `false` leaves each its first copy.",
        ),
    ]
}

pub(crate) struct Replication {
    threshold: f64,
    recent_share: f64,
    replicates: bool,
    rng: seed::Rng,
    spread: Spread,
    influence: Influence,
    audience: GlobalAudience,
    /// By video, `e` in this slot if it is known. Each edge that holds a video asks for it.
    audiences: Vec<KnownAudience>,
    /// The videos for which it has been worked out, with repeats.
    weighed: Vec<VideoId>,
    /// By video, whether it has had its first copy.
    placed: Vec<bool>,
    videos: Vec<Progress>,
    /// Since the slot began. Nothing reads what they change until it ends.
    posts: Vec<Posted>,
    largest_first: BTreeSet<(Reverse<u32>, VideoId)>,
}

/// Not a number while it is unknown, which takes half the room of an `Option`.
struct KnownAudience(f64);

impl Default for KnownAudience {
    fn default() -> Self {
        Self(f64::NAN)
    }
}

struct Posted {
    video: VideoId,
    user: UserId,
    joins: bool,
}

#[derive(Default)]
struct Progress {
    /// `(size, regions)` when the slot began.
    counted: (u32, u32),
    /// Who posted it in the latest slot in which anyone did.
    latest_posters: SmallVec<[UserId; 4]>,
}

impl Replication {
    /// Reads `[policy.psar]`, from whichever section `settings` shows.
    pub fn new(settings: &Settings, seed: u64) -> Result<Self, InputError> {
        let settings = settings.section("policy.psar").with_defaults(&parameters());
        let constant = |name| {
            let set = settings.unless::<f64>(name, "auto")?;
            set.map(|_| settings.within(name, 1e-9..=1e9)).transpose()
        };
        let weight = TemporalWeight::new(
            settings.within("s", 0.0..=20.0)?,
            settings.within("horizon", 1..=1_000_000)?,
        );
        Ok(Self {
            threshold: settings.within("threshold", 0.0..=1e6)?,
            recent_share: settings.within("recent", 0.0..=1.0)?,
            replicates: settings.get("replicate")?,
            rng: seed::rng(seed, "psar candidates"),
            spread: Spread::default(),
            influence: Influence::new(constant("c1")?, constant("c2")?),
            audience: GlobalAudience::new(weight),
            audiences: Vec::new(),
            weighed: Vec::new(),
            placed: Vec::new(),
            videos: Vec::new(),
            posts: Vec::new(),
            largest_first: BTreeSet::new(),
        })
    }

    /// Takes the finished slot's posts into the fit and the ranking; returns their videos.
    fn close_slot(&mut self, view: &View) -> Vec<VideoId> {
        // Live reports arrive in any order; the draw must not depend on it.
        self.posts.sort_by_key(|post| post.video);
        let homes: Vec<RegionId> = self.posts.iter().map(|post| view.home(post.user)).collect();
        for (post, home) in self.posts.iter().zip(homes).filter(|(post, _)| post.joins) {
            self.spread.join(post.video, home);
        }
        let mut active = Vec::new();
        for posts in self.posts.chunk_by(|a, b| a.video == b.video) {
            let video = posts[0].video;
            let progress = grown(&mut self.videos, video.index());
            let now = (self.spread.size(video), self.spread.regions(video));
            self.influence.update(progress.counted, now);
            self.largest_first.remove(&(Reverse(progress.counted.0), video));
            self.largest_first.insert((Reverse(now.0), video));
            progress.counted = now;
            progress.latest_posters.clear();
            progress.latest_posters.extend(posts.iter().map(|post| post.user));
            active.push(video);
        }
        self.posts.clear();
        active
    }

    /// Works out the new slot's `e` for the videos that had one and are still held. All at once is quicker.
    fn renew_audiences(&mut self, view: &View) {
        // Most are in order from the slot before, which a stable sort makes use of.
        self.weighed.sort();
        self.weighed.dedup();
        self.weighed.retain(|video| {
            self.audiences[video.index()] = KnownAudience::default();
            !view.replicas.regions(*video).is_empty()
        });
        let indices =
            self.weighed.iter().map(|video| self.audience.index(*video, view.slot_number()));
        for (video, index) in self.weighed.iter().zip(indices) {
            self.audiences[video.index()] = KnownAudience(index);
        }
    }

    fn candidates(&mut self, active: &[VideoId]) -> Vec<VideoId> {
        let drawn = (self.recent_share * active.len() as f64).round() as usize;
        let mut recent: Vec<VideoId> = active.sample(&mut self.rng, drawn).copied().collect();
        recent.sort_unstable();
        let largest = self.largest_first.iter().map(|(_, video)| *video);
        let popular = largest.filter(|video| recent.binary_search(video).is_err());
        recent.iter().copied().chain(popular.take(active.len() - drawn)).collect()
    }
}

impl Placement for Replication {
    fn first_copy(&mut self, request: &Request, view: &View) -> Option<RegionId> {
        view.nearest_to_friends(request.video.id, &[request.user])
    }

    fn on_new_video(&mut self, request: &Request, region: Option<RegionId>, _: &View) {
        *grown(&mut self.placed, request.video.id.index()) = region.is_some();
    }

    fn on_request(&mut self, request: &Request, _: SourceKind, view: &View, orders: &mut Orders) {
        let video = request.video.id;
        if !std::mem::replace(grown(&mut self.placed, video.index()), true)
            && let Some(region) = view.nearest_to_friends(video, &[request.user])
        {
            orders.push(video, region);
        }
        if request.action == Action::View {
            return;
        }
        self.posts.push(Posted { video, user: request.user, joins: request.tree.joins });
        if request.tree.joins {
            *grown(&mut self.audiences, video.index()) = KnownAudience::default();
            self.audience.observe(request, view.slot);
        }
    }

    fn on_slot(&mut self, view: &View, orders: &mut Orders) {
        self.renew_audiences(view);
        let active = self.close_slot(view);
        if !self.replicates {
            return;
        }
        for video in self.candidates(&active) {
            let regions = view.replicas.regions(video).len();
            if self.influence.index(self.spread.size(video)) > self.threshold * regions as f64
                && regions < view.geography.regions().len()
                && let Some(region) =
                    view.nearest_to_friends(video, &self.videos[video.index()].latest_posters)
            {
                orders.push(video, region);
            }
        }
    }

    fn weight(&mut self, video: VideoId, _: RegionId, view: &View) -> f64 {
        let KnownAudience(index) = grown(&mut self.audiences, video.index());
        if index.is_nan() {
            *index = self.audience.index(video, view.slot_number());
            self.weighed.push(video);
        }
        *index
    }
}
