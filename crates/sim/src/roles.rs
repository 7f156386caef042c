//! Where the sim keeps every node's role, and how it kills and restarts one.

use rustc_hash::FxHashMap;
use testbed_delivery::{
    self as delivery, Change, Controller, Edge, Fault, Host, Node, Outbox, Peer, Restart,
    RoleFactory, Saved, Tracker,
};
use testbed_model::log::{Record, Sink};
use testbed_model::{InputError, NodeId, Object, ServerId, UserId};
use testbed_policy::Registry;
use testbed_scenario::Plan;

/// With more peers than this, their state does not fit in the processor's cache.
pub const MANY_PEERS: usize = 10_000;

pub struct Roles<'a, S> {
    plan: &'a Plan,
    pub factory: RoleFactory<'a>,
    pub peers: Vec<Peer>,
    /// By the position of each server.
    pub edges: Vec<Edge>,
    pub tracker: Tracker,
    pub controller: Controller,
    pub out: Outbox<S>,
    /// Of the nodes that are down.
    saved: FxHashMap<NodeId, Saved>,
}

impl<'a, S: Sink> Roles<'a, S> {
    pub fn new(plan: &'a Plan, registry: &'a Registry, log: S) -> Result<Self, InputError> {
        let rules = &plan.rules;
        let factory = RoleFactory::new(registry, rules)?;
        let users = &plan.workload.users;
        let friends = |user| users.graph.as_ref().map_or(&[][..], |graph| graph.friends(user));
        let foresight = plan.foresight();
        let edge = |id: ServerId| factory.edge(id, foresight[id.region().index()].clone());
        Ok(Self {
            plan,
            peers: factory.peers(friends),
            edges: rules.edge.servers.all().map(edge).collect(),
            tracker: Tracker::default(),
            controller: factory.controller(users.clone())?,
            factory,
            out: Outbox::new(log),
            saved: FxHashMap::default(),
        })
    }

    /// Builds a node's role anew, and returns what its store held.
    fn rebuild(&mut self, node: NodeId, friends: &[UserId]) -> Result<Vec<Object>, InputError> {
        match node {
            NodeId::Peer(user) => {
                let old = std::mem::replace(
                    &mut self.peers[user.index()],
                    self.factory.peer(user, friends),
                );
                return Ok(old.cache().into_iter().flat_map(|cache| cache.objects()).collect());
            }
            NodeId::Edge(id) => {
                let new =
                    self.factory.edge(id, self.plan.foresight().swap_remove(id.region().index()));
                let old = std::mem::replace(delivery::Roles::edge(self, id).0, new);
                return Ok(old.cache().objects().collect());
            }
            NodeId::Tracker => self.tracker = Tracker::default(),
            NodeId::Controller => {
                self.controller = self.factory.controller(self.plan.workload.users.clone())?
            }
            NodeId::Origin => {}
        }
        Ok(Vec::new())
    }

    /// Logs the control traffic of a run that has ended.
    pub fn finish(mut self) {
        self.out.traffic.records().for_each(|record| self.out.log.record(&Record::Control(record)));
        // Freeing millions of small blocks takes seconds. A run with logs waits, as it has more to hold.
        if self.peers.len() > MANY_PEERS && self.plan.log.is_none() {
            let roles = (self.peers, self.tracker, self.controller);
            _ = std::thread::Builder::new().spawn(move || drop(roles));
        }
    }
}

/// Does to a host's nodes what a fault says. Its transport is the caller's concern.
pub fn apply_fault<'a, S: Sink + 'a>(
    host: &mut impl Host<Roles = Roles<'a, S>>,
    fault: &Fault,
    row: u32,
) -> Result<(), InputError> {
    let rules = &host.roles().plan.rules;
    fault.record().inspect(|record| host.roles().out.record(&Record::Node(*record)));
    match fault.change {
        Change::Crash(node) => {
            let saved = Node::new(node, rules, host).save();
            host.roles().saved.insert(node, saved);
        }
        Change::Restart { node, crashed, ref friends } => {
            let held = host.roles().rebuild(node, friends)?;
            let saved = host.roles().saved.remove(&node).unwrap_or_default();
            Node::new(node, rules, host)
                .restore(held, Restart { saved, crashed, now: fault.time, row });
        }
        _ => {}
    }
    Ok(())
}

impl<S: Sink> delivery::Roles for Roles<'_, S> {
    type Log = S;

    #[inline(always)]
    fn peer(&mut self, user: UserId) -> (&mut Peer, &mut Outbox<S>) {
        (&mut self.peers[user.index()], &mut self.out)
    }

    #[inline(always)]
    fn edge(&mut self, id: ServerId) -> (&mut Edge, &mut Outbox<S>) {
        (&mut self.edges[self.plan.rules.edge.servers.position(id)], &mut self.out)
    }

    fn controller(&mut self) -> (&mut Controller, &mut Outbox<S>) {
        (&mut self.controller, &mut self.out)
    }

    fn tracker(&mut self) -> &mut Tracker {
        &mut self.tracker
    }

    fn out(&mut self) -> &mut Outbox<S> {
        &mut self.out
    }
}
