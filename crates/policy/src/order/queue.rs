//! A doubly linked list of seats.

use super::SeatMap;
use crate::Seat;

const END: Seat = Seat(u32::MAX);

/// Seats from the oldest to the newest. Every operation takes constant time.
#[derive(Clone, Debug)]
pub struct Queue {
    links: SeatMap<Links>,
    oldest: Seat,
    newest: Seat,
}

#[derive(Clone, Copy, Debug)]
struct Links {
    older: Seat,
    newer: Seat,
}

impl Default for Queue {
    fn default() -> Self {
        Self { links: SeatMap::default(), oldest: END, newest: END }
    }
}

impl Queue {
    /// Adds a seat that is not in the queue, as the newest.
    #[inline(always)]
    pub fn push(&mut self, seat: Seat) {
        self.links.set(seat, Links { older: self.newest, newer: END });
        match self.newest {
            END => self.oldest = seat,
            newest => self.links[newest].newer = seat,
        }
        self.newest = seat;
    }

    /// Takes out a seat that is in the queue.
    #[inline]
    pub fn remove(&mut self, seat: Seat) {
        let Links { older, newer } = self.links[seat];
        match older {
            END => self.oldest = newer,
            older => self.links[older].newer = newer,
        }
        match newer {
            END => self.newest = older,
            newer => self.links[newer].older = older,
        }
    }

    /// Makes a seat that is in the queue the newest.
    #[inline]
    pub fn renew(&mut self, seat: Seat) {
        self.remove(seat);
        self.push(seat);
    }

    /// The oldest seat, unless the queue is empty.
    #[inline]
    pub fn oldest(&self) -> Option<Seat> {
        (self.oldest != END).then_some(self.oldest)
    }

    /// The next newer seat after one that is in the queue.
    #[inline]
    pub fn newer(&self, seat: Seat) -> Option<Seat> {
        Some(self.links[seat].newer).filter(|newer| *newer != END)
    }
}
