//! When a server's copies are too old to serve.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use testbed_model::{ObjectId, Time};

/// The copies that a server holds, in the order in which they expire.
#[derive(Default)]
pub(crate) struct Expiry {
    /// It keeps the entries of copies that have gone. `ends` has the time that counts.
    queue: VecDeque<(Time, ObjectId)>,
    ends: FxHashMap<ObjectId, Time>,
}

impl Expiry {
    pub fn insert(&mut self, object: ObjectId, end: Time) {
        // A slow fill may end after one that began later.
        let position = self.queue.partition_point(|(other, _)| *other <= end);
        self.queue.insert(position, (end, object));
        self.ends.insert(object, end);
    }

    /// When a copy expires, if copies do.
    #[inline]
    pub fn of(&self, object: ObjectId) -> Option<Time> {
        if self.ends.is_empty() { None } else { self.ends.get(&object).copied() }
    }

    /// Whether [`Self::pop`] may have anything to take out.
    #[inline(always)]
    pub fn is_due(&self, now: Time) -> bool {
        self.queue.front().is_some_and(|(end, _)| *end <= now)
    }

    /// Takes out an object whose time is up. The cache may have evicted it already.
    pub fn pop(&mut self, now: Time) -> Option<ObjectId> {
        while let Some((end, object)) = self.queue.pop_front_if(|(end, _)| *end <= now) {
            if self.ends.get(&object) == Some(&end) {
                self.ends.remove(&object);
                return Some(object);
            }
        }
        None
    }
}
