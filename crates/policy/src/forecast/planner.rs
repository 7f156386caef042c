//! The controller's part: when to look at a video again, and what to order.
//!
//! A video is pushed to a region if `saving - loss > price`: the misses that the copy would save,
//! less those of the copies that it would displace, against the price of its bytes.
//!
//! A video is reviewed in every region when its recent requests have grown by a quarter, and at
//! lengthening intervals once it is idle. The work for a request does not depend on the catalogue.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use testbed_model::log::SourceKind;
use testbed_model::{RegionId, Request, Span, Time, VideoId, grown};

use super::decay::TimeConstant;
use super::demand::{Demand, Horizon, Snapshot, is_demand};
use super::edge::UNKNOWN_RANK;
use super::inventory::Inventory;
use super::push_budget::PushBudget;
use super::spending::Spending;
use super::utility::{MissCost, Utility};
use crate::{Advice, Orders, Placement, Supplier, View};

/// The growth in recent requests that calls for a review.
const REVIEW_GROWTH: f32 = 0.25;

/// The first review of an idle video comes after this part of a horizon.
const FIRST_REVIEW: f64 = 1.0 / 8.0;

/// A video that no edge holds loses its regional counts after so many idle horizons.
const FORGOTTEN_AFTER: f64 = 8.0;

/// In typical misses. Even a copy that is free takes an edge's time and room.
const LEAST_PRICE: f64 = 0.1;

/// A push that its edge has not confirmed within so many reports is taken to have failed.
const PUSH_TIMEOUT_REPORTS: u64 = 64;

#[derive(Clone, Copy, Default)]
struct ReviewState {
    due: Option<Time>,
    /// The growth since the last review of every region.
    growth: f32,
    /// Whether that review found a region where a push lacked only room.
    promising: bool,
    last_asked_in: RegionId,
}

pub struct Planner {
    demand: Demand,
    miss_cost: MissCost,
    /// `None` if it only advises.
    budget: Option<PushBudget>,
    /// Used in place of the budget where copies have prices.
    spending: Spending,
    premium: f64,
    reserves: bool,
    inventories: Vec<Inventory>,
    reviews: Vec<ReviewState>,
    due_reviews: BinaryHeap<Reverse<(Time, VideoId)>>,
    /// Copies that edges have reported since the last request, and await advice on.
    arrivals: Vec<(VideoId, RegionId)>,
    /// Unconfirmed pushes, each with the number of reports at its time.
    ordered: Vec<(VideoId, RegionId, u64)>,
    reports: u64,
}

impl Planner {
    pub fn new(demand: Demand, distance_share: f64) -> Self {
        let (inventories, reviews, due_reviews, arrivals, ordered) = Default::default();
        Self {
            demand,
            miss_cost: MissCost::new(distance_share),
            budget: None,
            spending: Spending::default(),
            premium: 0.0,
            reserves: false,
            inventories,
            reviews,
            due_reviews,
            arrivals,
            ordered,
            reports: 0,
        }
    }

    pub fn pushing(self, budget: PushBudget, premium: f64) -> Self {
        Self { budget: Some(budget), premium, ..self }
    }

    pub fn reserving(self, reserves: bool) -> Self {
        Self { reserves, ..self }
    }

    fn begin(&mut self, view: &View) {
        if self.inventories.is_empty() {
            let inventory = |(region, bytes): (_, &u64)| Inventory::new(region, *bytes, view.now);
            self.inventories = view.geography.ids().zip(view.capacities).map(inventory).collect();
        }
        self.demand.settle(view.now);
        self.ordered.retain(|&(video, region, at)| {
            let awaited =
                !view.replicas.holds(region, video) && self.reports < at + PUSH_TIMEOUT_REPORTS;
            self.inventories[region.index()].set_ordered(video, awaited);
            awaited
        });
    }

    fn horizon_secs(&mut self, region: RegionId, view: &View) -> f64 {
        self.inventories[region.index()].horizon(view.now).seconds
    }

    fn utility(&mut self, snapshot: &Snapshot, region: RegionId, view: &View) -> Utility {
        let horizon = self.inventories[region.index()].horizon(view.now);
        let log_odds = self.demand.log_odds(snapshot, region, horizon, view);
        let mut miss_cost = self.miss_cost.of(snapshot.video, region, view);
        if let Some(usual) = self.spending.usual() {
            let money = self.spending.quote(snapshot.video, snapshot.size, region, view).miss;
            miss_cost *=
                ((money / usual + self.premium) / (1.0 + self.premium)).max(LEAST_PRICE) as f32;
        }
        Utility::new(log_odds, miss_cost, snapshot.size)
    }

