//! The PSAR paper's random baseline (section 6.2): random recent videos go to random regions, and
//! get random shares of the upload.

use rand::RngExt;
use rand::seq::IteratorRandom;
use testbed_model::log::SourceKind;
use testbed_model::{RegionId, Request, VideoId, seed};

use super::quota::CopyQuota;
use super::window::{self, Window};
use crate::{Orders, Placement, PlacementPolicy, View};

pub fn policy() -> PlacementPolicy {
    let summary = "Gives PSAR's number of copies to random recent videos, in random regions.";
    PlacementPolicy::new("random", summary, |settings, seed| {
        let (recent, quota) = (Window::new(settings)?, CopyQuota::new(settings, seed)?);
        Ok(Random { recent, quota, seed: seed::derive(seed, "random placement") })
    })
    .source(crate::psar::SOURCE)
    .evicts_by("random")
    .parameters([window::parameter()])
    .borrows("psar")
}

/// Every draw is keyed by its occasion, so the order in which live reports arrive changes none.
struct Random {
    recent: Window,
    quota: CopyQuota,
    seed: u64,
}

impl Random {
    fn first_region(&self, video: VideoId, view: &View) -> RegionId {
        let draw = seed::mix(self.seed, video.0.into());
        RegionId((draw % view.geography.regions().len() as u64) as u16)
    }
}

impl Placement for Random {
    fn first_copy(&mut self, request: &Request, view: &View) -> Option<RegionId> {
        self.quota.first_copy(request, view);
        Some(self.first_region(request.video.id, view))
    }

    fn on_new_video(&mut self, request: &Request, region: Option<RegionId>, view: &View) {
        self.quota.on_new_video(request, region, view);
    }

    fn on_request(
        &mut self,
        request: &Request,
        source: SourceKind,
        view: &View,
        orders: &mut Orders,
    ) {
        self.recent.add(request);
        if self.quota.on_request(request, source, view) > 0 {
            orders.push(request.video.id, self.first_region(request.video.id, view));
        }
    }

    fn on_slot(&mut self, view: &View, orders: &mut Orders) {
        self.recent.advance(view.now, |_| {});
        let mut rng = seed::rng(seed::mix(self.seed, view.slot_number() as u64), "slot");
        let (copies, mut videos) = (self.quota.on_slot(view), self.recent.videos());
        let mut made = std::collections::BTreeSet::new();
        while made.len() < copies && !videos.is_empty() {
            let position = rng.random_range(0..videos.len());
            let video = videos[position];
            let free = |region: &RegionId| {
                !view.replicas.holds(*region, video) && !made.contains(&(video, *region))
            };
            match view.geography.ids().filter(free).choose(&mut rng) {
                Some(region) => {
                    made.insert((video, region));
                    orders.push(video, region);
                }
                None => _ = videos.swap_remove(position),
            }
        }
    }

    fn weight(&mut self, video: VideoId, region: RegionId, view: &View) -> f64 {
        let copy = u64::from(video.0) << 16 | u64::from(region.0);
        seed::unit(seed::mix(seed::mix(self.seed, copy), view.slot_number() as u64))
    }
}
