//! A transport in which no time passes: it calls the other node directly, so each message is delivered
//! at once, with all that follows from it. It only adds up how long a row would have taken.

use std::ops::Range;

use testbed_delivery::{
    Deadline, Digest, Effect, Fault, Fetch, Fetched, Holders, Host, Locate, Node, Punch, Replay,
    Reply, Roles as _, Sent, ShortCut, Tick, Ticket, Uplink, Work,
};
use testbed_model::log::{Refusal, Sink};
use testbed_model::{InputError, NodeId, Request, ServerId, Span, Time, UserId};
use testbed_policy::Registry;
use testbed_scenario::{Monitor, Plan};

use crate::paths::Paths;
use crate::read_ahead::{self, FRIENDS_AT_ONCE};
use crate::roles::{self, Roles};

/// Rows whose memory is read ahead together.
const BATCH: usize = 64;

const NOTHING_WAITS: &str = "nothing waits where every message is answered at once";

pub struct Instant<'a, S> {
    plan: &'a Plan,
    monitor: &'a Monitor,
    roles: Roles<'a, S>,
    paths: Paths<'a>,
    origin: Uplink,
    /// The seconds for which the row has waited so far.
    clock: f64,
    /// When the last byte came of the latest body. A server cannot pass that on any sooner.
    last_byte: f64,
    /// The answer of the node that was called last.
    reply: Reply,
    /// Empty lists of effects, for nodes that act while another's are being carried out.
    spare: Vec<Vec<Effect>>,
}

impl<'a, S: Sink + 'a> Instant<'a, S> {
    pub fn new(
        plan: &'a Plan,
        registry: &'a Registry,
        sink: S,
        monitor: &'a Monitor,
    ) -> Result<Self, InputError> {
        Ok(Self {
            plan,
            monitor,
            roles: Roles::new(plan, registry, sink)?,
            paths: Paths::new(plan),
            origin: Uplink::default(),
            clock: 0.0,
            last_byte: 0.0,
            reply: Reply::Served,
            spare: Vec::new(),
        })
    }

    pub fn finish(self) {
        self.roles.finish();
    }

    #[inline(always)]
    fn node(&mut self, id: NodeId) -> Node<'_, Self> {
        Node::new(id, &self.plan.rules, self)
    }

    fn goes_on(&self) -> Result<(), Option<InputError>> {
        if self.monitor.is_stopped() { Err(None) } else { Ok(()) }
    }

    /// Delivers the notices in the outbox, depth first. They take none of the row's time.
    #[inline(never)]
    fn deliver(&mut self, from: NodeId) {
        let times = (self.clock, self.last_byte);
        let mut effects = self.spare.pop().unwrap_or_default();
        std::mem::swap(&mut effects, &mut self.roles.out.effects);
        for effect in &effects {
            match (effect, from) {
                (Effect::Send(to, notice), _) if self.paths.carries(from, *to) => {
                    self.node(*to).handle_notice(notice, &())
                }
                (Effect::Broadcast(digest), NodeId::Peer(user)) => self.broadcast(user, digest),
                _ => {}
            }
        }
        effects.clear();
        self.spare.push(effects);
        (self.clock, self.last_byte) = times;
    }

    fn broadcast(&mut self, user: UserId, digest: &Digest) {
        for position in 0..self.roles.peers[user.index()].friends().len() {
            let rest = &self.roles.peers[user.index()].friends()[position..];
            if position > 0 && position % FRIENDS_AT_ONCE == 0 {
                read_ahead::friends(&self.roles.peers, rest);
            }
            let friend = rest[0];
            if self.paths.carries(digest.from, NodeId::Peer(friend)) {
                self.node(NodeId::Peer(friend)).handle_digest(friend, digest, &());
            }
        }
    }

    /// Does a row by the short cut, if it can take that. The times are those that [`Host::fetch`] would give.
    #[inline(always)]
    fn take_short_cut(&mut self, short_cut: ShortCut, row: usize) -> Option<()> {
        let workload = &self.plan.workload;
        let request = workload.request(row);
        let fetch = &short_cut.fetch(&request, workload.logged(row));
        let served = short_cut.serve(&mut self.roles, fetch)?;
        let edge = NodeId::Edge(served.edge);
        let (round_trip, alone) = self.paths.steady_times(fetch, edge);
        (self.clock, self.last_byte) = (round_trip, 0.0);
        if served.miss.is_some() {
            let (round_trip, alone) = self.paths.steady_times(&fetch.fill_by(edge), NodeId::Origin);
            self.clock += round_trip;
            self.send_body(&fetch.fill_by(edge), NodeId::Origin, alone);
            self.await_whole(fetch);
        }
        self.send_body(fetch, edge, alone);
        short_cut.log(&mut self.roles, (&request, fetch), served, (self.clock, self.last_byte));
        Some(())
    }

    #[inline(never)]
    fn handle_row(&mut self, request: &Request) {
        let row = request.row as usize;
        self.clock = 0.0;
        let (demand, until) = (self.plan.demand(row), self.plan.visits.end(row));
        self.node(NodeId::Peer(request.user)).handle_row(request, demand, until, &());
    }

    /// A server that missed sends a piece once it has the whole.
    #[inline(always)]
    fn await_whole(&mut self, fetch: &Fetch) {
        if fetch.is_partial() {
            self.clock = later(self.clock, self.last_byte);
        }
    }

    /// Finds when the last byte comes of a body that begins now, and would take so long `alone`.
    #[inline(always)]
    fn send_body(&mut self, fetch: &Fetch, source: NodeId, alone: f64) {
        let in_turn = self.backlog(source, fetch).micros() as f64 * 1e-6;
        self.last_byte = later(self.last_byte, self.clock + later(alone, in_turn));
    }

    /// How long a source's uplink needs for all that it has taken on, up to this fetch.
    #[inline(always)]
    fn backlog(&mut self, source: NodeId, fetch: &Fetch) -> Span {
        match source {
            NodeId::Peer(user) => self.roles.peer(user).0.uplink().backlog,
            NodeId::Edge(id) => self.roles.edge(id).0.uplink().backlog,
            _ => {
                // The origin is the last resort, so it takes on more even when it is full.
                self.origin.is_full(&self.plan.rules, fetch.time);
                self.origin.add(&self.plan.rules, source, fetch.bytes);
                self.origin.backlog
            }
        }
    }

    /// The seconds that a question takes on behalf of `fetch`, and whether it is answered.
    #[inline(always)]
    fn ask(&mut self, fetch: &Fetch, to: NodeId, deadline: Deadline) -> (f64, bool) {
        match self.paths.answer_time(fetch, to, deadline, self.paths.clock(fetch)) {
            Some((delay, round_trip)) => (delay + round_trip, true),
            None => (deadline.span.secs(), false),
        }
    }
}

