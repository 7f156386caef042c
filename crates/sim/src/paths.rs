//! The paths between nodes under the faults in force, which connections are open, and the time of a download that has one to itself.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use testbed_delivery::{Change, Deadline, Fetch, Punch, Rules, Tracker};
use testbed_model::congestion::{
    self, Congestion, INITIAL_WINDOW, Loss, QUIC_OVERHEAD, Ramp, Sender, Window,
};
use testbed_model::log::Refusal;
use testbed_model::{Conditions, NodeId, Path, ServerKind, Share, UserId, seed};
use testbed_scenario::Plan;

use crate::partners::Partners;

/// Peers, edges with shields, dedicated peers, and the origin with the tracker and the controller.
const KINDS_OF_NODE: usize = 4;

/// What a download over a path costs on idle links with open connections.
#[derive(Clone, Copy, Default)]
struct Cost {
    /// Infinite where nothing gets through.
    round_trip: f64,
    /// Of payload, at the path's whole rate.
    seconds_a_byte: f64,
    loss: f64,
}

/// A path that loses nothing, and is the same at all times and for all users of a region.
#[derive(Clone)]
struct Steady {
    round_trip: f64,
    /// The bytes and the seconds of the last transfer. Many are of one size.
    last: (u64, f64),
    /// That are sent for an object.
    most_bytes: u64,
    ramp: Ramp,
}

pub struct Paths<'a> {
    plan: &'a Plan,
    rules: &'a Rules,
    conditions: Conditions,
    /// By the kinds and regions of the two ends; zero until it is asked for, and after a link changes.
    /// Where paths differ by user, it stays zero.
    costs: Vec<[f64; 3]>,
    /// Likewise, for [`Self::steady_times`]. Empty unless all paths are steady.
    steady: Vec<Option<Box<Steady>>>,
    /// Whether every path is open, as it is in most runs.
    all_open: bool,
    /// The connections that have been opened for a fetch, each with the lesser end first.
    connections: FxHashSet<(NodeId, NodeId)>,
    /// Those between peers instead, where they are behind NATs.
    partners: Partners,
    /// Whether QUIC may have packets to repair.
    has_loss: bool,
    /// Where no time passes: the windows of lasting connections under loss, by sender and receiver, and a
    /// clock for them, on which their transfers follow one another.
    windows: FxHashMap<(NodeId, NodeId), Window>,
    windows_clock: f64,
}