    /// The misses that a push must save for each of its bytes; `None` if it may not be made.
    fn push_price(
        &mut self,
        Snapshot { video, size, .. }: &Snapshot,
        region: RegionId,
        view: &View,
    ) -> Option<f32> {
        let budget = self.budget.as_ref()?;
        if !view.prices.charge_copies() {
            return budget.affords(*size).then(|| budget.price());
        }
        let quote = self.spending.quote(*video, *size, region, view);
        let usual = self.spending.usual()?;
        // With a premium, a push may cost what a miss does.
        let money = if self.premium > 0.0 { quote.push.min(quote.miss) } else { quote.push };
        Some((money / usual / (1.0 + self.premium)).max(LEAST_PRICE) as f32 / *size as f32)
    }

    /// Counts the bytes of a miss or a push against the budget.
    fn spend(&mut self, size: u64) {
        self.budget.iter_mut().for_each(|budget| budget.spend(size));
    }

    /// Pays for a miss, and tells the edge what the video is worth, whether or not it kept it.
    fn missed(&mut self, video: VideoId, region: RegionId, view: &View, orders: &mut Orders) {
        // After the controller's restart, edges hold videos that it has never heard of.
        let Some(snapshot) = self.demand.snapshot(video, view.now) else {
            return orders.advise(region, Advice::new(video, UNKNOWN_RANK));
        };
        self.miss_cost.count_miss(video, region, view);
        self.spend(snapshot.size);
        if view.prices.charge_copies() {
            self.spending.count_miss(video, snapshot.size, region, view);
        }
        let utility = self.utility(&snapshot, region, view);
        orders.advise(region, Advice::new(video, utility.rank.into()));
        if view.replicas.holds(region, video) {
            let inventory = &mut self.inventories[region.index()];
            inventory.insert(video, snapshot.size, utility, view.now);
            inventory.remove_evicted(view);
            inventory.correct(orders);
            self.schedule(video, region, view);
        }
    }

    /// Values a video anew in one region. Returns whether a push there lacked only room.
    fn review(
        &mut self,
        snapshot: &Snapshot,
        region: RegionId,
        view: &View,
        orders: &mut Orders,
    ) -> bool {
        let (video, size) = (snapshot.video, snapshot.size);
        let utility = self.utility(snapshot, region, view);
        let inventory = &mut self.inventories[region.index()];
        inventory.remove_evicted(view);
        if inventory.is_held(video, view) {
            if !inventory.revalue(video, utility) {
                inventory.insert(video, size, utility, view.now);
                orders.advise(region, Advice::new(video, utility.rank.into()));
            }
            inventory.correct(orders);
            return false;
        }
        inventory.remove(video);
        let Some(price) = self.push_price(snapshot, region, view) else { return false };
        let inventory = &mut self.inventories[region.index()];
        let gain = (utility.saving - price) * size as f32;
        if !inventory.has_room_for(size, gain) {
            return gain > 0.0;
        }
        inventory.correct(orders);
        inventory.insert(video, size, utility, view.now);
        inventory.set_ordered(video, true);
        self.spend(size);
        self.spending.send(view.supplier(video, region), region, size, view);
        orders.push(video, region);
        self.ordered.push((video, region, self.reports));
        false
    }

    fn review_everywhere(&mut self, snapshot: &Snapshot, view: &View, orders: &mut Orders) {
        let mut promising = false;
        for region in view.geography.ids() {
            promising |= self.review(snapshot, region, view, orders);
        }
        let review = &mut self.reviews[snapshot.video.index()];
        (review.growth, review.promising) = (0.0, promising);
    }

    /// Sees that a video is reviewed soon enough for `region`.
    fn schedule(&mut self, video: VideoId, region: RegionId, view: &View) {
        let wait = self.horizon_secs(region, view) * FIRST_REVIEW;
        let due = view.now + Span::from_secs_f64(wait.max(self.idle_secs(video, view) / 2.0));
        let review = &mut self.reviews[video.index()];
        if review.due.is_none_or(|planned| due < planned) {
            review.due = Some(due);
            self.due_reviews.push(Reverse((due, video)));
        }
    }

    fn idle_secs(&self, video: VideoId, view: &View) -> f64 {
        self.demand.cascade(video).map_or(0.0, |cascade| (view.now - cascade.latest).secs())
    }