/// Quicker than `max`, which also allows for what is not a number.
#[inline(always)]
fn later(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

impl<'a, S: Sink + 'a> Replay<'a> for Instant<'a, S> {
    type Error = Option<InputError>;

    async fn rows(&mut self, rows: Range<usize>) -> Result<(), Self::Error> {
        let Plan { rules, workload, programs, .. } = self.plan;
        let short_cut = ShortCut::of(rules).filter(|_| self.paths.is_steady());
        let mut requests = Vec::new();
        for first in rows.clone().step_by(BATCH) {
            self.goes_on()?;
            let batch = first..rows.end.min(first + BATCH);
            programs.with_lock(&mut || match short_cut {
                Some(short_cut) => {
                    for row in batch.clone() {
                        read_ahead::plain_row(rules, &self.roles, workload, row);
                        if self.take_short_cut(short_cut, row).is_none() {
                            self.handle_row(&workload.request(row));
                        }
                    }
                }
                None => {
                    requests.clear();
                    requests.extend(batch.clone().map(|row| workload.request(row)));
                    read_ahead::requests(rules, &self.roles, &requests);
                    for request in &requests {
                        read_ahead::row(workload, request.row as usize + 2 * BATCH);
                        self.handle_row(request);
                    }
                }
            });
            self.monitor.advance(batch.len() as u64);
        }
        Ok(())
    }

    async fn control(&mut self, tick: Tick, _: bool) -> Result<bool, Self::Error> {
        self.goes_on()?;
        Ok(self.node(NodeId::Controller).handle_tick(tick, &()))
    }

    async fn ticks(&mut self, ticks: Vec<(NodeId, Tick)>, _: u32) -> Result<(), Self::Error> {
        ticks.into_iter().for_each(|(node, tick)| _ = self.node(node).handle_tick(tick, &()));
        self.goes_on()
    }

    async fn faults(&mut self, faults: &'a [Fault], row: u32) -> Result<(), Self::Error> {
        for fault in faults {
            self.paths.apply(&fault.change);
            roles::apply_fault(self, fault, row)?;
        }
        Ok(())
    }

    async fn lasts_until(&mut self, _: Time) -> Result<bool, Self::Error> {
        Ok(false)
    }
}

impl<'a, S: Sink + 'a> Host for Instant<'a, S> {
    type Roles = Roles<'a, S>;
    type Cause = ();
    type Asker = ();

    #[inline(always)]
    fn roles(&mut self) -> &mut Self::Roles {
        &mut self.roles
    }

    #[inline(always)]
    fn clock(&self) -> f64 {
        self.clock
    }

    #[inline(always)]
    fn flush(&mut self, from: NodeId, (): &()) {
        if !self.roles.out.effects.is_empty() {
            self.deliver(from);
        }
    }

    fn settle(&mut self, from: NodeId) -> bool {
        self.deliver(from);
        true
    }

    #[inline]
    fn locate(
        &mut self,
        fetch: &Fetch,
        question: Locate,
        deadline: Deadline,
    ) -> Sent<Option<Holders>> {
        let rules = &self.plan.rules;
        let (seconds, answers) = self.ask(fetch, NodeId::Tracker, deadline);
        self.clock += seconds;
        let holders = answers.then(|| self.roles.tracker.locate(rules, &question));
        holders
            .iter()
            .for_each(|holders| read_ahead::holders(rules, &self.roles.peers, &holders.peers));
        Sent::Answered(holders)
    }

    fn poll(
        &mut self,
        fetch: &Fetch,
        edges: Vec<ServerId>,
        deadline: Deadline,
    ) -> Sent<Vec<(ServerId, bool)>> {
        let asked = self.clock;
        let answer = |edge| {
            let (seconds, answers) = self.ask(fetch, NodeId::Edge(edge), deadline);
            self.clock = self.clock.max(asked + seconds);
            answers.then(|| (edge, self.roles.edge(edge).0.holds(fetch.object.id())))
        };
        Sent::Answered(edges.into_iter().filter_map(answer).collect())
    }

    fn punch(&mut self, fetch: &Fetch, other: UserId) -> Sent<Punch> {
        let now = self.paths.clock(fetch);
        let (punch, seconds) = self.paths.punch(&self.roles.tracker, fetch, other, now);
        self.paths.open_punched(fetch, other, punch);
        self.clock += seconds;
        Sent::Answered(punch)
    }

    fn hang_up(&mut self, user: UserId) {
        self.paths.hang_up(user);
    }

    #[inline(always)]
    fn fetch(
        &mut self,
        fetch: &Fetch,
        source: NodeId,
        deadline: Deadline,
        (): &(),
    ) -> Sent<Fetched> {
        let (seconds, answers) = self.ask(fetch, source, deadline);
        self.clock += seconds;
        self.last_byte = 0.0;
        if !answers {
            let reply = Reply::Refused(Refusal::Unreachable);
            return Sent::Answered(Fetched { reply, times: (self.clock, 0.0), lost_bytes: 0 });
        }
        self.node(source).handle_fetch(fetch, (), &());
        self.await_whole(fetch);
        if !matches!(self.reply, Reply::Refused(_)) {
            let alone = self.paths.transfer_time(fetch, source, self.clock);
            self.send_body(fetch, source, alone);
        }
        let times = (self.clock, self.last_byte);
        Sent::Answered(Fetched { reply: self.reply, times, lost_bytes: 0 })
    }

    #[inline(always)]
    fn reply(&mut self, (): (), reply: Reply) {
        self.reply = reply;
    }

    fn ignore(&mut self, (): (), gone: Span) {
        let rules = &self.plan.rules;
        // A sample's time says nothing of how long the video's bytes would have kept coming.
        self.clock += rules.deadline.secs() + if rules.sends_samples { 0.0 } else { gone.secs() };
        self.reply((), Reply::Refused(Refusal::Unreachable));
    }

    fn break_off_uploads(&mut self, _: UserId) {
        unreachable!("{NOTHING_WAITS}")
    }

    fn work(&mut self, _: NodeId) -> &mut Work<(), ()> {
        unreachable!("{NOTHING_WAITS}")
    }

    fn set_alarm(&mut self, _: NodeId, _: f64) {
        unreachable!("{NOTHING_WAITS}")
    }

    fn received(&mut self, _: Ticket) -> u64 {
        unreachable!("{NOTHING_WAITS}")
    }

    fn cancel(&mut self, _: Ticket) -> u64 {
        unreachable!("{NOTHING_WAITS}")
    }

    fn relay(&mut self, (): (), _: Reply, _: Ticket) {
        unreachable!("{NOTHING_WAITS}")
    }
}
