//! Seats by priority, with an even draw among the lowest.
//!
//! A random tag on each seat would not do: lucky tags would gather in the cache and keep newcomers out.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use smallvec::SmallVec;

use crate::{Seat, SeatMap};

#[derive(Default)]
pub struct Buckets<P> {
    equals: BTreeMap<P, SmallVec<[Seat; 4]>>,
    /// Each seat's priority, and its position among its equals.
    places: SeatMap<(P, usize)>,
}

impl<P: Ord + Copy> Buckets<P> {
    /// Adds a seat that is not in a bucket.
    pub fn insert(&mut self, seat: Seat, priority: P) {
        let equals = self.equals.entry(priority).or_default();
        self.places.set(seat, (priority, equals.len()));
        equals.push(seat);
    }

    /// Takes out a seat that is in a bucket.
    pub fn remove(&mut self, seat: Seat) {
        let (priority, position) = self.places[seat];
        let Entry::Occupied(mut equals) = self.equals.entry(priority) else { return };
        equals.get_mut().swap_remove(position);
        if let Some(&moved) = equals.get().get(position) {
            self.places[moved].1 = position;
        } else if position == 0 {
            equals.remove();
        }
    }

    /// The one of the lowest seats that a random number picks, unless there is none.
    pub fn draw(&self, random: u64) -> Option<Seat> {
        let (_, lowest) = self.equals.first_key_value()?;
        Some(lowest[(random % lowest.len() as u64) as usize])
    }
}
