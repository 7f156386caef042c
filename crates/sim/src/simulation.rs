//! Every role of a run, and the passing of messages among them.

use testbed_delivery::{
    Change, Controller, Decision, Digest, Edge, Effect, Fault, Fetch, Holders, Notice, Outbox,
    Peer, Reply, RoleFactory, Rules, Search, Step, Tracker, Traffic,
};
use testbed_model::log::{Record, Refusal, Sink, Timing};
use testbed_model::{InputError, NodeId, ObjectId, Request, ServerId, Time, UserId};
use testbed_scenario::Plan;

use crate::paths::{Cost, Paths};
use crate::read_ahead::{self, FRIENDS_AT_ONCE, MANY_PEERS};

pub struct Simulation<'a, S> {
    plan: &'a Plan,
    rules: &'a Rules,
    factory: RoleFactory<'a>,
    peers: Vec<Peer>,
    /// By the position of each server.
    edges: Vec<Edge>,
    tracker: Tracker,
    controller: Controller,
    paths: Paths,
    deadline_ms: f32,
    traffic: Traffic,
    out: Out<'a, S>,
}

/// The time that a search has taken, and the path from the source that it found.
#[derive(Clone, Copy, Default)]
struct Elapsed {
    waited_ms: f32,
    path: Cost,
}

struct Out<'a, S> {
    sink: &'a mut S,
    /// A stack: a role's effects lie above those that wait for it to finish.
    effects: Vec<Option<Effect>>,
}

impl<S: Sink> Sink for Out<'_, S> {
    #[inline(always)]
    fn record(&mut self, record: &Record) {
        self.sink.record(record);
    }
}

impl<S: Sink> Outbox for Out<'_, S> {
    fn effect(&mut self, effect: Effect) {
        self.effects.push(Some(effect));
    }
}

impl<'a, S: Sink> Simulation<'a, S> {
    pub fn new(
        plan: &'a Plan,
        factory: RoleFactory<'a>,
        sink: &'a mut S,
    ) -> Result<Self, InputError> {
        let rules = &plan.rules;
        let users = &plan.workload.users;
        let friends = |user| users.graph.as_ref().map_or(&[][..], |graph| graph.friends(user));
        let peer = |user| factory.peer(user, friends(user));
        let foresight = plan.foresight();
        let edge = |id: ServerId| factory.edge(id, foresight[id.region().index()].clone());
        Ok(Self {
            plan,
            rules,
            peers: (0..rules.homes.len() as u32).map(UserId).map(peer).collect(),
            edges: rules.edge.servers.all().map(edge).collect(),
            tracker: Tracker::default(),
            controller: factory.controller(users.clone())?,
            factory,
            paths: Paths::new(rules),
            deadline_ms: plan.deadline.millis() as f32,
            traffic: Traffic::default(),
            out: Out { sink, effects: Vec::new() },
        })
    }

    /// Returns whether the controller wants the next slot even if it is idle.
    pub fn begin_slot(&mut self, start: Time) -> bool {
        let runs = self.rules.edge.controlled && self.paths.is_up(NodeId::Controller);
        runs && self.act(NodeId::Controller, |sim| {
            sim.controller.begin_slot(sim.rules, start, &mut sim.out)
        })
    }

    pub fn exchange_digests(&mut self, now: Time, users: &[UserId]) {
        for &user in users {
            if self.paths.is_up(NodeId::Peer(user)) {
                self.act_as_peer(user, |peer, out| peer.exchange_digests(now, out));
            }
        }
    }

    pub fn send_heartbeats(&mut self, now: Time) {
        let rules = self.rules;
        for user in (0..rules.homes.len() as u32).map(UserId) {
            if self.paths.is_up(NodeId::Peer(user)) {
                self.act_as_peer(user, |peer, out| peer.heartbeat(rules, now, out));
            }
        }
    }

    /// Answers requests of one slot, in order.
    #[inline]
    pub fn answer(&mut self, requests: &[Request]) {
        read_ahead::requests(self.rules, &self.peers, &self.edges, requests);
        for request in requests {
            read_ahead::row(&self.plan.workload, request.row as usize + requests.len());
            self.answer_one(request);
        }
    }

    #[inline]
    fn answer_one(&mut self, request: &Request) {
        let Self { rules, plan, .. } = *self;
        let user = request.user;
        self.act_as_peer(user, |peer, out| peer.publish(rules, request, out));
        let mut search = self.peers[user.index()].begin(rules, request);
        let Elapsed { waited_ms, path } = self.drive(&mut search);
        self.act_as_peer(user, |peer, out| {
            let mut record = peer.finish(rules, request, &search, out);
            if search.source().is_some_and(|source| source != NodeId::Peer(user)) {
                let download_ms = waited_ms + path.transfer_ms(plan.payload.bytes(record.bytes));
                record.timing =
                    Some(Timing { first_byte_ms: waited_ms, download_ms, playback: None });
            }
            out.record(&Record::Request(record));
        });
    }

