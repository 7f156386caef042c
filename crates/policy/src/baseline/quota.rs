//! How many copies PSAR would make now. A baseline gets exactly as many, so that a comparison shows
//! where copies go and not how many there are.
//!
//! PSAR's count depends on what its edges still hold, so it runs here against imaginary edges of
//! the same size. Neither it nor its eviction rule depends on who served a download.

use testbed_model::log::SourceKind;
use testbed_model::{InputError, ObjectId, RegionId, Request, Settings, Video, grown};

use crate::psar::{Advised, InfluenceAdvisor, Replication};
use crate::{Access, Cache, Cause, Order, Orders, Placement, Replicas, Signal, View};

pub struct CopyQuota {
    psar: Replication,
    advisor: InfluenceAdvisor,
    edges: Vec<Cache>,
    replicas: Replicas,
    videos: Vec<Option<Video>>,
    /// Where PSAR would put the next first copy, if the choice is the policy's.
    own_choice: Option<RegionId>,
}

impl CopyQuota {
    pub fn new(settings: &Settings, seed: u64) -> Result<Self, InputError> {
        let (advisor, edges, replicas, videos) = Default::default();
        Ok(Self {
            psar: Replication::new(settings, seed)?,
            advisor,
            edges,
            replicas,
            videos,
            own_choice: None,
        })
    }

    /// The baseline is choosing the region of a first copy, as PSAR would.
    pub fn first_copy(&mut self, request: &Request, real: &View) {
        let mut view = *real;
        view.replicas = &self.replicas;
        self.own_choice = self.psar.first_copy(request, &view);
    }

    pub fn on_new_video(&mut self, request: &Request, region: Option<RegionId>, view: &View) {
        let region = self.own_choice.take().or(region);
        *grown(&mut self.videos, request.video.id.index()) = Some(request.video);
        self.psar.on_new_video(request, region, view);
        if let Some(region) = region {
            self.step(view, |_, _, orders| orders.push(request.video.id, region));
        }
    }

    /// The copies that PSAR makes for this request: one if its video is new and has none.
    pub fn on_request(&mut self, request: &Request, source: SourceKind, view: &View) -> usize {
        *grown(&mut self.videos, request.video.id.index()) = Some(request.video);
        self.step(view, |policy, view, orders| {
            policy.on_request(request, source, view, orders);
            // As the controller does for a first copy.
            for &region in
                view.replicas.regions(request.video.id).iter().filter(|_| request.is_first)
            {
                policy
                    .advice(request.video.id, region, view)
                    .inspect(|advice| orders.advise(region, *advice));
            }
        })
    }

    /// The copies that PSAR makes as this slot begins.
    pub fn on_slot(&mut self, view: &View) -> usize {
        self.step(view, |policy, view, orders| policy.on_slot(view, orders))
    }

    fn step(
        &mut self,
        real: &View,
        event: impl Fn(&mut dyn Placement, &View, &mut Orders),
    ) -> usize {
        if self.edges.is_empty() {
            let edge = |capacity: &u64| Cache::new(*capacity, Box::new(Advised::default()));
            self.edges = real.capacities.iter().map(edge).collect();
        }
        let (mut view, mut orders) = (*real, Orders::default());
        view.replicas = &self.replicas;
        event(&mut self.advisor, &view, &mut orders);
        event(&mut self.psar, &view, &mut orders);
        let mut copies = 0;
        for (region, order) in orders.take() {
            let edge = &mut self.edges[region.index()];
            match order {
                Order::Advise(advice) => {
                    edge.observe(&Signal::Advice {
                        time: real.now,
                        advice,
                        seat: edge.seat(ObjectId::whole(advice.video)),
                    });
                }
                Order::Push(id) if edge.seat(ObjectId::whole(id)).is_some() => {}
                Order::Push(id) => {
                    let Some(video) = self.videos[id.index()] else { continue };
                    let cause = Cause::Push(self.advisor.advice(id, region, real));
                    let access = Access::unprompted(real.now, 0, video, cause);
                    let stored = edge
                        .insert(&access, |gone| self.replicas.set(region, gone.video().id, false));
                    self.replicas.set(region, id, stored);
                    copies += 1;
                }
                Order::Drop(_) => {}
            }
        }
        copies
    }
}