    fn catch_up(&mut self, view: &View, orders: &mut Orders) {
        for (video, region) in std::mem::take(&mut self.arrivals) {
            self.missed(video, region, view, orders);
        }
        while let Some(&Reverse((due, video))) = self.due_reviews.peek()
            && due <= view.now
        {
            self.due_reviews.pop();
            if self.reviews[video.index()].due.take_if(|planned| *planned == due).is_some() {
                self.review_idle(video, view, orders);
            }
        }
    }

    fn review_idle(&mut self, video: VideoId, view: &View, orders: &mut Orders) {
        let Some(snapshot) = self.demand.snapshot(video, view.now) else { return };
        let ReviewState { growth, promising, last_asked_in, .. } = self.reviews[video.index()];
        let everywhere = promising || growth > 0.0;
        if everywhere {
            self.review_everywhere(&snapshot, view, orders);
        }
        let mut soonest = None;
        for region in view.geography.ids() {
            if !self.inventories[region.index()].lists(video) {
                continue;
            }
            if !everywhere {
                self.review(&snapshot, region, view, orders);
            }
            let horizon = self.horizon_secs(region, view);
            soonest = soonest.filter(|(least, _)| *least <= horizon).or(Some((horizon, region)));
        }
        let forgotten = self.horizon_secs(last_asked_in, view) * FORGOTTEN_AFTER;
        match soonest {
            Some((_, region)) => self.schedule(video, region, view),
            None if self.idle_secs(video, view) > forgotten => self.demand.forget_regions(video),
            None => self.schedule(video, last_asked_in, view),
        }
    }
}

impl Placement for Planner {
    fn on_new_video(&mut self, request: &Request, region: Option<RegionId>, view: &View) {
        if let Some(region) = region {
            self.spend(request.video.size);
            self.spending.send(Supplier::Origin(view.origin), region, request.video.size, view);
        }
    }

    fn on_request(
        &mut self,
        request: &Request,
        source: SourceKind,
        view: &View,
        orders: &mut Orders,
    ) {
        let (video, region) = (request.video.id, view.home(request.user));
        self.reports += 1;
        self.begin(view);
        self.demand.record(request, source, view);
        let Some(snapshot) = self.demand.snapshot(video, view.now) else { return };
        let recent =
            snapshot.recent.at(TimeConstant::of(self.horizon_secs(region, view) as f32 / 4.0));
        let review = grown(&mut self.reviews, video.index());
        (review.growth, review.last_asked_in) = (review.growth + recent.recip(), region);
        if is_demand(source) {
            self.spending.send(Supplier::Edge(region), region, request.video.size, view);
            if let Some(budget) = &mut self.budget {
                budget.earn(request.video, region, view.capacities);
            }
            // A miss that filled the edge is among the arrivals already.
            if !view.replicas.holds(region, video) {
                self.arrivals.push((video, region));
            }
        }
        let valued = self.arrivals.contains(&(video, region)) && view.replicas.holds(region, video);
        self.catch_up(view, orders);
        if self.reviews[video.index()].growth > REVIEW_GROWTH {
            self.review_everywhere(&snapshot, view, orders);
        } else if !valued {
            self.review(&snapshot, region, view, orders);
        }
        self.schedule(video, region, view);
    }

    fn on_slot(&mut self, view: &View, orders: &mut Orders) {
        self.begin(view);
        self.catch_up(view, orders);
    }

    /// A fill is reported before the request that caused it, so its advice waits for that.
    fn advice(&mut self, video: VideoId, region: RegionId, view: &View) -> Option<Advice> {
        if view.replicas.holds(region, video) {
            self.arrivals.push((video, region));
            // This copy may have displaced a pushed one, which would then be awaited in vain.
            for (pushed, ..) in self.ordered.extract_if(.., |order| order.1 == region) {
                self.inventories[region.index()].set_ordered(pushed, false);
            }
            return None;
        }
        self.inventories.get(region.index())?.advice(video)
    }

    fn weight(&mut self, video: VideoId, region: RegionId, view: &View) -> f64 {
        let snapshot = self.reserves.then(|| self.demand.snapshot(video, view.now));
        let Some(snapshot) = snapshot.flatten() else { return 0.0 };
        let requests = self.demand.expected(&snapshot, region, &Horizon::new(view.slot), view);
        let cost = self.miss_cost.of(video, region, view);
        f64::from(requests.iter().sum::<f32>() * cost) * snapshot.size as f64
    }
}
