//! One node: a role, with the socket, the store and the journal that it lacks.

use std::cell::RefCell;
use std::io;
use std::rc::Rc;
use std::sync::Arc;

use futures::FutureExt;
use futures::future::{LocalBoxFuture, join_all};
use rustc_hash::FxHashMap;
use testbed_delivery::{
    Controller, Digest, Edge, Effect, Notice, Outbox, Peer, RoleFactory, Tracker,
};
use testbed_model::log::{NodeEvent, NodeRecord, Record, Sink};
use testbed_model::{NodeId, Object};
use testbed_scenario::ReplayOrder;
use tokio::task::JoinHandle;

use super::Notes;
use super::gate::Gate;
use super::store::Store;
use super::surroundings::{Surroundings, Way};
use crate::content::Piece;
use crate::pipe::{Knowledge, Note, Part, Restart, Tally};
use crate::protocol::{Call, Member, Net, SETTLING};

pub enum Role {
    Peer(Peer),
    Edge(Box<Edge>),
    Tracker(Tracker),
    Controller(Box<Controller>),
    Origin,
}

/// The gate lets through only what the node's role can take.
impl Role {
    pub fn peer(&mut self) -> &mut Peer {
        let Self::Peer(peer) = self else { unreachable!("not a peer") };
        peer
    }

    pub fn edge(&mut self) -> &mut Edge {
        let Self::Edge(edge) = self else { unreachable!("not an edge") };
        edge
    }

    pub fn tracker(&mut self) -> &mut Tracker {
        let Self::Tracker(tracker) = self else { unreachable!("not the tracker") };
        tracker
    }

    pub fn controller(&mut self) -> &mut Controller {
        let Self::Controller(controller) = self else { unreachable!("not the controller") };
        controller
    }

    pub fn objects(&self) -> Vec<Object> {
        match self {
            Self::Peer(peer) => {
                peer.cache().into_iter().flat_map(|cache| cache.objects()).collect()
            }
            Self::Edge(edge) => edge.cache().objects().collect(),
            _ => Vec::new(),
        }
    }
}

/// What a role puts out in one step.
#[derive(Default)]
pub struct Out {
    records: Vec<Record>,
    effects: Vec<Effect>,
}

impl Out {
    /// Takes out the digest that was to go to every friend.
    pub fn take_broadcast(&mut self) -> Option<Digest> {
        let is_broadcast = |effect: &mut Effect| matches!(effect, Effect::Broadcast(_));
        let effect = self.effects.extract_if(.., is_broadcast).next()?;
        if let Effect::Broadcast(digest) = effect { Some(digest) } else { None }
    }
}

impl Sink for Out {
    fn record(&mut self, record: &Record) {
        self.records.push(*record);
    }
}

impl Outbox for Out {
    fn effect(&mut self, effect: Effect) {
        self.effects.push(effect);
    }
}

/// Ends when a step's notices have been taken, with all that follows from them. In a serial replay
/// it sends them one by one; otherwise they have left already.
pub type Sequel = LocalBoxFuture<'static, ()>;

pub struct Actor {
    pub id: NodeId,
    pub world: Arc<Surroundings>,
    pub net: Net,
    pub role: RefCell<Role>,
    pub store: Rc<Store>,
    pub tally: RefCell<Tally>,
    pub notes: Notes,
    /// An edge's announcements of fills that are under way, by the peer that caused each.
    pub fills: RefCell<FxHashMap<NodeId, JoinHandle<()>>>,
}

impl Actor {
    pub fn new(
        id: NodeId,
        part: Part,
        factory: &RoleFactory,
        world: Arc<Surroundings>,
        net: Net,
        store: Rc<Store>,
        notes: Notes,
    ) -> io::Result<Rc<Self>> {
        let role = match (id, part.knowledge) {
            (NodeId::Peer(user), Knowledge::Friends(friends)) => {
                Role::Peer(factory.peer(user, &friends))
            }
            (NodeId::Edge(server), Knowledge::Foresight(foresight)) => {
                Role::Edge(Box::new(factory.edge(server, foresight)))
            }
            (NodeId::Controller, Knowledge::Users(users)) => {
                Role::Controller(Box::new(factory.controller(users).map_err(io::Error::other)?))
            }
            (NodeId::Tracker, _) => Role::Tracker(Tracker::default()),
            (NodeId::Origin, _) => Role::Origin,
            _ => return Err(io::Error::other("a node was set up for another role")),
        };

        let (tally, fills) = Default::default();
        let actor = Rc::new(Self { id, world, net, role: role.into(), store, tally, notes, fills });
        part.restart.inspect(|restart| actor.restore(*restart));
        Ok(actor)
    }

