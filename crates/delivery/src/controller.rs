//! The controller: it hears of every request, runs the placement policy, and orders the edges.

use std::collections::BTreeMap;

use testbed_model::log::SourceKind;
use testbed_model::{Friendships, NodeId, Population, RegionId, Request, Time, Video, VideoId};
use testbed_policy::{Advice, Order, Orders, Placement, Replicas, Servers, View, grown};

use crate::{Copy, Digest, EdgeOrders, Effect, Notice, Outbox, Rules};

/// The controller.
pub struct Controller {
    /// The eviction policy's advisor if it has one, then the placement policy unless it is passive.
    policies: Vec<Box<dyn Placement>>,
    known: Knowledge,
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
    pub(crate) fn new(rules: &Rules, users: Population, policies: Vec<Box<dyn Placement>>) -> Self {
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
        Self { policies, known }
    }

    /// Reads what the report of a request for `video` will need, as [`testbed_policy::Cache::touch`] does.
    pub fn touch(&self, video: VideoId) -> u32 {
        let known = self.known.videos.get(video.index()).is_some_and(Option::is_some);
        self.policies.iter().fold(known.into(), |read, policy| read ^ policy.touch(video))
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
        send(self.address(rules, request.time, orders), out);
    }

    /// Takes an edge's digest.
    pub fn hear(&mut self, rules: &Rules, digest: &Digest, out: &mut impl Outbox) {
        let NodeId::Edge(region) = digest.from else { return };
        apply(&mut self.known.replicas, region, digest);
        digest.added.iter().for_each(|video| self.known.learn(*video));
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
        let Some(placement) = self.policies.last_mut() else { return };
        let incoming = by_edge
            .get(&region)
            .into_iter()
            .flat_map(|orders| &orders.copies)
            .map(|copy| copy.video.id);
        let videos: Vec<VideoId> = view.replicas.videos(region).chain(incoming).collect();
        placement.prepare_weights(&videos, &view);
        let weigh = |video| (video, placement.weight(video, region, &view));
        let mut weights: Vec<(VideoId, f64)> = videos.into_iter().map(weigh).collect();
        weights.retain(|(_, weight)| weight.is_finite() && *weight > 0.0);
        weights.sort_by_key(|(video, _)| *video);
        weights.dedup_by_key(|(video, _)| *video);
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
                    let sources = view.replicas.regions(id).into();
                    entry.or_insert_with(blank).copies.push(Copy { video, advice, sources });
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

fn send(by_edge: impl IntoIterator<Item = (RegionId, EdgeOrders)>, out: &mut impl Outbox) {
    for (region, orders) in by_edge {
        out.effect(Effect::Send(NodeId::Edge(region), Notice::Orders(orders)));
    }
}
