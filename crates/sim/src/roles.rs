//! Every role of a run, and which of them takes what. Time and the network are the drivers' concern.

use rustc_hash::FxHashMap;
use testbed_delivery::{
    Change, Controller, Decision, Edge, Fault, Fetch, Notice, Outbox, Peer, Reply, RoleFactory,
    Rules, Search, Tracker, Viewer,
};
use testbed_model::log::Sink;
use testbed_model::{InputError, NodeId, ServerId, Time, UserId};
use testbed_scenario::Plan;

use crate::read_ahead::MANY_PEERS;

pub struct Roles<'a> {
    plan: &'a Plan,
    rules: &'a Rules,
    factory: RoleFactory<'a>,
    pub peers: Vec<Peer>,
    /// By the position of each server.
    pub edges: Vec<Edge>,
    pub tracker: Tracker,
    pub controller: Controller,
    /// Of the users who have begun to watch.
    viewers: FxHashMap<UserId, Viewer>,
}

impl<'a> Roles<'a> {
    pub fn new(plan: &'a Plan, factory: RoleFactory<'a>) -> Result<Self, InputError> {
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
            viewers: FxHashMap::default(),
            controller: factory.controller(users.clone())?,
            factory,
        })
    }

    #[inline(always)]
    pub fn peer(&mut self, user: UserId) -> &mut Peer {
        &mut self.peers[user.index()]
    }

    /// A user's player and peer, where videos have segments.
    pub fn viewer(&mut self, user: UserId) -> (&mut Viewer, &mut Peer) {
        let new = || self.factory.viewer().expect("videos have segments");
        (self.viewers.entry(user).or_insert_with(new), &mut self.peers[user.index()])
    }

    #[inline(always)]
    pub fn edge(&mut self, id: ServerId) -> &mut Edge {
        &mut self.edges[self.rules.edge.servers.position(id)]
    }

    #[inline(always)]
    pub fn handle_fetch(&mut self, source: NodeId, fetch: &Fetch, log: &mut impl Sink) -> Decision {
        let rules = self.rules;
        match source {
            NodeId::Peer(user) => self.peer(user).handle_fetch(rules, fetch, log),
            NodeId::Edge(id) => self.edge(id).handle_fetch(rules, fetch, log),
            _ => Decision::Serve(Reply::Served),
        }
    }

    /// Returns the searches for the pushes that an edge is ordered to make.
    #[inline(always)]
    pub fn handle_notice(
        &mut self,
        to: NodeId,
        notice: &Notice,
        out: &mut impl Outbox,
    ) -> Vec<Search> {
        let rules = self.rules;
        match (to, notice) {
            (NodeId::Tracker, _) => self.tracker.handle_notice(rules, notice),
            (NodeId::Peer(user), Notice::Digest(digest)) => {
                self.peer(user).handle_digest(rules, digest, out)
            }
            (NodeId::Controller, _) => self.controller.handle_notice(rules, notice, out),
            (NodeId::Edge(id), Notice::Orders(orders)) => {
                return self.edge(id).handle_orders(rules, orders, out);
            }
            _ => unreachable!("no role sends {notice:?} to {to:?}"),
        }
        Vec::new()
    }

    /// Builds a restarted node anew, with its store. It may have served requests until
    /// `served_until`, if that is after its crash. `row` is the next row of the trace.
    pub fn restart(
        &mut self,
        fault: &Fault,
        served_until: Option<Time>,
        row: u32,
        log: &mut impl Sink,
    ) -> Result<(), InputError> {
        let Change::Restart { node, crashed, ref friends } = fault.change else { return Ok(()) };
        let crashed = served_until.map_or(crashed, |until| until.max(crashed));
        match node {
            NodeId::Peer(user) => {
                let peer = &mut self.peers[user.index()];
                let held = peer.cache().into_iter().flat_map(|cache| cache.objects()).collect();
                *peer = self.factory.peer(user, friends);
                self.viewers.remove(&user);
                peer.restore(self.rules, held, crashed, fault.time, row, log);
            }
            NodeId::Edge(id) => {
                let expiries = self.edge(id).expiries();
                let held = self.edge(id).cache().objects().collect();
                let foresight = self.plan.foresight().swap_remove(id.region().index());
                *self.edge(id) = self.factory.edge(id, foresight);
                self.edge(id).restore(held, &expiries, crashed, fault.time, row, log);
            }
            NodeId::Tracker => self.tracker = Tracker::default(),
            NodeId::Controller => {
                self.controller = self.factory.controller(self.plan.workload.users.clone())?
            }
            NodeId::Origin => {}
        }
        Ok(())
    }

    pub fn resync(&mut self, node: NodeId, now: Time, friends: bool, out: &mut impl Outbox) {
        let rules = self.rules;
        match node {
            NodeId::Peer(user) => self.peer(user).resync(rules, now, friends, out),
            NodeId::Edge(id) => self.edge(id).resync(rules, now, out),
            _ => {}
        }
    }

    pub fn finish(self) {
        // Freeing millions of small blocks takes seconds. Only an audit gains by waiting: it needs the room.
        if self.peers.len() > MANY_PEERS && self.plan.log.is_none() {
            let roles = (self.peers, self.tracker, self.controller);
            _ = std::thread::Builder::new().spawn(move || drop(roles));
        }
    }
}
