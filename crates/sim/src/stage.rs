//! Every role of a run, and the passing of messages among them.

use testbed_delivery::{
    Cast, Change, Conditions, Controller, Digest, Edge, Effect, Fault, Fetch, Holders, Notice,
    Outbox, Peer, Reply, Rules, Search, Step, Tracker, Traffic, Verdict,
};
use testbed_model::log::{Record, Refusal, Sink, Timing};
use testbed_model::{InputError, NodeId, RegionId, Request, Time, UserId, VideoId};
use testbed_policy::Foresight;
use testbed_scenario::Plan;

use crate::timing::{Elapsed, Paths};

/// With more peers than this, their state does not fit in the processor's cache.
const MANY_PEERS: usize = 10_000;
/// Friends are read ahead this many at a time: more would only push each other out of it.
const WARMED_FRIENDS: usize = 64;

pub struct Stage<'a, S> {
    plan: &'a Plan,
    rules: &'a Rules,
    cast: Cast<'a>,
    peers: Vec<Peer>,
    edges: Vec<Edge>,
    tracker: Tracker,
    controller: Controller,
    conditions: Conditions,
    paths: Paths,
    traffic: Traffic,
    out: Out<'a, S>,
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

impl<'a, S: Sink> Stage<'a, S> {
    pub fn new(plan: &'a Plan, cast: Cast<'a>, sink: &'a mut S) -> Result<Self, InputError> {
        let (rules, users) = (&plan.rules, &plan.workload.users);
        let friends = |user| users.graph.as_ref().map_or(&[][..], |graph| graph.friends(user));
        let edge = |(region, foresight): (RegionId, Foresight)| cast.edge(region, foresight);
        Ok(Self {
            plan,
            rules,
            peers: (0..rules.homes.len() as u32)
                .map(UserId)
                .map(|user| cast.peer(user, friends(user)))
                .collect(),
            edges: rules.geography.ids().zip(plan.foresight()).map(edge).collect(),
            tracker: Tracker::default(),
            controller: cast.controller(users.clone())?,
            cast,
            conditions: Conditions::default(),
            paths: Paths::new(rules),
            traffic: Traffic::default(),
            out: Out { sink, effects: Vec::new() },
        })
    }

    /// Returns whether the controller wants the next slot even if it is idle.
    pub fn begin_slot(&mut self, start: Time) -> bool {
        let runs = self.rules.edge.controlled && self.conditions.is_up(NodeId::Controller);
        runs && self.act(NodeId::Controller, |stage| {
            stage.controller.begin_slot(stage.rules, start, &mut stage.out)
        })
    }

    pub fn exchange_digests(&mut self, now: Time, users: &[UserId]) {
        for &user in users {
            let node = NodeId::Peer(user);
            if self.conditions.is_up(node) {
                self.act(node, |stage| {
                    stage.peers[user.index()].exchange_digests(now, &mut stage.out)
                });
            }
        }
    }

    /// Brings into the processor's cache what these requests will need. It changes nothing.
    ///
    /// A large run spends most of its time waiting for memory, one read after another. Here no
    /// read depends on the one before, so many are under way at once.
    pub fn warm(&self, requests: &[Request]) {
        let peer = |user: &UserId| &self.peers[user.index()];
        let mut read = 0;
        for Request { user, video, .. } in requests {
            read ^= self.edges[self.rules.homes[user.index()].index()].touch(video.id);
        }
        if self.peers.len() > MANY_PEERS {
            let videos = || requests.iter().map(|request| request.video.id);
            videos().for_each(|video| read ^= self.controller.touch(video));
            videos().for_each(|video| read ^= self.tracker.touch(video));
            requests
                .iter()
                .for_each(|request| read ^= peer(&request.user).touch_for(request.video.id));
            let friends: Vec<UserId> = requests
                .iter()
                .flat_map(|request| peer(&request.user).friends().iter().take(WARMED_FRIENDS))
                .copied()
                .collect();
            self.warm_friends(&friends);
        }
        std::hint::black_box(read);
    }

    /// Likewise for peers who will hear a digest.
    fn warm_friends(&self, friends: &[UserId]) {
        let peers = || friends.iter().map(|friend| &self.peers[friend.index()]);
        let read = peers().fold(0, |read, peer| read ^ peer.touch_itself());
        std::hint::black_box(peers().fold(read, |read, peer| read ^ peer.touch()));
    }

