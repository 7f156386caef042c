//! The role that a node plays, and what one of its steps puts out.

use std::io;

use testbed_delivery::{Controller, Digest, Edge, Effect, Outbox, Peer, RoleFactory, Tracker};
use testbed_model::log::{Record, Sink};
use testbed_model::{NodeId, Object};

use crate::control::RoleInput;

pub enum Role {
    Peer(Peer),
    Edge(Box<Edge>),
    Tracker(Tracker),
    Controller(Box<Controller>),
    Origin,
}

/// The validator lets through only what the node's role can take.
impl Role {
    pub fn new(id: NodeId, input: RoleInput, factory: &RoleFactory) -> io::Result<Self> {
        Ok(match (id, input) {
            (NodeId::Peer(user), RoleInput::Friends(friends)) => {
                Self::Peer(factory.peer(user, &friends))
            }
            (NodeId::Edge(server), RoleInput::Foresight(foresight)) => {
                Self::Edge(Box::new(factory.edge(server, foresight)))
            }
            (NodeId::Controller, RoleInput::Users(users)) => {
                Self::Controller(Box::new(factory.controller(users).map_err(io::Error::other)?))
            }
            (NodeId::Tracker, _) => Self::Tracker(Tracker::default()),
            (NodeId::Origin, _) => Self::Origin,
            _ => return Err(io::Error::other("a node was set up for another role")),
        })
    }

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
pub struct Output {
    pub records: Vec<Record>,
    pub effects: Vec<Effect>,
}

impl Output {
    /// Takes out the digest that was to go to every friend.
    pub fn take_broadcast(&mut self) -> Option<Digest> {
        let is_broadcast = |effect: &mut Effect| matches!(effect, Effect::Broadcast(_));
        let effect = self.effects.extract_if(.., is_broadcast).next()?;
        if let Effect::Broadcast(digest) = effect { Some(digest) } else { None }
    }
}

impl Sink for Output {
    fn record(&mut self, record: &Record) {
        self.records.push(*record);
    }
}

impl Outbox for Output {
    fn effect(&mut self, effect: Effect) {
        self.effects.push(effect);
    }
}
