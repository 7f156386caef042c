//! The controller: it hears of every request, runs the placement policy, and orders the edges.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use testbed_model::log::{SourceKind, TransferKind};
use testbed_model::{Friendships, NodeId, Population, RegionId, Request, Time, Video, VideoId};
use testbed_policy::{Advice, Order, Orders, Placement, Replicas, Servers, View, grown};

use crate::{Copy, Digest, EdgeOrders, Effect, FirstCopy, Notice, Outbox, Rules};

/// The controller.
pub struct Controller {
    /// The eviction policy's advisor if it has one, then the placement policy unless it is passive.
    policies: Vec<Box<dyn Placement>>,
    /// Whether the last of them is the placement policy.
    has_placement: bool,
    known: Knowledge,
    /// Copies that were made before the policies heard of the request behind them: first copies, and
    /// fills. They are valued once it is reported.
    unvalued: FxHashMap<VideoId, SmallVec<[(RegionId, TransferKind); 1]>>,
}

struct Knowledge {
    users: Population,
    friendships: Friendships,
    replicas: Replicas,
    servers: Servers,
    videos: Vec<Option<Video>>,
    latest_row: u32,
}

impl Knowledge {
    fn view<'a>(&'a self, rules: &'a Rules, now: Time) -> View<'a> {
        let Self { users, friendships, replicas, servers, .. } = self;
        View::new(now, rules.slot, &rules.geography, users, friendships, replicas, servers)
    }

    fn learn(&mut self, video: Video) {
        *grown(&mut self.videos, video.id.index()) = Some(video);
    }

    fn blank_orders(&self, time: Time) -> EdgeOrders {
        EdgeOrders { time, row: self.latest_row, ..EdgeOrders::default() }
    }
}

/// Brings `replicas` up to date with an edge's digest.
pub(crate) fn apply(replicas: &mut Replicas, region: RegionId, digest: &Digest) {
    if digest.whole {
        replicas.clear(region);
    }
    digest.removed.iter().for_each(|video| replicas.set(region, *video, false));
    digest.added.iter().for_each(|video| replicas.set(region, video.id, true));
}

impl Controller {
    pub(crate) fn new(
        rules: &Rules,
        users: Population,
        advisor: Option<Box<dyn Placement>>,
        placement: Option<Box<dyn Placement>>,
    ) -> Self {
        let bytes =
            |limits: &[Option<u64>]| limits.iter().map(|limit| limit.unwrap_or(u64::MAX)).collect();
        let known = Knowledge {
            friendships: Friendships::new(users.graph.clone()),
            users,
            replicas: Replicas::default(),
            servers: Servers {
                capacities: bytes(&rules.edge.storage),
                uploads: bytes(&rules.edge.upload),
                origin: rules.origin,
            },
            videos: Vec::new(),
            latest_row: 0,
        };
        let has_placement = placement.is_some();
        let policies = advisor.into_iter().chain(placement).collect();
        Self { policies, has_placement, known, unvalued: FxHashMap::default() }
    }

    /// Reads what the report of a request for `video` will need, as [`testbed_policy::Cache::touch`] does.
    pub fn touch(&self, video: VideoId) -> u32 {
        let known = self.known.videos.get(video.index()).is_some_and(Option::is_some);
        self.policies.iter().fold(known.into(), |read, policy| read ^ policy.touch(video))
    }

    /// Orders the first copy of a video that is about to be asked for.
    pub fn place_new_video(&mut self, rules: &Rules, request: &Request, out: &mut impl Outbox) {
        let video = request.video.id;
        self.known.learn(request.video);
        request.parent.inspect(|parent| self.known.friendships.reveal(request.user, *parent));
        let view = self.known.view(rules, request.time);
        let placement = self.policies.last_mut().filter(|_| self.has_placement);
        let region = match (rules.edge.first_copy, placement) {
            (None, _) => None,
            (Some(FirstCopy::Policy), Some(placement)) => placement.first_copy(request, &view),
            (Some(FirstCopy::Friends), _) => view.nearest_to_friends(video, &[request.user]),
            (Some(FirstCopy::Home | FirstCopy::Policy), _) => Some(view.home(request.user)),
        };
        self.policies.iter_mut().for_each(|policy| policy.on_new_video(request, region, &view));
        let Some(region) = region else { return };
        if rules.edge.controlled {
            self.unvalued.entry(video).or_default().push((region, TransferKind::FirstCopy));
        }
        let copy = Copy {
            video: request.video,
            advice: advice(&mut self.policies, video, region, &view),
            weight: None,
            before_row: Some(request.row),
            sources: SmallVec::new(),
        };
        send(
            [(region, EdgeOrders { copies: vec![copy], ..self.known.blank_orders(request.time) })],
            out,
        );
    }

    /// Takes a peer's report of an answered row.
    pub fn answered(
        &mut self,
        rules: &Rules,
        request: &Request,
        source: SourceKind,
        out: &mut impl Outbox,
    ) {
        self.known.learn(request.video);
        self.known.latest_row = self.known.latest_row.max(request.row);
        request.parent.inspect(|parent| self.known.friendships.reveal(request.user, *parent));
        let (view, mut orders) = (self.known.view(rules, request.time), Orders::default());
        self.policies
            .iter_mut()
            .for_each(|policy| policy.on_request(request, source, &view, &mut orders));
        let mut by_edge = self.address(rules, request.time, orders);
        if !self.unvalued.is_empty() {
            self.value_copies(rules, request, &mut by_edge);
        }
        send(by_edge, out);
    }

