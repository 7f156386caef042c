//! The controller: it hears of every request, runs the placement policy, and gives its orders.

mod batch;
mod beyond;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use testbed_model::log::{NodeEvent, Sink, SourceKind, TransferKind};
use testbed_model::{
    Friendships, Names, NodeId, Object, ObjectId, Population, RegionId, Request, ServerId,
    ServerKind, Time, Video, VideoId, grown,
};
use testbed_policy::{Advice, EdgeLimits, Order, Orders, Placement, Replicas, View};

use self::batch::{Batch, server_of};
use crate::held_parts::HeldParts;
use crate::message::{Digest, Notice, Push};
use crate::outbox::Outbox;
use crate::rules::{FirstCopy, Rules};
use crate::storage;

/// The controller.
pub struct Controller {
    policies: Policies,
    state: State,
    /// Copies that were made before the policies heard of the request behind them: first copies, and
    /// fills. They are valued once it is reported.
    unvalued: FxHashMap<VideoId, SmallVec<[(RegionId, TransferKind); 1]>>,
    /// Of the latest slot that has begun.
    slot_start: Time,
}

/// What runs in the controller.
pub(crate) struct Policies {
    /// The companion of the edges' eviction policy, if it has one.
    pub advisor: Option<Box<dyn Placement>>,
    /// `None` for a policy with nothing to do here, such as `pull`.
    pub placement: Option<Box<dyn Placement>>,
}

impl Policies {
    fn each(&mut self) -> impl Iterator<Item = &mut Box<dyn Placement>> {
        self.advisor.iter_mut().chain(&mut self.placement)
    }

    fn advice(&mut self, video: VideoId, region: RegionId, view: &View) -> Option<Advice> {
        self.each().find_map(|policy| policy.advice(video, region, view))
    }

    /// A copy's weight, if it makes a reservation.
    #[inline]
    fn weight(
        &mut self,
        rules: &Rules,
        video: VideoId,
        region: RegionId,
        view: &View,
    ) -> Option<f64> {
        let placement = self.placement.as_mut().filter(|_| rules.edge.reserves)?;
        Some(placement.weight(video, region, view))
            .filter(|weight| weight.is_finite() && *weight > 0.0)
    }
}

/// What the controller has been given and told.
struct State {
    users: Population,
    friendships: Friendships,
    replicas: Replicas,
    /// A region counts as holding a video while it has any part of it.
    parts: FxHashMap<ServerId, HeldParts>,
    limits: EdgeLimits,
    videos: Vec<Option<Video>>,
    /// By video, whether the policies have been told that it is published.
    published: Vec<bool>,
    latest_row: u32,
}

impl State {
    fn view<'a>(&'a self, rules: &'a Rules, now: Time) -> View<'a> {
        let Self { users, friendships, replicas, limits, .. } = self;
        View::new(now, rules.slot, &rules.geography, users, friendships, replicas, limits)
    }

    fn video(&self, id: VideoId) -> Option<Video> {
        *self.videos.get(id.index())?
    }

    #[inline]
    fn add_video(&mut self, rules: &Rules, video: Video) {
        if grown(&mut self.videos, video.id.index()).replace(video).is_none() {
            *grown(&mut self.limits.beyond.push_sizes, video.id.index()) = match rules.has_parts() {
                true => rules.pushed(video).map(|object| object.size()).sum(),
                false => video.size,
            };
        }
    }