    #[inline]
    pub fn answer(&mut self, request: &Request) {
        let (user, node) = (request.user.index(), NodeId::Peer(request.user));
        self.act(node, |stage| stage.peers[user].publish(stage.rules, request, &mut stage.out));
        let mut search = self.peers[user].begin(self.rules, request);
        let Elapsed { waited_ms, ms_a_byte } = self.drive(&mut search);
        self.act(node, |stage| {
            let mut record =
                stage.peers[user].finish(stage.rules, request, &search, &mut stage.out);
            if search.source().is_some_and(|source| source != node) {
                let download_ms =
                    waited_ms + ms_a_byte * stage.plan.payload.bytes(request.video.size) as f32;
                record.timing =
                    Some(Timing { first_byte_ms: waited_ms, download_ms, playback: None });
            }
            stage.out.record(&Record::Request(record));
        });
    }

    /// `row` is the next row of the trace.
    pub fn suffer(&mut self, fault: &Fault, row: u32) -> Result<(), InputError> {
        self.conditions.apply(&fault.change);
        if matches!(fault.change, Change::Degrade(_) | Change::Repair(_)) {
            self.paths = Paths::new(self.rules);
        }
        fault.record().inspect(|record| self.out.record(&Record::Node(*record)));
        if let Change::Restart { node, crashed, ref friends } = fault.change {
            match node {
                NodeId::Peer(user) => {
                    let peer = &mut self.peers[user.index()];
                    let held = std::mem::replace(peer, self.cast.peer(user, friends)).videos();
                    peer.restore(self.rules, held, crashed, fault.time, row, &mut self.out);
                }
                NodeId::Edge(region) => {
                    let fresh =
                        self.cast.edge(region, self.plan.foresight().swap_remove(region.index()));
                    let edge = &mut self.edges[region.index()];
                    let held = std::mem::replace(edge, fresh).videos();
                    edge.restore(held, crashed, fault.time, row, &mut self.out);
                }
                NodeId::Tracker => self.tracker = Tracker::default(),
                NodeId::Controller => {
                    self.controller = self.cast.controller(self.plan.workload.users.clone())?
                }
                NodeId::Origin => {}
            }
        }
        for (node, friends) in fault.resumers(self.rules) {
            self.act(node, |Self { rules, out, peers, edges, conditions, .. }| match node {
                _ if !conditions.is_up(node) => {}
                NodeId::Peer(user) => peers[user.index()].resume(rules, fault.time, friends, out),
                NodeId::Edge(region) => edges[region.index()].resume(rules, fault.time, out),
                _ => {}
            });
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

    fn carry_out(&mut self, from: NodeId, first: usize) {
        for position in first..self.out.effects.len() {
            match (self.out.effects[position].take(), from) {
                (Some(Effect::Send(to, notice)), _) => {
                    self.traffic.notice(to, &notice);
                    if self.conditions.reaches(self.rules, from, to) {
                        self.deliver(to, &notice);
                    }
                }
                (Some(Effect::TellFriends(digest)), NodeId::Peer(user)) => {
                    self.tell_friends(user, &digest)
                }
                _ => {}
            }
        }
        self.out.effects.truncate(first);
    }

    fn tell_friends(&mut self, user: UserId, digest: &Digest) {
        let friends = self.peers[user.index()].friends().len();
        self.traffic.broadcast(digest, friends);
        for position in 0..friends {
            let rest = &self.peers[user.index()].friends()[position..];
            if position > 0 && position % WARMED_FRIENDS == 0 {
                self.warm_friends(&rest[..rest.len().min(WARMED_FRIENDS)]);
            }
            let friend = rest[0];
            let node = NodeId::Peer(friend);
            if self.conditions.reaches(self.rules, digest.from, node) {
                self.act(node, |stage| {
                    stage.peers[friend.index()].hear(stage.rules, digest, &mut stage.out)
                });
            }
        }
    }

    fn deliver(&mut self, to: NodeId, notice: &Notice) {
        let rules = self.rules;
        match (to, notice) {
            (NodeId::Tracker, Notice::Digest(digest)) => self.tracker.hear(rules, digest),
            (NodeId::Peer(user), Notice::Digest(digest)) => {
                self.act(to, |stage| stage.peers[user.index()].hear(rules, digest, &mut stage.out));
            }
            (NodeId::Controller, Notice::Digest(digest)) => {
                self.act(to, |stage| stage.controller.hear(rules, digest, &mut stage.out));
            }
            (NodeId::Controller, Notice::NewVideo(request)) => {
                self.act(to, |stage| {
                    stage.controller.place_new_video(rules, request, &mut stage.out)
                });
            }
            (NodeId::Controller, Notice::Answered(request, source)) => {
                self.act(to, |stage| {
                    stage.controller.answered(rules, request, *source, &mut stage.out)
                });
            }
            (NodeId::Edge(region), Notice::Orders(orders)) => {
                let edge = region.index();
                for mut search in
                    self.act(to, |stage| stage.edges[edge].obey(rules, orders, &mut stage.out))
                {
                    self.drive(&mut search);
                    self.act(to, |stage| {
                        stage.edges[edge].finish_push(rules, &search, &mut stage.out)
                    });
                }
            }
            _ => unreachable!("no role sends {notice:?} to {to:?}"),
        }
    }

    #[inline(always)]
    fn drive(&mut self, search: &mut Search) -> Elapsed {
        let (rules, from) = (self.rules, search.fetch().from);
        let mut elapsed = Elapsed::default();
        loop {
            match search.next(rules) {
                Step::Locate(question) => {
                    let reached = self.ask(from, NodeId::Tracker, &mut elapsed);
                    let holders = reached.then(|| self.tracker.locate(rules, &question));
                    self.traffic.lookup(holders.as_ref());
                    search.located(rules, holders.as_ref());
                }
                Step::Poll(video) => search.polled(rules, &self.poll(from, video, &mut elapsed)),
                Step::Fetch(node) if self.ask(from, node, &mut elapsed) => {
                    search.replied(self.fetch(node, search.fetch(), &mut elapsed));
                }
                Step::Fetch(_) => search.replied(Reply::Refused(Refusal::Unreachable)),
                Step::Done => return elapsed,
            }
        }
    }

    /// Takes the time of a question; returns whether it is answered.
    #[inline(always)]
    fn ask(&mut self, from: NodeId, to: NodeId, elapsed: &mut Elapsed) -> bool {
        let reached = self.conditions.reaches(self.rules, from, to);
        let path = self.paths.get(self.rules, &self.conditions, from, to);
        elapsed.waited_ms += if reached { path.rtt_ms } else { self.plan.deadline.millis() as f32 };
        elapsed.ms_a_byte = path.ms_a_byte;
        reached
    }

    #[inline(always)]
    fn fetch(&mut self, source: NodeId, fetch: &Fetch, elapsed: &mut Elapsed) -> Reply {
        let verdict = match source {
            NodeId::Peer(user) => self.peers[user.index()].admit(self.rules, fetch, &mut self.out),
            NodeId::Edge(region) => {
                self.edges[region.index()].admit(self.rules, fetch, &mut self.out)
            }
            _ => Verdict::Serve,
        };
        match verdict {
            Verdict::Serve => Reply::Served,
            Verdict::Refuse(reason) => Reply::Refused(reason),
            Verdict::Fill => self.fill(self.rules.region(source), fetch, elapsed),
        }
    }

    /// The edge gets the whole payload, and then passes it on.
    #[inline(never)]
    fn fill(&mut self, region: RegionId, fetch: &Fetch, elapsed: &mut Elapsed) -> Reply {
        let mut search = self.edges[region.index()].begin_fill(fetch);
        let upstream = self.drive(&mut search);
        let bytes = search.source().map_or(0, |_| self.plan.payload.bytes(fetch.video.size));
        elapsed.waited_ms += upstream.waited_ms + upstream.ms_a_byte * bytes as f32;
        self.act(NodeId::Edge(region), |stage| {
            stage.edges[region.index()].finish_fill(stage.rules, fetch, &search, &mut stage.out)
        })
    }

    #[cold]
    fn poll(&mut self, from: NodeId, video: VideoId, elapsed: &mut Elapsed) -> Vec<RegionId> {
        let (mut holders, mut slowest_ms) = (Vec::new(), 0f32);
        for region in self.rules.geography.ids().filter(|region| *region != self.rules.region(from))
        {
            let mut one = Elapsed::default();
            let reached = self.ask(from, NodeId::Edge(region), &mut one);
            self.traffic.lookup(reached.then(Holders::default).as_ref());
            slowest_ms = slowest_ms.max(one.waited_ms);
            holders.extend((reached && self.edges[region.index()].holds(video)).then_some(region));
        }
        elapsed.waited_ms += slowest_ms;
        holders
    }
}
