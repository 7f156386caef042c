//! One eviction policy by name, which works differently at edges and at peers.

use super::edge::EdgeEviction;
use super::peer::PeerEviction;
use crate::{Access, Eviction, Seat, Signal, Tier};

pub enum ByTier {
    /// Boxed, so that a million peers do not each take an edge's room.
    Edge(Box<EdgeEviction>),
    Peer(PeerEviction),
}

impl ByTier {
    pub fn new(tier: Tier, declines: bool) -> Self {
        match tier {
            Tier::Edge => Self::Edge(Box::new(EdgeEviction::new(declines))),
            Tier::Peer => Self::Peer(PeerEviction::default()),
        }
    }

    fn policy(&mut self) -> &mut dyn Eviction {
        match self {
            Self::Edge(keeper) => &mut **keeper,
            Self::Peer(sharer) => sharer,
        }
    }
}

impl Eviction for ByTier {
    fn insert(&mut self, seat: Seat, access: &Access) {
        self.policy().insert(seat, access);
    }

    fn hit(&mut self, seat: Seat, access: &Access) {
        self.policy().hit(seat, access);
    }

    fn victim(&mut self, incoming: &Access) -> Seat {
        self.policy().victim(incoming)
    }

    fn remove(&mut self, seat: Seat) {
        self.policy().remove(seat);
    }

    fn admits(&mut self, incoming: &Access, needs_room: bool) -> bool {
        self.policy().admits(incoming, needs_room)
    }

    fn observe(&mut self, signal: &Signal) {
        self.policy().observe(signal);
    }
}
