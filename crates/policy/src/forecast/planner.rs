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
use testbed_model::{RegionId, Request, Span, Time, VideoId};

use super::demand::{Demand, Horizon, Outlook, is_demand};
use super::edge::NO_OPINION;
use super::ledger::Ledger;
use super::purse::Purse;
use super::worth::{MissCost, Worth};
use crate::replicas::grown;
use crate::{Advice, Orders, Placement, View};

/// The growth in recent requests that calls for a review.
const NEWS: f32 = 0.25;

/// The first review of an idle video comes after this part of a horizon.
const FIRST_REVIEW: f64 = 1.0 / 8.0;

/// A video that no edge holds loses its regional trails after so many idle horizons.
const FORGOTTEN_AFTER: f64 = 8.0;

/// A push that its edge has not confirmed within so many reports is taken to have failed.
const PATIENCE: u64 = 64;

#[derive(Clone, Copy, Default)]
struct Watch {
    due: Option<Time>,
    /// The growth since the last review of every region.
    news: f32,
    /// Whether that review found a region where a push lacked only room.
    promising: bool,
    last_asked_in: RegionId,
}

pub struct Planner {
    demand: Demand,
    miss_cost: MissCost,
    /// `None` if it only advises.
    purse: Option<Purse>,
    reserves: bool,
    ledgers: Vec<Ledger>,
    watches: Vec<Watch>,
    agenda: BinaryHeap<Reverse<(Time, VideoId)>>,
    /// Copies that edges have reported since the last request, and await advice on.
    arrivals: Vec<(VideoId, RegionId)>,
    /// Unconfirmed pushes, each with the number of reports at its time.
    ordered: Vec<(VideoId, RegionId, u64)>,
    reports: u64,
}

impl Planner {
    pub fn new(demand: Demand, distance_share: f64) -> Self {
        let (ledgers, watches, agenda, arrivals, ordered) = Default::default();
        Self {
            demand,
            miss_cost: MissCost::new(distance_share),
            purse: None,
            reserves: false,
            ledgers,
            watches,
            agenda,
            arrivals,
            ordered,
            reports: 0,
        }
    }

    pub fn pushing(self, purse: Purse) -> Self {
        Self { purse: Some(purse), ..self }
    }

    pub fn reserving(self, reserves: bool) -> Self {
        Self { reserves, ..self }
    }

    fn begin(&mut self, view: &View) {
        if self.ledgers.is_empty() {
            let ledger = |(region, bytes): (_, &u64)| Ledger::new(region, *bytes, view.now);
            self.ledgers = view.geography.ids().zip(view.capacities).map(ledger).collect();
        }
        self.demand.settle(view.now);
        self.ordered.retain(|&(video, region, at)| {
            let awaited = !view.replicas.holds(region, video) && self.reports < at + PATIENCE;
            self.ledgers[region.index()].set_ordered(video, awaited);
            awaited
        });
    }

    fn horizon_secs(&mut self, region: RegionId, view: &View) -> f64 {
        self.ledgers[region.index()].horizon(view.now).span.secs()
    }

    fn worth(&mut self, outlook: &Outlook, region: RegionId, view: &View) -> Worth {
        let horizon = self.ledgers[region.index()].horizon(view.now);
        let log_odds = self.demand.log_odds(outlook, region, horizon, view);
        Worth::new(log_odds, self.miss_cost.of(outlook.video, region, view), outlook.size)
    }

    /// Pays for a miss, and tells the edge what the video is worth, whether or not it kept it.
    fn missed(&mut self, video: VideoId, region: RegionId, view: &View, orders: &mut Orders) {
        // After the controller's restart, edges hold videos that it has never heard of.
        let Some(outlook) = self.demand.outlook(video, view.now) else {
            return orders.advise(region, Advice::new(video, NO_OPINION));
        };
        self.miss_cost.count_miss(video, region, view);
        if let Some(purse) = &mut self.purse {
            purse.spend(outlook.size);
        }
        let worth = self.worth(&outlook, region, view);
        orders.advise(region, Advice::new(video, worth.rank.into()));
        if view.replicas.holds(region, video) {
            let ledger = &mut self.ledgers[region.index()];
            ledger.enter(video, outlook.size, worth, view.now);
            ledger.strike_evicted(view);
            ledger.correct(orders);
            self.schedule(video, region, view);
        }
    }

