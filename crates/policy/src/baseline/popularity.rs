//! The PSAR paper's popularity baseline (section 6.2). Videos are replicated and removed by their
//! recent requests, copies go to the least loaded region, and upload is reserved in proportion.
//!
//! A region's load is the recent requests of its videos, each shared among the video's copies.

use std::cmp::Reverse;
use std::ops::Add;

use testbed_model::log::SourceKind;
use testbed_model::{RegionId, Request, VideoId, grown};

use super::quota::CopyQuota;
use super::window::{self, Window};
use crate::psar::{Advised, SOURCE};
use crate::{Advice, EvictionPolicy, Orders, Placement, PlacementPolicy, Tier, View};

pub fn placement() -> PlacementPolicy {
    let summary = "Gives PSAR's number of copies to the most requested videos, balancing load.";
    PlacementPolicy::new("popularity", summary, |settings, seed| {
        let (recent, quota) = (Window::new(settings)?, CopyQuota::new(settings, seed)?);
        Ok(Popularity { recent, quota, loads: Vec::new() })
    })
    .source(SOURCE)
    .evicts_by("popularity")
    .parameters([window::parameter()])
    .borrows("psar")
}

pub fn eviction() -> EvictionPolicy {
    let summary = "Drops the video with the fewest recent requests over all regions.";
    EvictionPolicy::new("popularity", summary, |_| Advised::default())
        .source(SOURCE)
        .only_at(Tier::Edge)
        .parameters([window::parameter()])
        .advisor(|settings, _| {
            Ok(PopularityAdvisor { recent: Window::new(settings)?, changed: Vec::new() })
        })
}

struct Popularity {
    recent: Window,
    quota: CopyQuota,
    loads: Vec<f64>,
}

impl Popularity {
    fn least_loaded(&mut self, holders: &[RegionId], view: &View) -> Option<RegionId> {
        self.loads.resize(view.geography.regions().len(), 0.0);
        let free = view.geography.ids().filter(|region| !holders.contains(region));
        free.min_by(|a, b| self.loads[a.index()].total_cmp(&self.loads[b.index()]))
    }

    /// Adds a copy in the least loaded region that is not among `holders`, if there is one.
    fn place(
        &mut self,
        video: VideoId,
        holders: &mut Vec<RegionId>,
        view: &View,
        orders: &mut Orders,
    ) -> bool {
        let Some(region) = self.least_loaded(holders, view) else { return false };
        holders.push(region);
        self.loads[region.index()] += f64::from(self.recent.count(video)) / holders.len() as f64;
        orders.push(video, region);
        true
    }
}

impl Placement for Popularity {
    fn first_copy(&mut self, request: &Request, view: &View) -> Option<RegionId> {
        self.quota.first_copy(request, view);
        self.least_loaded(&[], view)
    }

    fn on_new_video(&mut self, request: &Request, region: Option<RegionId>, view: &View) {
        self.quota.on_new_video(request, region, view);
        if let Some(region) = region {
            *grown(&mut self.loads, region.index()) += 1.0;
        }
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
            let video = request.video.id;
            self.place(video, &mut view.replicas.regions(video).to_vec(), view, orders);
        }
    }

    fn on_slot(&mut self, view: &View, orders: &mut Orders) {
        self.recent.advance(view.now, |_| {});
        let share =
            |video| f64::from(self.recent.count(video)) / view.replicas.regions(video).len() as f64;
        self.loads = view
            .geography
            .ids()
            .map(|region| view.replicas.videos(region).map(share).fold(0.0, f64::add))
            .collect();

        let mut copies = self.quota.on_slot(view);
        let mut videos = self.recent.videos();
        videos.retain(|video| view.replicas.regions(*video).len() < self.loads.len());
        videos.sort_by_cached_key(|video| Reverse(self.recent.count(*video)));
        let holders = |video: &VideoId| (*video, view.replicas.regions(*video).to_vec());
        let mut queue: Vec<_> = videos.iter().take(copies).map(holders).collect();
        // One copy each, from the most requested; again if copies are left over.
        while copies > 0 && !queue.is_empty() {
            queue.retain_mut(|(video, holders)| {
                let placed = copies > 0 && self.place(*video, holders, view, orders);
                copies -= usize::from(placed);
                placed
            });
        }
    }

    fn weight(&mut self, video: VideoId, _: RegionId, _: &View) -> f64 {
        self.recent.count(video).into()
    }
}

struct PopularityAdvisor {
    recent: Window,
    /// Videos whose count has changed since the slot began, with repeats.
    changed: Vec<VideoId>,
}

impl Placement for PopularityAdvisor {
    fn on_request(&mut self, request: &Request, _: SourceKind, _: &View, _: &mut Orders) {
        self.recent.add(request);
        self.changed.push(request.video.id);
    }

    fn on_slot(&mut self, view: &View, orders: &mut Orders) {
        self.recent.advance(view.now, |video| self.changed.push(video));
        self.changed.sort_unstable();
        self.changed.dedup();
        for video in self.changed.drain(..) {
            let advice = Advice::new(video, self.recent.count(video).into());
            view.replicas.regions(video).iter().for_each(|region| orders.advise(*region, advice));
        }
    }

    fn advice(&mut self, video: VideoId, _: RegionId, _: &View) -> Option<Advice> {
        Some(Advice::new(video, self.recent.count(video).into()))
    }
}