    fn restore(self: &Rc<Self>, Restart { crashed, now, row }: Restart) {
        let listed = self.store.videos().into_iter().map(|id| self.world.catalogue.get(id.index()));
        let held: Vec<Object> = listed.flatten().map(|(video, _)| Object::whole(video)).collect();
        tracing::info!(videos = held.len(), "restarted");
        self.act_quietly(|role, out| match role {
            Role::Peer(peer) => peer.restore(self.world.rules(), held, crashed, now, row, out),
            Role::Edge(edge) => edge.restore(held, crashed, now, row, out),
            _ => {}
        });
    }

    pub fn gate(&self) -> Gate<'_> {
        Gate { own: self.id, world: &self.world }
    }

    pub fn is_serial(&self) -> bool {
        self.world.common.live.order == ReplayOrder::Serial
    }

    /// A step in which the role sends nothing and stores nothing.
    pub fn act_quietly<T>(self: &Rc<Self>, step: impl FnOnce(&mut Role, &mut Out) -> T) -> T {
        self.act(Vec::new(), step).0
    }

    /// Lets the role take a step, in which it may store the video that `arrived`.
    pub fn act<T>(
        self: &Rc<Self>,
        mut arrived: Vec<Piece>,
        step: impl FnOnce(&mut Role, &mut Out) -> T,
    ) -> (T, Sequel) {
        let mut out = Out::default();
        let result = step(&mut self.role.borrow_mut(), &mut out);
        for record in &out.records {
            match *record {
                Record::Node(NodeRecord {
                    event: NodeEvent::Store, video: Some(video), ..
                }) => {
                    self.store.insert(video, std::mem::take(&mut arrived));
                }
                Record::Node(NodeRecord {
                    event: NodeEvent::Evict, video: Some(video), ..
                }) => {
                    self.store.remove(video);
                }
                _ => {}
            }
        }
        if !out.records.is_empty() {
            (self.notes)(Note::Records(out.records));
        }
        (result, self.send(self.address(out.effects)))
    }

    /// Counts the effects, and gives each notice its receiver.
    fn address(&self, effects: Vec<Effect>) -> Vec<(NodeId, Notice)> {
        let (mut notices, traffic) = (Vec::new(), &mut self.tally.borrow_mut().traffic);
        for effect in effects {
            match effect {
                Effect::Send(to, notice) => {
                    traffic.notice(to, &notice);
                    notices.push((to, notice));
                }
                Effect::Broadcast(digest) => {
                    let mut role = self.role.borrow_mut();
                    let friends = role.peer().friends();
                    traffic.broadcast(&digest, friends.len());
                    let copy = |friend: &_| (NodeId::Peer(*friend), Notice::Digest(digest.clone()));
                    notices.extend(friends.iter().map(copy));
                }
            }
        }
        notices
    }

    fn send(self: &Rc<Self>, mut notices: Vec<(NodeId, Notice)>) -> Sequel {
        // Nobody waits for a notice, and QUIC must not deliver a lost one once the fault is over.
        notices.retain(|(to, _)| self.world.way(self.id, *to) != Way::Closed);
        let actor = self.clone();
        let calls =
            notices.into_iter().map(move |(to, notice)| actor.tell(to, &Call::Notice(notice)));
        if self.is_serial() {
            return async {
                for call in calls {
                    call.await;
                }
            }
            .boxed_local();
        }
        join_all(calls).map(drop).boxed_local()
    }

    /// Sends a call now. The future waits for its answer, which says nothing.
    pub fn tell(self: &Rc<Self>, to: NodeId, call: &Call) -> impl Future<Output = ()> + use<> {
        let actor = self.clone();
        let answer = self.net.call(self.world.contact(Member::Node(to)), call, SETTLING);
        answer.map(move |answer| _ = answer.map_err(|error| actor.count_failure(to, &error)))
    }

    pub fn count_failure(&self, to: NodeId, error: &testbed_net::Error) {
        tracing::warn!(node = ?self.id, ?to, "a message failed: {error}");
        self.tally.borrow_mut().failed += 1;
    }
}
