//! A replay in which no time passes: each message is delivered at once, with all that follows from it.

use testbed_delivery::{
    Decision, Digest, Edge, Effect, Event, Fault, Fetch, Holders, Notice, Peer, Reply, Rules,
    Search, Step, Timeline, Traffic, Uplink,
};
use testbed_model::log::{Record, Refusal, RequestRecord, Sink, Timing};
use testbed_model::{InputError, NodeId, ObjectId, Request, ServerId, Time, UserId};
use testbed_scenario::{Monitor, Plan};

use crate::outbox::Out;
use crate::paths::{Cost, Paths};
use crate::read_ahead::{self, FRIENDS_AT_ONCE};
use crate::roles::Roles;

/// Rows whose memory is read ahead together.
const BATCH: usize = 64;

pub fn run<'a>(
    plan: &'a Plan,
    roles: Roles<'a>,
    sink: &'a mut impl Sink,
    monitor: &Monitor,
) -> Result<(), InputError> {
    let Plan { rules, workload, faults, .. } = plan;
    let mut replay = Replay::new(plan, roles, sink);
    let mut timeline = Timeline::new(workload.posts(), faults, rules.periods());
    let mut batch = Vec::with_capacity(BATCH);
    while !(timeline.is_past_rows() || monitor.is_stopped())
        && let Some(event) = timeline.next()
    {
        match event {
            Event::Slot(start) => timeline.set_waiting(replay.begin_slot(start)),
            Event::Digests(time, users) => replay.exchange_digests(time, &users),
            Event::Heartbeats(time) => replay.send_heartbeats(time),
            Event::Faults(faults) => {
                let row = timeline.next_row() as u32;
                faults.iter().try_for_each(|fault| replay.apply_fault(fault, row))?;
            }
            Event::Rows(rows) => {
                for first in rows.clone().step_by(BATCH).take_while(|_| !monitor.is_stopped()) {
                    batch.clear();
                    batch.extend(
                        (first..rows.end.min(first + BATCH)).map(|row| workload.request(row)),
                    );
                    plan.programs.with_lock(&mut || replay.answer(&batch));
                    monitor.advance(batch.len() as u64);
                }
            }
        }
    }
    replay.finish();
    Ok(())
}

struct Replay<'a, S> {
    plan: &'a Plan,
    rules: &'a Rules,
    roles: Roles<'a>,
    paths: Paths<'a>,
    deadline_ms: f32,
    traffic: Traffic,
    origin: Uplink,
    out: Out<'a, S>,
}

/// The time that a search has taken, and the path from the source that it found.
#[derive(Clone, Copy, Default)]
struct Elapsed {
    waited_ms: f32,
    path: Cost,
}

impl<'a, S: Sink> Replay<'a, S> {
    fn new(plan: &'a Plan, roles: Roles<'a>, sink: &'a mut S) -> Self {
        Self {
            plan,
            rules: &plan.rules,
            roles,
            paths: Paths::new(plan),
            deadline_ms: plan.deadline.millis() as f32,
            traffic: Traffic::default(),
            origin: Uplink::default(),
            out: Out { sink, effects: Vec::new() },
        }
    }

    /// Returns whether the controller wants the next slot even if it is idle.
    fn begin_slot(&mut self, start: Time) -> bool {
        let runs = self.rules.edge.controlled && self.paths.is_up(NodeId::Controller);
        runs && self.act(NodeId::Controller, |sim| {
            sim.roles.controller.begin_slot(sim.rules, start, &mut sim.out)
        })
    }

    fn exchange_digests(&mut self, now: Time, users: &[UserId]) {
        for &user in users {
            if self.paths.is_up(NodeId::Peer(user)) {
                self.act_as_peer(user, |peer, out| peer.exchange_digests(now, out));
            }
        }
    }

    fn send_heartbeats(&mut self, now: Time) {
        let rules = self.rules;
        for user in (0..rules.homes.len() as u32).map(UserId) {
            if self.paths.is_up(NodeId::Peer(user)) {
                self.act_as_peer(user, |peer, out| peer.heartbeat(rules, now, out));
            }
        }
    }

    /// Answers requests of one slot, in order.
    #[inline]
    fn answer(&mut self, requests: &[Request]) {
        read_ahead::requests(self.rules, &self.roles, requests);
        for request in requests {
            read_ahead::row(&self.plan.workload, request.row as usize, 2 * BATCH);
            self.answer_one(request);
        }
    }

    #[inline]
    fn answer_one(&mut self, request: &Request) {
        let rules = self.rules;
        let user = request.user;
        self.act_as_peer(user, |peer, out| peer.publish(rules, request, out));
        let mut search = self.roles.peers[user.index()].begin(rules, request);
        let Elapsed { waited_ms, path } = self.drive(&mut search);
        let timing = search.source().filter(|source| *source != NodeId::Peer(user)).map(|_| {
            let download_ms = waited_ms + self.paths.transfer_ms(path, search.fetch(), waited_ms);
            Timing { first_byte_ms: waited_ms, download_ms: Some(download_ms) }
        });
        self.act_as_peer(user, |peer, out| {
            let record = peer.finish(rules, request, &search, out);
            out.record(&Record::Request(RequestRecord { timing, ..record }));
        });
    }