    /// Values a video anew in one region. Returns whether a push there lacked only room.
    fn review(
        &mut self,
        outlook: &Outlook,
        region: RegionId,
        view: &View,
        orders: &mut Orders,
    ) -> bool {
        let (video, size) = (outlook.video, outlook.size);
        let worth = self.worth(outlook, region, view);
        let ledger = &mut self.ledgers[region.index()];
        ledger.strike_evicted(view);
        if ledger.stands(video, view) {
            if !ledger.revalue(video, worth) {
                ledger.enter(video, size, worth, view.now);
                orders.advise(region, Advice::new(video, worth.rank.into()));
            }
            ledger.correct(orders);
            return false;
        }
        ledger.strike(video);
        let Some(purse) = self.purse.as_mut().filter(|purse| purse.affords(size)) else {
            return false;
        };
        let gain = (worth.saving - purse.price()) * size as f32;
        if !ledger.has_room_for(size, gain) {
            return gain > 0.0;
        }
        ledger.correct(orders);
        ledger.enter(video, size, worth, view.now);
        ledger.set_ordered(video, true);
        purse.spend(size);
        orders.push(video, region);
        self.ordered.push((video, region, self.reports));
        false
    }

    fn review_everywhere(&mut self, outlook: &Outlook, view: &View, orders: &mut Orders) {
        let mut promising = false;
        for region in view.geography.ids() {
            promising |= self.review(outlook, region, view, orders);
        }
        let watch = &mut self.watches[outlook.video.index()];
        (watch.news, watch.promising) = (0.0, promising);
    }

    /// Sees that a video is reviewed soon enough for `region`.
    fn schedule(&mut self, video: VideoId, region: RegionId, view: &View) {
        let wait = self.horizon_secs(region, view) * FIRST_REVIEW;
        let due = view.now + Span::from_secs_f64(wait.max(self.idle_secs(video, view) / 2.0));
        let watch = &mut self.watches[video.index()];
        if watch.due.is_none_or(|planned| due < planned) {
            watch.due = Some(due);
            self.agenda.push(Reverse((due, video)));
        }
    }

    fn idle_secs(&self, video: VideoId, view: &View) -> f64 {
        self.demand.cascade(video).map_or(0.0, |cascade| (view.now - cascade.latest).secs())
    }

    fn catch_up(&mut self, view: &View, orders: &mut Orders) {
        for (video, region) in std::mem::take(&mut self.arrivals) {
            self.missed(video, region, view, orders);
        }
        while let Some(&Reverse((due, video))) = self.agenda.peek()
            && due <= view.now
        {
            self.agenda.pop();
            if self.watches[video.index()].due.take_if(|planned| *planned == due).is_some() {
                self.review_idle(video, view, orders);
            }
        }
    }

    fn review_idle(&mut self, video: VideoId, view: &View, orders: &mut Orders) {
        let Some(outlook) = self.demand.outlook(video, view.now) else { return };
        let Watch { news, promising, last_asked_in, .. } = self.watches[video.index()];
        let everywhere = promising || news > 0.0;
        if everywhere {
            self.review_everywhere(&outlook, view, orders);
        }
        let mut soonest = None;
        for region in view.geography.ids() {
            if !self.ledgers[region.index()].lists(video) {
                continue;
            }
            if !everywhere {
                self.review(&outlook, region, view, orders);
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
    fn on_new_video(&mut self, request: &Request, region: Option<RegionId>, _: &View) {
        if let Some(purse) = self.purse.as_mut().filter(|_| region.is_some()) {
            purse.spend(request.video.size);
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
        let Some(outlook) = self.demand.outlook(video, view.now) else { return };
        let recent = outlook.recent.at(self.horizon_secs(region, view) as f32 / 4.0);
        let watch = grown(&mut self.watches, video.index());
        (watch.news, watch.last_asked_in) = (watch.news + recent.recip(), region);
        if is_demand(source) {
            if let Some(purse) = &mut self.purse {
                purse.earn(request.video, region, view.capacities);
            }
            // A miss that filled the edge is among the arrivals already.
            if !view.replicas.holds(region, video) {
                self.arrivals.push((video, region));
            }
        }
        let valued = self.arrivals.contains(&(video, region)) && view.replicas.holds(region, video);
        self.catch_up(view, orders);
        if self.watches[video.index()].news > NEWS {
            self.review_everywhere(&outlook, view, orders);
        } else if !valued {
            self.review(&outlook, region, view, orders);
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
                self.ledgers[region.index()].set_ordered(pushed, false);
            }
            return None;
        }
        self.ledgers.get(region.index())?.advice(video)
    }

    fn weight(&mut self, video: VideoId, region: RegionId, view: &View) -> f64 {
        let Some(outlook) = self.demand.outlook(video, view.now).filter(|_| self.reserves) else {
            return 0.0;
        };
        let requests = self.demand.expected(&outlook, region, &Horizon::new(view.slot), view);
        let cost = self.miss_cost.of(video, region, view);
        f64::from(requests.iter().sum::<f32>() * cost) * outlook.size as f64
    }
}