    /// `row` is the next row of the trace.
    pub fn apply_fault(&mut self, fault: &Fault, row: u32) -> Result<(), InputError> {
        let rules = self.rules;
        self.paths.apply(rules, &fault.change);
        fault.record().inspect(|record| self.out.record(&Record::Node(*record)));
        if let Change::Restart { node, crashed, ref friends } = fault.change {
            match node {
                NodeId::Peer(user) => {
                    let peer = &mut self.peers[user.index()];
                    let held = peer.cache().into_iter().flat_map(|cache| cache.objects()).collect();
                    *peer = self.factory.peer(user, friends);
                    peer.restore(rules, held, crashed, fault.time, row, &mut self.out);
                }
                NodeId::Edge(id) => {
                    let edge = &mut self.edges[rules.edge.servers.position(id)];
                    let held = edge.cache().objects().collect();
                    *edge = self
                        .factory
                        .edge(id, self.plan.foresight().swap_remove(id.region().index()));
                    edge.restore(held, crashed, fault.time, row, &mut self.out);
                }
                NodeId::Tracker => self.tracker = Tracker::default(),
                NodeId::Controller => {
                    self.controller = self.factory.controller(self.plan.workload.users.clone())?
                }
                NodeId::Origin => {}
            }
        }
        for (node, friends) in fault.nodes_to_resync(rules) {
            match node {
                _ if !self.paths.is_up(node) => {}
                NodeId::Peer(user) => {
                    self.act_as_peer(user, |peer, out| peer.resync(rules, fault.time, friends, out))
                }
                NodeId::Edge(id) => {
                    self.act_as_edge(id, |edge, out| edge.resync(rules, fault.time, out))
                }
                _ => {}
            }
        }
        Ok(())
    }

    pub fn finish(mut self) {
        self.traffic.records().for_each(|record| self.out.record(&Record::Control(record)));
        if self.peers.len() > MANY_PEERS {
            // Freeing millions of small blocks takes seconds, which the result need not wait for.
            let roles = (self.peers, self.tracker, self.controller);
            _ = std::thread::Builder::new().spawn(move || drop(roles));
        }
    }

    /// Lets `node` do something, then carries out its effects, depth first.
    #[inline(always)]
    fn act<T>(&mut self, node: NodeId, action: impl FnOnce(&mut Self) -> T) -> T {
        let waiting = self.out.effects.len();
        let result = action(self);
        if self.out.effects.len() > waiting {
            self.carry_out(node, waiting);
        }
        result
    }

