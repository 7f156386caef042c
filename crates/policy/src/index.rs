//! Finds an object's seat in a large cache.

use testbed_model::{ObjectId, ObjectMap, read_ahead};

use crate::Seat;

const NONE: u32 = u32::MAX;
/// A table by id is several times quicker than hashing. It may have this many entries a seat.
const TABLE_A_SEAT: usize = 32;
/// A smaller cache's hash table stays in the processor's cache anyway.
const FEWEST_TABLED: usize = 1024;

/// Seats by object: a plain table for whole videos with low ids, and a hash table for the rest.
#[derive(Default)]
pub(crate) struct SeatIndex {
    table: Vec<u32>,
    hashed: ObjectMap<Seat>,
}

impl SeatIndex {
    /// An index of the objects in every seat, from seat 0.
    pub fn of(objects: impl ExactSizeIterator<Item = ObjectId>) -> Self {
        let tabled = if objects.len() < FEWEST_TABLED { 0 } else { objects.len() * TABLE_A_SEAT };
        let mut index = Self { table: vec![NONE; tabled], ..Self::default() };
        (0..).zip(objects).for_each(|(seat, object)| index.insert(object, Seat(seat)));
        index
    }

    #[inline(always)]
    pub fn get(&self, object: ObjectId) -> Option<Seat> {
        match self.table.get(position(object)) {
            Some(&seat) => (seat != NONE).then_some(Seat(seat)),
            None => self.get_hashed(object),
        }
    }

    #[inline]
    fn get_hashed(&self, object: ObjectId) -> Option<Seat> {
        self.hashed.get(&object).copied()
    }

    /// Starts to bring an object's entry in the table into the processor's cache.
    #[inline(always)]
    pub fn read_ahead(&self, object: ObjectId) {
        if position(object) < self.table.len() {
            read_ahead::entry(&self.table, position(object));
        }
    }

    #[inline(always)]
    pub fn insert(&mut self, object: ObjectId, seat: Seat) {
        match self.table.get_mut(position(object)) {
            Some(entry) => *entry = seat.0,
            None => _ = self.hashed.insert(object, seat),
        }
    }

    #[inline(always)]
    pub fn remove(&mut self, object: ObjectId) {
        match self.table.get_mut(position(object)) {
            Some(entry) => *entry = NONE,
            None => _ = self.hashed.remove(&object),
        }
    }
}

/// Beyond any table for a part of a video.
#[inline]
fn position(object: ObjectId) -> usize {
    if object.is_whole() { object.video().index() } else { usize::MAX }
}