    /// Gives each copy that was made for this request its weight, and a first copy its advice.
    fn value_copies(
        &mut self,
        rules: &Rules,
        request: &Request,
        by_edge: &mut BTreeMap<RegionId, EdgeOrders>,
    ) {
        let video = request.video.id;
        let view = self.known.view(rules, request.time);
        let copies = self.unvalued.remove(&video).unwrap_or_default();
        for (region, kind) in copies.into_iter().filter(|copy| view.replicas.holds(copy.0, video)) {
            let mut said = by_edge.get(&region).into_iter().flat_map(|orders| &orders.advice);
            let needs_advice =
                kind == TransferKind::FirstCopy && !said.any(|advice| advice.video == video);
            let advice =
                needs_advice.then(|| advice(&mut self.policies, video, region, &view)).flatten();
            let weight = weight(rules, &mut self.policies, video, region, &view);
            if advice.is_some() || weight.is_some() {
                let orders =
                    by_edge.entry(region).or_insert_with(|| self.known.blank_orders(request.time));
                orders.advice.extend(advice);
                orders.weights.extend(weight.map(|weight| (video, weight)));
            }
        }
    }

    /// Takes an edge's digest.
    pub fn hear(&mut self, rules: &Rules, digest: &Digest, out: &mut impl Outbox) {
        let NodeId::Edge(region) = digest.from else { return };
        apply(&mut self.known.replicas, region, digest);
        digest.added.iter().for_each(|video| self.known.learn(*video));
        if digest.filled && rules.edge.reserves {
            for video in &digest.added {
                self.unvalued.entry(video.id).or_default().push((region, TransferKind::Fill));
            }
        }
        if digest.filled || digest.whole {
            let view = self.known.view(rules, digest.time);
            let advise = |video: &Video| advice(&mut self.policies, video.id, region, &view);
            let advice: Vec<Advice> = digest.added.iter().filter_map(advise).collect();
            if !advice.is_empty() {
                send(
                    [(region, EdgeOrders { advice, ..self.known.blank_orders(digest.time) })],
                    out,
                );
            }
        }
    }

    /// Begins the slot that starts at `now`. Returns whether a policy wants the next slot too, even
    /// if it is idle.
    pub fn begin_slot(&mut self, rules: &Rules, now: Time, out: &mut impl Outbox) -> bool {
        self.unvalued.clear();
        let (view, mut orders) = (self.known.view(rules, now), Orders::default());
        self.policies.iter_mut().for_each(|policy| policy.on_slot(&view, &mut orders));
        let mut by_edge = self.address(rules, now, orders);
        if rules.edge.reserves {
            rules
                .geography
                .ids()
                .for_each(|region| self.add_weights(rules, now, region, &mut by_edge));
        }
        send(by_edge, out);
        self.policies.iter().any(|policy| policy.is_waiting())
    }

    fn add_weights(
        &mut self,
        rules: &Rules,
        now: Time,
        region: RegionId,
        by_edge: &mut BTreeMap<RegionId, EdgeOrders>,
    ) {
        let view = self.known.view(rules, now);
        let videos: Vec<VideoId> = view.replicas.videos(region).collect();
        self.policies.iter_mut().for_each(|policy| policy.prepare_weights(&videos, &view));
        let weigh = |video| Some((video, weight(rules, &mut self.policies, video, region, &view)?));
        let weights: Vec<(VideoId, f64)> = videos.into_iter().filter_map(weigh).collect();
        if !weights.is_empty() {
            by_edge.entry(region).or_insert_with(|| self.known.blank_orders(now)).weights = weights;
        }
    }

    /// Groups the policies' orders by edge, and completes each push.
    fn address(
        &mut self,
        rules: &Rules,
        now: Time,
        mut orders: Orders,
    ) -> BTreeMap<RegionId, EdgeOrders> {
        let view = self.known.view(rules, now);
        let mut by_edge = BTreeMap::new();
        let mut pushed = rustc_hash::FxHashSet::default();
        for (region, order) in orders.take() {
            let entry = by_edge.entry(region);
            let blank = || self.known.blank_orders(now);
            match order {
                Order::Advise(advice) => entry.or_insert_with(blank).advice.push(advice),
                Order::Drop(video) => entry.or_insert_with(blank).drops.push(video),
                Order::Push(id)
                    if view.replicas.holds(region, id) || !pushed.insert((region, id)) => {}
                Order::Push(id) => {
                    // A policy cannot push a video that nobody has asked for yet.
                    let Some(&Some(video)) = self.known.videos.get(id.index()) else { continue };
                    let advice = advice(&mut self.policies, id, region, &view);
                    let weight = weight(rules, &mut self.policies, id, region, &view);
                    let sources = view.replicas.regions(id).into();
                    let copy = Copy { video, advice, weight, before_row: None, sources };
                    entry.or_insert_with(blank).copies.push(copy);
                }
            }
        }
        by_edge
    }
}

fn advice(
    policies: &mut [Box<dyn Placement>],
    video: VideoId,
    region: RegionId,
    view: &View,
) -> Option<Advice> {
    policies.iter_mut().find_map(|policy| policy.advice(video, region, view))
}

/// The placement policy's weight for a copy, if it makes a reservation.
fn weight(
    rules: &Rules,
    policies: &mut [Box<dyn Placement>],
    video: VideoId,
    region: RegionId,
    view: &View,
) -> Option<f64> {
    let placement = policies.last_mut().filter(|_| rules.edge.reserves)?;
    Some(placement.weight(video, region, view)).filter(|weight| weight.is_finite() && *weight > 0.0)
}

fn send(by_edge: impl IntoIterator<Item = (RegionId, EdgeOrders)>, out: &mut impl Outbox) {
    for (region, orders) in by_edge {
        out.effect(Effect::Send(NodeId::Edge(region), Notice::Orders(orders)));
    }
}