    /// `row` is the next row of the trace.
    fn apply_fault(&mut self, fault: &Fault, row: u32) -> Result<(), InputError> {
        let rules = self.rules;
        self.paths.apply(&fault.change);
        fault.record().inspect(|record| self.out.record(&Record::Node(*record)));
        self.roles.restart(fault, None, row, &mut self.out)?;
        for (node, friends) in fault.nodes_to_resync(rules) {
            if self.paths.is_up(node) {
                self.act(node, |sim| sim.roles.resync(node, fault.time, friends, &mut sim.out));
            }
        }
        Ok(())
    }

    fn finish(mut self) {
        self.traffic.records().for_each(|record| self.out.record(&Record::Control(record)));
        self.roles.finish();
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
        self.act(NodeId::Peer(user), |sim| action(sim.roles.peer(user), &mut sim.out))
    }

    #[inline(always)]
    fn act_as_edge<T>(
        &mut self,
        id: ServerId,
        action: impl FnOnce(&mut Edge, &mut Out<'a, S>) -> T,
    ) -> T {
        self.act(NodeId::Edge(id), |sim| action(sim.roles.edge(id), &mut sim.out))
    }

    fn carry_out(&mut self, from: NodeId, first: usize) {
        for position in first..self.out.effects.len() {
            match (self.out.effects[position].take(), from) {
                (Some(Effect::Send(to, notice)), _) => {
                    self.traffic.notice(to, &notice);
                    if self.paths.reaches(from, to) {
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
        let friends = self.roles.peers[user.index()].friends().len();
        self.traffic.broadcast(digest, friends);
        for position in 0..friends {
            let rest = &self.roles.peers[user.index()].friends()[position..];
            if position > 0 && position % FRIENDS_AT_ONCE == 0 {
                read_ahead::friends(&self.roles.peers, rest);
            }
            let friend = rest[0];
            if self.paths.reaches(digest.from, NodeId::Peer(friend)) {
                self.act_as_peer(friend, |peer, out| peer.handle_digest(rules, digest, out));
            }
        }
    }

    fn deliver(&mut self, to: NodeId, notice: &Notice) {
        let rules = self.rules;
        let pushes = self.act(to, |sim| sim.roles.handle_notice(to, notice, &mut sim.out));
        let NodeId::Edge(id) = to else { return };
        for mut search in pushes {
            self.drive(&mut search);
            self.act_as_edge(id, |edge, out| edge.finish_push(rules, &search, out));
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
                    let holders = answers.then(|| self.roles.tracker.locate(rules, &question));
                    self.traffic.lookup(holders.as_ref());
                    if let Some(holders) = &holders {
                        read_ahead::holders(rules, &self.roles.peers, &holders.peers);
                    }
                    search.handle_holders(holders);
                }
                Step::Poll(object) => {
                    let holders = self.poll(search, object, &mut elapsed);
                    search.handle_poll(holders);
                }
                Step::Fetch(node) if self.ask(search.fetch(), node, &mut elapsed) => {
                    self.fetch(node, search, &mut elapsed);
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
        let cost = self.paths.cost_of(fetch, to);
        let deadline_ms = self.deadline_ms;
        let is_waited_for = || cost.rtt_ms.is_finite() && self.rules.waits_for(to, fetch);
        let answers = self.paths.is_up(to) && (cost.rtt_ms <= deadline_ms || is_waited_for());
        let round_trips = if self.paths.needs_handshake(fetch, to) { 2.0 } else { 1.0 };
        elapsed.waited_ms += if answers { round_trips * cost.rtt_ms } else { deadline_ms };
        elapsed.path = cost;
        answers
    }

    /// Each arm hands over its own reply, so that a plain one never passes through memory.
    #[inline(always)]
    fn fetch(&mut self, source: NodeId, search: &mut Search, elapsed: &mut Elapsed) {
        match (self.roles.handle_fetch(source, search.fetch(), &mut self.out), source) {
            (Decision::Fill, NodeId::Edge(id)) => self.fill(id, search, elapsed),
            (Decision::Refuse(reason), _) => search.handle_reply(Reply::Refused(reason)),
            (Decision::Wait, _) => unreachable!("no two fills are under way at once"),
            (_, NodeId::Origin) => {
                // It is the last resort, so it turns nobody away.
                let Fetch { time, object, .. } = *search.fetch();
                elapsed.waited_ms += self.origin.overload(self.rules, time).millis() as f32;
                self.origin.add(self.rules, source, object.size());
                search.handle_reply(Reply::Served)
            }
            (Decision::Serve(reply), _) => search.handle_reply(reply),
            (Decision::Fill, _) => unreachable!("only servers fill"),
        }
    }

    /// The server gets the whole payload, and then passes it on.
    #[inline(never)]
    fn fill(&mut self, id: ServerId, asker: &mut Search, elapsed: &mut Elapsed) {
        let rules = self.rules;
        let mut search = self.roles.edge(id).begin_fill(rules, asker.fetch());
        let upstream = self.drive(&mut search);
        elapsed.waited_ms += upstream.waited_ms;
        if search.source().is_some() {
            elapsed.waited_ms += self.paths.transfer_ms(upstream.path, search.fetch(), 0.0);
        }
        self.act_as_edge(id, |edge, out| {
            asker.handle_reply(edge.finish_fill(rules, asker.fetch(), &search, out));
        });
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
            holders.extend((answers && self.roles.edge(id).holds(object)).then_some(id));
        }
        elapsed.waited_ms += slowest_ms;
        holders
    }
}