impl<'a> Paths<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        Self::under(plan, Conditions::default())
    }

    fn under(plan: &'a Plan, conditions: Conditions) -> Self {
        let rules = &plan.rules;
        let all_open = conditions.cut_off.is_empty() && !conditions.has_total_loss(&rules.network);
        let ends = KINDS_OF_NODE * rules.geography.regions().len();
        let has_loss = conditions.has_loss(&rules.network);
        let varies = rules.peer_traces.is_some() || rules.network.differs_by_user();
        let is_steady = all_open && !(has_loss || varies || plan.live.is_ideal);
        Self {
            plan,
            rules,
            has_loss: !plan.live.is_ideal && has_loss,
            conditions,
            costs: vec![[0.0; 3]; ends * ends],
            steady: vec![None; if is_steady { ends * ends } else { 0 }],
            all_open,
            connections: FxHashSet::default(),
            partners: Partners::default(),
            windows: FxHashMap::default(),
            windows_clock: 0.0,
        }
    }

    pub fn apply(&mut self, change: &Change) {
        change.apply(&mut self.conditions);
        if change.is_of_links() {
            let connections = std::mem::take(&mut self.connections);
            *self = Self {
                connections,
                partners: std::mem::take(&mut self.partners),
                windows: std::mem::take(&mut self.windows),
                windows_clock: self.windows_clock,
                ..Self::under(self.plan, std::mem::take(&mut self.conditions))
            };
        } else if let Change::Crash(node) = *change {
            self.connections.retain(|(a, b)| *a != node && *b != node);
            self.windows.retain(|(a, b), _| *a != node && *b != node);
            if let NodeId::Peer(user) = node {
                self.partners.forget_all(user);
            }
        }
    }

    #[inline]
    pub fn is_up(&self, node: NodeId) -> bool {
        self.conditions.is_up(node)
    }

    /// Whether a message from one node gets to another.
    #[inline]
    pub fn reaches(&mut self, from: NodeId, to: NodeId) -> bool {
        self.is_up(to) && (self.all_open || self.is_open(from, to))
    }

    /// Likewise for a notice, which may have to go by way of the tracker.
    #[inline]
    pub fn carries(&mut self, from: NodeId, to: NodeId) -> bool {
        if self.all_open && self.conditions.down.is_empty() {
            return true;
        }
        match self.rules.are_behind_nats(from, to) {
            true => self.reaches(from, NodeId::Tracker) && self.reaches(NodeId::Tracker, to),
            false => self.reaches(from, to),
        }
    }

    /// The seconds that a notice takes.
    pub fn notice_time(&mut self, from: NodeId, to: NodeId, now: f64) -> f64 {
        let rules = self.rules;
        let mut one_way = |a, b| self.round_trip(a, b, now) / 2.0;
        match rules.are_behind_nats(from, to) {
            true => one_way(from, NodeId::Tracker) + one_way(NodeId::Tracker, to),
            false => one_way(from, to),
        }
    }

    #[inline(never)]
    fn is_open(&mut self, from: NodeId, to: NodeId) -> bool {
        self.cost(from, to).round_trip.is_finite()
    }

    pub fn path(&self, from: NodeId, to: NodeId) -> Path {
        let rules = self.rules;
        self.conditions.path(&rules.network, rules.endpoint(from), rules.endpoint(to))
    }

    /// The seconds there and back at a time on the network's clock; infinite if nothing gets through.
    #[inline(always)]
    pub fn round_trip(&mut self, a: NodeId, b: NodeId, now: f64) -> f64 {
        let idle = self.cost(a, b).round_trip;
        if self.rules.peer_traces.is_none() {
            return idle;
        }
        idle + 2.0 * self.rules.added_delay(a, b, now).secs()
    }

    /// The bytes that links carry for each byte of payload that arrives.
    pub fn overhead(&self, Share(loss): Share) -> f64 {
        (if self.plan.live.is_ideal { 1.0 } else { QUIC_OVERHEAD }) / (1.0 - loss)
    }

    /// What a sender meets on a path, unless the transport is ideal.
    pub fn congestion(&self, round_trip: f64, loss: Share) -> Option<Congestion> {
        let network = &self.rules.network;
        (!self.plan.live.is_ideal).then(|| Congestion {
            control: self.plan.live.congestion,
            // Nothing is divided by zero, and no window is held back by it.
            round_trip: round_trip.max(1e-9),
            queueing: 0.0,
            queue: network.origin.queue.secs(),
            loss: Loss { share: loss.0, burst: network.loss_burst },
        })
    }

    /// The seed of the losses between the asker of a fetch and `other`. No policy changes it.
    pub fn luck(&self, fetch: &Fetch, other: NodeId) -> u64 {
        let ends = FxBuildHasher.hash_one((fetch.from, other));
        [fetch.row.into(), fetch.object.id().to_bits(), ends]
            .into_iter()
            .fold(self.rules.seed, seed::mix)
    }

    /// The window of a connection whose first transfer begins `now`.
    pub fn first_window(&self, fetch: &Fetch, source: NodeId, now: f64) -> Window {
        Window::new(if self.is_open_from_start(fetch, source) { 0.0 } else { now })
    }

    /// For a question on behalf of `fetch`: the seconds before it can leave, and those there and back.
    /// `None` if no answer will come in time.
    #[inline(always)]
    pub fn answer_time(
        &mut self,
        fetch: &Fetch,
        to: NodeId,
        deadline: Deadline,
        now: f64,
    ) -> Option<(f64, f64)> {
        let round_trip = self.round_trip(fetch.from, to, now);
        let is_in_time =
            (deadline.while_alive && round_trip.is_finite()) || round_trip <= deadline.span.secs();
        let mut answers = is_in_time && self.is_up(to);
        let is_punched = self.rules.are_behind_nats(fetch.from, to);
        if let (NodeId::Peer(user), NodeId::Peer(other), true) = (fetch.from, to, is_punched) {
            answers &= self.partners.has(other, user);
            match answers {
                true => self.partners.join(user, other, self.rules.partners_kept()),
                false => self.partners.forget(user, other),
            }
        }
        if !answers {
            return None;
        }
        let has_handshake = !is_punched && self.connect(fetch, to);
        let mut before = if has_handshake { round_trip } else { 0.0 };
        if self.has_loss {
            let delay = self.question_delay(fetch, to, round_trip, has_handshake);
            // Nobody waits for longer.
            before += delay.min(
                if deadline.while_alive { self.rules.silence() } else { deadline.span }.secs(),
            );
        }
        Some((before, round_trip))
    }

    /// How a punch on behalf of `fetch` ends, and after how many seconds. [`Self::open_punched`] follows.
    pub fn punch(
        &mut self,
        tracker: &Tracker,
        fetch: &Fetch,
        other: UserId,
        now: f64,
    ) -> (Punch, f64) {
        let rules = self.rules;
        let NodeId::Peer(user) = fetch.from else { unreachable!("only peers ask peers") };
        if self.partners.has(user, other) {
            return (Punch::Needless, 0.0);
        }
        let unreachable = (Punch::Refused(Refusal::Unreachable), rules.deadline.secs());
        let deadline = Deadline { span: rules.deadline, while_alive: false };
        let Some((delay, to_tracker)) = self.answer_time(fetch, NodeId::Tracker, deadline, now)
        else {
            return unreachable;
        };
        if let Some(reason) = tracker.refuses_offer(rules, other, fetch.time) {
            return (Punch::Refused(reason), delay + to_tracker);
        }
        let to = NodeId::Peer(other);
        let signalling = to_tracker + self.round_trip(NodeId::Tracker, to, now);
        if !self.is_up(to) || signalling > rules.deadline.secs() {
            return unreachable;
        }
        let round_trip = self.round_trip(fetch.from, to, now);
        let patience = rules.punch_time().secs();
        if round_trip > patience || !rules.peers.nat(user).connects(rules.peers.nat(other)) {
            return (Punch::Failed, delay + signalling + patience);
        }
        // One round trip finds the hole, and the handshake takes another.
        let mut seconds = delay + signalling + round_trip;
        if !self.plan.live.is_ideal {
            seconds += round_trip;
        }
        if self.has_loss {
            seconds += self.question_delay(fetch, to, round_trip, true).min(deadline.span.secs());
        }
        (Punch::Connected, seconds)
    }

    /// Opens the connection of a punch that has ended so, if it gives one.
    pub fn open_punched(&mut self, fetch: &Fetch, other: UserId, punch: Punch) {
        if let (NodeId::Peer(user), Punch::Connected) = (fetch.from, punch) {
            self.partners.join(user, other, self.rules.partners_kept());
            if self.has_loss {
                self.windows.remove(&(fetch.from, NodeId::Peer(other)));
                self.windows.remove(&(NodeId::Peer(other), fetch.from));
            }
        }
    }

    /// Closes a peer's punched connections, and tells the other ends that it can reach.
    pub fn hang_up(&mut self, user: UserId) {
        for other in self.partners.forget_all(user) {
            if self.reaches(NodeId::Peer(user), NodeId::Peer(other)) {
                self.partners.forget(other, user);
            }
        }
    }

    /// The seconds that lost packets add to a question, and to its handshake.
    #[inline(never)]
    fn question_delay(
        &mut self,
        fetch: &Fetch,
        to: NodeId,
        round_trip: f64,
        has_handshake: bool,
    ) -> f64 {
        let costs = [self.cost(to, fetch.from), self.cost(fetch.from, to)];
        let burst = self.rules.network.loss_burst;
        let losses = costs.map(|cost| Loss { share: cost.loss, burst });
        congestion::question_delay(round_trip, losses, has_handshake, self.luck(fetch, to))
    }

    /// A node is connected to the tracker and the origin, and a peer to its own edge, and without NATs its friends.
    #[inline(always)]
    fn is_open_from_start(&self, fetch: &Fetch, to: NodeId) -> bool {
        match (fetch.from, to) {
            (_, NodeId::Peer(_)) => fetch.friend && !self.rules.has_punches(),
            (NodeId::Peer(user), NodeId::Edge(edge)) => {
                self.rules.edge.servers.is_own(edge, self.rules.homes[user.index()])
            }
            (_, NodeId::Edge(_)) => false,
            _ => true,
        }
    }

    /// In a large population, a peer keeps too few connections to meet a stranger twice.
    #[inline(always)]
    fn keeps_connections(&self, asker: NodeId) -> bool {
        matches!(asker, NodeId::Edge(_)) || self.rules.homes.len() <= Plan::SMALL_POPULATION
    }

    /// Returns whether that takes a handshake.
    #[inline(always)]
    fn connect(&mut self, fetch: &Fetch, to: NodeId) -> bool {
        if self.is_open_from_start(fetch, to) || self.plan.live.is_ideal {
            return false;
        }
        !self.keeps_connections(fetch.from)
            || self.connections.insert((fetch.from.min(to), fetch.from.max(to)))
    }

    /// Whether every node is up, and every path is [`Steady`].
    pub fn is_steady(&self) -> bool {
        !self.steady.is_empty() && self.conditions.down.is_empty()
    }

    /// Where paths are steady: the round trip of a fetch, and the time of its body.
    #[inline(always)]
    pub fn steady_times(&mut self, fetch: &Fetch, source: NodeId) -> (f64, f64) {
        let position = self.position(fetch.from, source);
        let path = match &mut self.steady[position] {
            Some(path) => path,
            None => self.add_steady(fetch.from, source),
        };
        let bytes = fetch.body_bytes();
        if path.last.0 != bytes {
            path.last = (bytes, path.ramp.seconds(bytes.min(path.most_bytes) as f64));
        }
        (path.round_trip, path.last.1)
    }

    #[cold]
    fn add_steady(&mut self, asker: NodeId, source: NodeId) -> &mut Box<Steady> {
        let Cost { round_trip, seconds_a_byte, .. } = self.cost(asker, source);
        let path = self.congestion(round_trip, Share(0.0)).expect("the transport is not ideal");
        let (ramp, most_bytes) =
            (Ramp::new(path, seconds_a_byte), self.plan.payload.bytes(u64::MAX));
        let position = self.position(asker, source);
        self.steady[position].insert(Box::new(Steady {
            round_trip,
            last: (0, 0.0),
            most_bytes,
            ramp,
        }))
    }

    /// The seconds from the first byte to the last, for a fetch that has `waited` for the first.
    #[inline(never)]
    pub fn transfer_time(&mut self, fetch: &Fetch, source: NodeId, waited: f64) -> f64 {
        if !self.steady.is_empty() {
            return self.steady_times(fetch, source).1;
        }
        let cost = self.cost(fetch.from, source);
        let bytes = self.plan.payload.bytes(fetch.body_bytes()) as f64;
        if cost.loss == 0.0 && self.rules.peer_traces.is_none() && bytes <= INITIAL_WINDOW {
            return cost.seconds_a_byte * bytes;
        }
        let loss = Share(cost.loss);
        let round_trip = self.round_trip(fetch.from, source, self.clock(fetch));
        let start = self.clock(fetch) + waited;
        let downlink = self.rules.downlink(fetch.from);
        let passing = |bytes: f64, elapsed: f64| {
            let from = start + elapsed;
            let traced = downlink.map(|link| link.finish(from, bytes * self.overhead(loss)) - from);
            (bytes * cost.seconds_a_byte).max(traced.unwrap_or(0.0))
        };
        match self.congestion(round_trip, loss) {
            Some(path) if cost.loss > 0.0 => {
                // Under loss, much depends on the window that a connection's last transfer has left.
                let (ends, now) = ((source, fetch.from), self.windows_clock);
                let kept = self.windows.get(&ends).copied();
                let window = kept.unwrap_or_else(|| self.first_window(fetch, source, now));
                let mut sender = Sender::new(window, self.luck(fetch, source));
                let seconds = sender.lone_transfer(bytes, now, &path, passing);
                if self.is_open_from_start(fetch, source) || self.keeps_connections(fetch.from) {
                    self.windows.insert(ends, sender.window);
                }
                self.windows_clock += waited + seconds;
                seconds
            }
            Some(path) => {
                Sender::new(Window::default(), 0).lone_transfer(bytes, 0.0, &path, passing)
            }
            None => passing(bytes, 0.0),
        }
    }

    /// Where bandwidth traces stand at a fetch's own time, if no time passes in a replay.
    #[inline(always)]
    pub fn clock(&self, fetch: &Fetch) -> f64 {
        if self.rules.peer_traces.is_none() {
            return 0.0;
        }
        (fetch.time - self.plan.workload.posts()[0].time).secs().max(0.0)
    }

    /// For bytes that `asker` gets from `source`.
    #[inline(always)]
    fn cost(&mut self, asker: NodeId, source: NodeId) -> Cost {
        let position = self.position(asker, source);
        let [mut round_trip, mut seconds_a_byte, mut loss] = self.costs[position];
        if seconds_a_byte == 0.0 {
            [round_trip, seconds_a_byte, loss] = self.work_out(asker, source);
            if !self.rules.network.differs_by_user() {
                self.costs[position] = [round_trip, seconds_a_byte, loss];
            }
        }
        Cost { round_trip, seconds_a_byte, loss }
    }

    #[inline(always)]
    fn position(&self, asker: NodeId, source: NodeId) -> usize {
        let rules = self.rules;
        let regions = rules.geography.regions().len();
        let end = |node| match node {
            NodeId::Peer(user) => rules.homes[user.index()].index(),
            NodeId::Edge(server) if server.kind() == ServerKind::Dedicated => {
                2 * regions + server.region().index()
            }
            NodeId::Edge(server) => regions + server.region().index(),
            _ => 3 * regions,
        };
        end(asker) * KINDS_OF_NODE * regions + end(source)
    }

    #[cold]
    fn work_out(&self, asker: NodeId, source: NodeId) -> [f64; 3] {
        let rules = self.rules;
        let rtt = self.conditions.round_trip(
            &rules.network,
            rules.endpoint(asker),
            rules.endpoint(source),
        );
        let path = self.path(source, asker);
        [
            rtt.map_or(f64::INFINITY, |rtt| rtt.secs()),
            8.0 * self.overhead(Share(0.0)) / path.goodput().max(1.0),
            path.backbone().loss.0,
        ]
    }
}
