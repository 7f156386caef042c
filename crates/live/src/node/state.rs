//! One node: a role, with the socket, the store and the journal that it lacks.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use futures::channel::oneshot;
use rustc_hash::FxHashMap;
use testbed_delivery::{Effect, Fetch, Rules, Viewer};
use testbed_model::log::{NodeEvent, NodeRecord, Record};
use testbed_model::{NodeId, Object, ObjectId, Time};
use testbed_net::{Contact, Error, runtime};
use testbed_scenario::ReplayOrder;

use super::activity::Activity;
use super::first_copies::FirstCopies;
use super::role::{Output, Role};
use super::upload::Filled;
use super::validate::Validator;
use crate::content::Pieces;
use crate::control::{Counters, FromProcess, Restart};
use crate::protocol::{Member, Net};
use crate::shared::Shared;
use crate::store::{Store, Stores};

/// What a host provides to a process.
pub struct Environment {
    pub shared: Arc<Shared>,
    pub stores: Rc<dyn Stores>,
    /// Takes a message for the supervisor. Once it returns, no crash of this process can lose it.
    pub output: Rc<dyn Fn(FromProcess)>,
}

type Waiting = (Fetch, oneshot::Sender<Filled>);

pub struct Node {
    pub id: NodeId,
    pub shared: Arc<Shared>,
    pub net: Net,
    pub role: RefCell<Role>,
    pub store: Rc<dyn Store>,
    pub counters: RefCell<Counters>,
    pub activity: Rc<Activity>,
    /// How many notices to each node are still on their way, though nobody waits for them any more.
    pub overdue: RefCell<BTreeMap<NodeId, usize>>,
    /// At an edge, by the peer that caused each fill: closed once the fill has been announced.
    pub fills: RefCell<FxHashMap<NodeId, oneshot::Receiver<()>>>,
    /// At a server, the fetches that wait for each fill under way.
    pub waiting: RefCell<FxHashMap<ObjectId, Vec<Waiting>>>,
    /// At the controller, the start of the latest slot that it has begun.
    pub slot_start: Cell<Option<Time>>,
    /// At the controller.
    pub first_copies: RefCell<FirstCopies>,
    /// At a peer whose videos have segments, unless a session has taken it.
    pub viewer: RefCell<Option<Box<Viewer>>>,
    output: Rc<dyn Fn(FromProcess)>,
}

impl Node {
    pub fn new(id: NodeId, role: Role, net: Net, environment: &Environment) -> Self {
        Self {
            id,
            shared: environment.shared.clone(),
            net,
            role: role.into(),
            store: environment.stores.open(id),
            counters: RefCell::default(),
            activity: Rc::default(),
            overdue: RefCell::default(),
            fills: RefCell::default(),
            waiting: RefCell::default(),
            slot_start: Cell::default(),
            first_copies: RefCell::default(),
            viewer: RefCell::default(),
            output: environment.output.clone(),
        }
    }

    /// Gives the role what the store held at a crash.
    pub fn restore(&self, Restart { crashed, now, row }: Restart) {
        let listed = |id: ObjectId| Some(self.shared.listing(id)?.0);
        let held: Vec<Object> = self.store.objects().into_iter().filter_map(listed).collect();
        tracing::info!(objects = held.len(), "restarted");
        self.step_quietly(|role, out| match role {
            Role::Peer(peer) => peer.restore(self.rules(), held, crashed, now, row, out),
            Role::Edge(edge) => edge.restore(held, &self.store.expiries(), crashed, now, row, out),
            _ => {}
        });
    }

    pub fn rules(&self) -> &Rules {
        self.shared.rules()
    }

    pub fn order(&self) -> ReplayOrder {
        self.shared.config.live.order
    }

    pub fn contact(&self, node: NodeId) -> Contact {
        self.shared.contact(Member::Node(node))
    }

    pub fn validator(&self) -> Validator<'_> {
        Validator { own: self.id, shared: &self.shared }
    }

    /// A step in which the role sends nothing and stores nothing.
    pub fn step_quietly<T>(&self, step: impl FnOnce(&mut Role, &mut Output) -> T) -> T {
        self.step_and_journal(None, step).0
    }

    /// Lets the role take a step, in which it may store the object that `arrived`. Keeps the store and
    /// the log in line with it, and returns what it wants sent.
    pub fn step_and_journal<T>(
        &self,
        mut arrived: Option<Pieces>,
        step: impl FnOnce(&mut Role, &mut Output) -> T,
    ) -> (T, Vec<Effect>) {
        let mut out = Output::default();
        let result = step(&mut self.role.borrow_mut(), &mut out);
        for record in &out.records {
            let Record::Node(NodeRecord { event, video: Some(video), part, .. }) = *record else {
                continue;
            };
            let object = ObjectId::new(video, part);
            match event {
                NodeEvent::Store => {
                    self.store.insert(object, arrived.take().expect("a role stores what arrived"));
                }
                NodeEvent::Evict => self.store.remove(object),
                _ => {}
            }
        }
        if !out.records.is_empty() {
            (self.output)(FromProcess::Records(out.records));
        }
        (result, out.effects)
    }

    /// Runs work that nothing waits for but the end of the run, or a fault.
    pub fn in_background(&self, work: impl Future<Output = ()> + 'static) {
        let busy = self.activity.begin();
        runtime::spawn_local(async move {
            work.await;
            drop(busy);
        });
    }

    pub fn count_failure(&self, to: NodeId, error: &Error) {
        let counters = &mut *self.counters.borrow_mut();
        match error {
            Error::Timeout => counters.timeouts += 1,
            Error::Restarted | Error::Lost(_) | Error::Closed => {}
            _ => {
                counters.rejected += 1;
                return tracing::warn!(node = ?self.id, ?to, "a message was rejected: {error}");
            }
        }
        tracing::debug!(node = ?self.id, ?to, "giving up: {error}");
    }

    /// The counters since the start, once the store is written. A store that is out of step with its
    /// cache ends the run here.
    pub async fn close(&self, flush: bool) -> Counters {
        while !self.store.is_written() {
            runtime::yield_now().await;
        }
        let mut cached: Vec<ObjectId> =
            self.role.borrow().objects().iter().map(|object| object.id()).collect();
        cached.sort_unstable();
        assert_eq!(self.store.objects(), cached, "the store and the cache differ");
        if flush {
            let expiries = match &*self.role.borrow() {
                Role::Edge(edge) => edge.expiries(),
                _ => Vec::new(),
            };
            self.store.flush(expiries);
        }
        Counters { link: self.net.take_stats(), ..self.counters.take() }
    }
}