    /// Notes what a server has come to hold. Returns which videos are its own.
    fn note_server<'a>(
        &mut self,
        rules: &'a Rules,
        server: ServerId,
        digest: &Digest,
    ) -> impl Fn(&VideoId) -> bool + Copy + use<'a> {
        let region = server.region();
        let replicas = match server.kind() {
            ServerKind::Edge => &mut self.replicas,
            ServerKind::Shield => &mut self.limits.beyond.shields.replicas,
            ServerKind::Dedicated => &mut self.limits.beyond.dedicated.replicas,
        };
        // A server that stood in for another may hold its videos, and gets no orders for them.
        let its_own = move |video: &VideoId| {
            rules.edge.servers.choice(server.kind(), region, *video, 0) == Some(server)
                && rules.other_files != Some(*video)
        };
        if digest.whole {
            let known: Vec<VideoId> = replicas.videos(region).filter(its_own).collect();
            known.into_iter().for_each(|video| replicas.set(region, video, false));
        }
        let mut parts = rules.has_parts().then(|| self.parts.entry(server).or_default());
        parts.iter_mut().for_each(|parts| parts.apply(digest));
        for video in digest.removed.iter().map(|object| object.video()).filter(its_own) {
            replicas.set(region, video, parts.as_ref().is_some_and(|parts| parts.has(video)));
        }
        let added = || digest.added.iter().map(Object::video).filter(|video| its_own(&video.id));
        added().for_each(|video| replicas.set(region, video.id, true));
        added().for_each(|video| self.add_video(rules, video));
        its_own
    }

    fn add_request(&mut self, rules: &Rules, request: &Request) {
        self.add_video(rules, request.video);
        request.parent.inspect(|parent| self.friendships.reveal(request.user, *parent));
    }

    fn batch<'a>(&self, rules: &'a Rules, time: Time) -> Batch<'a> {
        Batch::new(rules, time, self.latest_row)
    }
}

impl Controller {
    pub(crate) fn new(rules: &Rules, mut users: Population, policies: Policies) -> Self {
        // Policies find names in `Rules::trace`, in every engine.
        users.names = Names::default();
        // Policies see a region's servers as one edge, and each user where their edge is.
        let bytes = |limits: &[Option<u64>]| {
            let of_region = |(region, limit): (RegionId, &Option<u64>)| {
                limit
                    .unwrap_or(u64::MAX)
                    .saturating_mul(rules.edge.servers.count_in(ServerKind::Edge, region).into())
            };
            rules.geography.ids().zip(limits).map(of_region).collect()
        };
        let other_homes = users.other_homes.iter_mut().map(|(_, home)| home);
        users.homes.iter_mut().chain(other_homes).for_each(|home| *home = rules.edge_region(*home));
        let state = State {
            friendships: Friendships::new(users.graph.clone()),
            users,
            replicas: Replicas::default(),
            parts: FxHashMap::default(),
            limits: EdgeLimits {
                capacities: bytes(&rules.edge.storage),
                uploads: bytes(&rules.edge.upload),
                origin: rules.origin,
                prices: rules.prices.clone(),
                trace: rules.trace.clone(),
                skips_other_edges: !rules.sources.asks_other_edges(),
                shields: rules
                    .geography
                    .ids()
                    .filter_map(|region| rules.edge.servers.nearest(ServerKind::Shield, region))
                    .collect(),
                beyond: beyond::at_start(rules),
            },
            videos: Vec::new(),
            published: Vec::new(),
            latest_row: 0,
        };
        Self {
            policies,
            state,
            unvalued: FxHashMap::default(),
            slot_start: Time::from_micros(i64::MIN),
        }
    }

    /// Takes a peer's report or a node's digest. One that arrives after its slot has ended counts in the
    /// present one, so that no policy sees time go back over a boundary.
    pub fn handle_notice(&mut self, rules: &Rules, notice: &Notice, out: &mut Outbox<impl Sink>) {
        match notice {
            Notice::NewVideo(request) => self.handle_new_video(rules, request, out),
            Notice::Answered(request, source) => {
                let mut request = *request;
                request.time = request.time.max(self.slot_start);
                self.handle_answer(rules, &request, *source, out)
            }
            Notice::Digest(digest) => self.handle_digest(rules, digest, out),
            Notice::Orders(_) | Notice::Heartbeat(..) | Notice::Visit(..) | Notice::Swarm(_) => {}
        }
    }