    #[inline(always)]
    fn act_as_peer<T>(
        &mut self,
        user: UserId,
        action: impl FnOnce(&mut Peer, &mut Out<'a, S>) -> T,
    ) -> T {
        self.act(NodeId::Peer(user), |sim| action(&mut sim.peers[user.index()], &mut sim.out))
    }

    #[inline(always)]
    fn act_as_edge<T>(
        &mut self,
        id: ServerId,
        action: impl FnOnce(&mut Edge, &mut Out<'a, S>) -> T,
    ) -> T {
        let position = self.rules.edge.servers.position(id);
        self.act(NodeId::Edge(id), |sim| action(&mut sim.edges[position], &mut sim.out))
    }

    fn carry_out(&mut self, from: NodeId, first: usize) {
        for position in first..self.out.effects.len() {
            match (self.out.effects[position].take(), from) {
                (Some(Effect::Send(to, notice)), _) => {
                    self.traffic.notice(to, &notice);
                    if self.paths.reaches(self.rules, from, to) {
                        self.deliver(to, &notice);
                    }
                }
                (Some(Effect::Broadcast(digest)), NodeId::Peer(user)) => {
                    self.broadcast(user, &digest)
                }
                _ => {}
            }
        }
        self.out.effects.truncate(first);
    }

    fn broadcast(&mut self, user: UserId, digest: &Digest) {
        let rules = self.rules;
        let friends = self.peers[user.index()].friends().len();
        self.traffic.broadcast(digest, friends);
        for position in 0..friends {
            let rest = &self.peers[user.index()].friends()[position..];
            if position > 0 && position % FRIENDS_AT_ONCE == 0 {
                read_ahead::friends(&self.peers, &rest[..rest.len().min(FRIENDS_AT_ONCE)]);
            }
            let friend = rest[0];
            if self.paths.reaches(rules, digest.from, NodeId::Peer(friend)) {
                self.act_as_peer(friend, |peer, out| peer.handle_digest(rules, digest, out));
            }
        }
    }

    fn deliver(&mut self, to: NodeId, notice: &Notice) {
        let rules = self.rules;
        match (to, notice) {
            (NodeId::Tracker, _) => self.tracker.handle_notice(rules, notice),
            (NodeId::Peer(user), Notice::Digest(digest)) => {
                self.act_as_peer(user, |peer, out| peer.handle_digest(rules, digest, out))
            }
            (NodeId::Controller, _) => {
                self.act(to, |sim| sim.controller.handle_notice(rules, notice, &mut sim.out))
            }
            (NodeId::Edge(id), Notice::Orders(orders)) => {
                for mut search in
                    self.act_as_edge(id, |edge, out| edge.handle_orders(rules, orders, out))
                {
                    self.drive(&mut search);
                    self.act_as_edge(id, |edge, out| edge.finish_push(rules, &search, out));
                }
            }
            _ => unreachable!("no role sends {notice:?} to {to:?}"),
        }
    }

    #[inline(always)]
    fn drive(&mut self, search: &mut Search) -> Elapsed {
        let rules = self.rules;
        let mut elapsed = Elapsed::default();
        loop {
            match search.next(rules) {
                Step::Locate(question) => {
                    let answers = self.ask(search.fetch(), NodeId::Tracker, &mut elapsed);
                    let holders = answers.then(|| self.tracker.locate(rules, &question));
                    self.traffic.lookup(holders.as_ref());
                    search.handle_holders(rules, holders.as_ref());
                }
                Step::Poll(object) => {
                    let holders = self.poll(search, object, &mut elapsed);
                    search.handle_poll(rules, &holders);
                }
                Step::Fetch(node) if self.ask(search.fetch(), node, &mut elapsed) => {
                    search.handle_reply(self.fetch(node, search.fetch(), &mut elapsed));
                }
                Step::Fetch(_) => search.handle_reply(Reply::Refused(Refusal::Unreachable)),
                Step::Done => return elapsed,
            }
        }
    }

    /// Takes the time of a question on behalf of `fetch`: a round trip, or the deadline if no answer
    /// comes within it. Returns whether one does.
    #[inline(always)]
    fn ask(&mut self, fetch: &Fetch, to: NodeId, elapsed: &mut Elapsed) -> bool {
        let cost = self.paths.cost(self.rules, fetch.from, to);
        let deadline_ms = self.deadline_ms;
        // The origin is the last resort, and an edge that fills has deadlines of its own to sit out.
        let is_waited_for =
            || cost.rtt_ms.is_finite() && (to == NodeId::Origin || self.rules.may_fill(to, fetch));
        let answers = self.paths.is_up(to) && (cost.rtt_ms <= deadline_ms || is_waited_for());
        elapsed.waited_ms += if answers { cost.rtt_ms } else { deadline_ms };
        elapsed.path = cost;
        answers
    }

    #[inline(always)]
    fn fetch(&mut self, source: NodeId, fetch: &Fetch, elapsed: &mut Elapsed) -> Reply {
        let rules = self.rules;
        let decision = match source {
            NodeId::Peer(user) => {
                self.peers[user.index()].handle_fetch(rules, fetch, &mut self.out)
            }
            NodeId::Edge(id) => self.edges[rules.edge.servers.position(id)].handle_fetch(
                rules,
                fetch,
                &mut self.out,
            ),
            _ => Decision::Serve,
        };
        match (decision, source) {
            (Decision::Fill, NodeId::Edge(id)) => self.fill(id, fetch, elapsed),
            (Decision::Refuse(reason), _) => Reply::Refused(reason),
            _ => Reply::Served,
        }
    }

    /// The edge gets the whole payload, and then passes it on.
    #[inline(never)]
    fn fill(&mut self, id: ServerId, fetch: &Fetch, elapsed: &mut Elapsed) -> Reply {
        let rules = self.rules;
        let mut search = self.edges[rules.edge.servers.position(id)].begin_fill(fetch);
        let upstream = self.drive(&mut search);
        let bytes = search.source().map_or(0, |_| self.plan.payload.bytes(fetch.object.size()));
        elapsed.waited_ms += upstream.waited_ms + upstream.path.transfer_ms(bytes);
        self.act_as_edge(id, |edge, out| edge.finish_fill(rules, fetch, &search, out))
    }

    #[cold]
    fn poll(&mut self, search: &Search, object: ObjectId, elapsed: &mut Elapsed) -> Vec<ServerId> {
        let mut holders = Vec::new();
        let mut slowest_ms = 0f32;
        for id in search.other_edges(self.rules) {
            let mut one = Elapsed::default();
            let answers = self.ask(search.fetch(), NodeId::Edge(id), &mut one);
            self.traffic.lookup(answers.then(Holders::default).as_ref());
            slowest_ms = slowest_ms.max(one.waited_ms);
            let edge = &self.edges[self.rules.edge.servers.position(id)];
            holders.extend((answers && edge.holds(object)).then_some(id));
        }
        elapsed.waited_ms += slowest_ms;
        holders
    }
}