    /// Begins the slot that starts at `now`. Returns whether a policy wants the next slot too, even
    /// if it is idle.
    pub fn begin_slot(&mut self, rules: &Rules, now: Time, out: &mut Outbox<impl Sink>) -> bool {
        self.slot_start = now;
        self.unvalued.clear();
        let view = self.state.view(rules, now);
        let mut orders = Orders::default();
        self.policies.each().for_each(|policy| policy.on_slot(&view, &mut orders));
        let mut batch = self.address(rules, now, orders, out);
        let view = self.state.view(rules, now);
        let mut weights = Vec::new();
        for region in rules.geography.ids().filter(|_| rules.edge.reserves) {
            let weigh = |video| Some((video, self.policies.weight(rules, video, region, &view)?));
            weights.clear();
            weights.extend(view.replicas.videos(region).filter_map(weigh));
            batch.reserve_all(region, &weights);
        }
        batch.send(out);
        self.policies.each().any(|policy| policy.is_waiting())
    }

    /// Tells the policies of a video that is published before its first row. Returns what
    /// [`Self::begin_slot`] does.
    pub fn publish(
        &mut self,
        rules: &Rules,
        now: Time,
        video: Video,
        out: &mut Outbox<impl Sink>,
    ) -> bool {
        self.state.add_video(rules, video);
        let mut orders = Orders::default();
        self.tell_published(rules, now, &video, &mut orders);
        self.address(rules, now, orders, out).send(out);
        self.policies.each().any(|policy| policy.is_waiting())
    }

    #[inline]
    fn tell_published(&mut self, rules: &Rules, now: Time, video: &Video, orders: &mut Orders) {
        if !std::mem::replace(grown(&mut self.state.published, video.id.index()), true) {
            let view = self.state.view(rules, now);
            self.policies.each().for_each(|policy| policy.on_published(video, &view, orders));
        }
    }

    /// Orders the first copy of a video that is about to be asked for.
    fn handle_new_video(&mut self, rules: &Rules, request: &Request, out: &mut Outbox<impl Sink>) {
        let video = request.video.id;
        self.state.add_request(rules, request);
        let view = self.state.view(rules, request.time);
        let region = match (rules.edge.first_copy, &mut self.policies.placement) {
            (None, _) | (Some(FirstCopy::Policy), None) => None,
            (Some(FirstCopy::Policy), Some(placement)) => placement.first_copy(request, &view),
            (Some(FirstCopy::PolicyOrHome), Some(placement)) => {
                placement.first_copy(request, &view).or(Some(view.home(request.user)))
            }
            (Some(FirstCopy::Friends), _) => view.nearest_to_friends(video, &[request.user]),
            (Some(FirstCopy::Home | FirstCopy::PolicyOrHome), _) => Some(view.home(request.user)),
        };
        let region = region.map(|region| rules.edge_region(region));
        self.policies.each().for_each(|policy| policy.on_new_video(request, region, &view));
        let Some(region) = region else { return };
        if rules.edge.controlled {
            self.unvalued.entry(video).or_default().push((region, TransferKind::FirstCopy));
        }
        let push = Push {
            object: Object::whole(request.video),
            advice: self.policies.advice(video, region, &view),
            weight: None,
            before_row: Some(request.row),
            sources: SmallVec::new(),
        };
        let mut batch = self.state.batch(rules, request.time);
        batch.push(region, push);
        batch.send(out);
    }

    fn handle_answer(
        &mut self,
        rules: &Rules,
        request: &Request,
        source: SourceKind,
        out: &mut Outbox<impl Sink>,
    ) {
        self.state.add_request(rules, request);
        self.state.latest_row = self.state.latest_row.max(request.row);
        let mut orders = Orders::default();
        self.tell_published(rules, request.time, &request.video, &mut orders);
        let view = self.state.view(rules, request.time);
        self.policies
            .each()
            .for_each(|policy| policy.on_request(request, source, &view, &mut orders));
        let mut batch = self.address(rules, request.time, orders, out);
        if !self.unvalued.is_empty() {
            self.value_copies(rules, request, &mut batch);
        }
        batch.send(out);
    }

    /// Gives each copy that was made for this request its weight, and a first copy its advice.
    fn value_copies(&mut self, rules: &Rules, request: &Request, batch: &mut Batch) {
        let video = request.video.id;
        let view = self.state.view(rules, request.time);
        let copies = self.unvalued.remove(&video).unwrap_or_default();
        for (region, kind) in copies.into_iter().filter(|copy| view.replicas.holds(copy.0, video)) {
            if kind == TransferKind::FirstCopy && !batch.has_advice(region, video) {
                batch.advise(region, self.policies.advice(video, region, &view));
            }
            batch.reserve(region, video, self.policies.weight(rules, video, region, &view));
        }
    }

    fn handle_digest(&mut self, rules: &Rules, digest: &Digest, out: &mut Outbox<impl Sink>) {
        let server = match digest.from {
            NodeId::Edge(server) => server,
            NodeId::Peer(user) => return self.state.note_app(rules, user, digest),
            _ => return,
        };
        // A further part is no new copy. Its edge gives it the advice that the video has.
        let is_further_part = |object: &Object| {
            !object.id().is_whole() && self.state.replicas.holds(server.region(), object.video().id)
        };
        let is_new_fill = digest.filled && !digest.added.iter().all(is_further_part);
        let (region, its_own) = (server.region(), self.state.note_server(rules, server, digest));
        if server.kind() != ServerKind::Edge {
            return;
        }
        let added = || digest.added.iter().map(Object::video).filter(|video| its_own(&video.id));
        if digest.filled && rules.edge.reserves {
            for video in added().filter(|_| digest.added[0].id().is_start()) {
                self.unvalued.entry(video.id).or_default().push((region, TransferKind::Fill));
            }
        }
        if is_new_fill || digest.whole {
            let time = digest.time.max(self.slot_start);
            let view = self.state.view(rules, time);
            let mut batch = self.state.batch(rules, time);
            let mut advised = FxHashSet::default();
            for video in added().filter(|video| digest.added.len() == 1 || advised.insert(video.id))
            {
                batch.advise(region, self.policies.advice(video.id, region, &view));
            }
            batch.send(out);
        }
    }

    /// Groups the policies' orders by node, and completes each push.
    fn address<'a>(
        &mut self,
        rules: &'a Rules,
        now: Time,
        mut orders: Orders,
        log: &mut impl Sink,
    ) -> Batch<'a> {
        let view = self.state.view(rules, now);
        let mut batch = self.state.batch(rules, now);
        let mut pushed = FxHashSet::default();
        for (ordered, order) in orders.take() {
            if ordered.index() >= rules.geography.regions().len() {
                storage::journal_skip(NodeId::Controller, NodeEvent::SkipNoServer, None, now, log);
                continue;
            }
            let region = rules.edge_region(ordered);
            match order {
                // A region without servers has no copy to drop or to value.
                Order::Advise(_) | Order::Drop(_) if region != ordered => {}
                Order::Advise(advice) => batch.advise(region, Some(advice)),
                Order::Drop(id) => {
                    batch.add(region, id, |orders| orders.drops.push(ObjectId::whole(id)))
                }
                Order::Push(id)
                    if view.replicas.holds(region, id) || !pushed.insert((region, id)) => {}
                Order::Push(id) => {
                    let Some(video) = self.state.video(id) else {
                        storage::journal_skip(
                            NodeId::Controller,
                            NodeEvent::SkipNoVideo,
                            None,
                            now,
                            log,
                        );
                        continue;
                    };
                    let holders = view.replicas.regions(id).iter();
                    let push = Push {
                        object: Object::whole(video),
                        advice: self.policies.advice(id, region, &view),
                        weight: self.policies.weight(rules, id, region, &view),
                        before_row: None,
                        sources: holders
                            .filter_map(|holder| server_of(rules, *holder, id))
                            .collect(),
                    };
                    batch.push(region, push);
                }
                _ => unreachable!("`Orders` has no method that gives {order:?}"),
            }
        }
        let others = orders.take_others();
        if !others.is_empty() {
            self.state.address_beyond(rules, now, others, &mut batch, log);
        }
        batch
    }
}
