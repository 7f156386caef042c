//! The ids of videos that have left a cache, oldest first.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use testbed_model::{Object, ObjectId};

/// One word until the first ghost: most peers never evict.
#[derive(Default)]
pub struct Ghosts(Option<Box<List>>);

#[derive(Default)]
struct List {
    /// A ghost that was taken stays here, and is told by its serial.
    order: VecDeque<Ghost>,
    serials: FxHashMap<ObjectId, u32>,
    next_serial: u32,
    bytes: u64,
}

#[repr(Rust, packed(4))]
struct Ghost {
    object: ObjectId,
    serial: u32,
    size: u64,
}

impl Ghosts {
    /// The bytes that the videos had.
    #[inline]
    pub fn bytes(&self) -> u64 {
        self.0.as_ref().map_or(0, |list| list.bytes)
    }

    /// Remembers a video that is not among the ghosts.
    #[inline]
    pub fn push(&mut self, object: ObjectId, size: u64) {
        let List { order, serials, next_serial, bytes } = &mut **self.0.get_or_insert_default();
        if order.len() > 2 * serials.len() {
            order.retain(|ghost| serials.get(&ghost.object) == Some(&ghost.serial));
        }
        *next_serial = next_serial.wrapping_add(1);
        serials.insert(object, *next_serial);
        order.push_back(Ghost { object, serial: *next_serial, size });
        *bytes += size;
    }

    /// Forgets a video, and says whether it was a ghost.
    #[inline]
    pub fn take(&mut self, object: Object) -> bool {
        let Some(list) = &mut self.0 else { return false };
        let found = list.serials.remove(&object.id()).is_some();
        if found {
            list.bytes -= object.size();
        }
        found
    }

    /// Forgets the oldest until at most `limit` bytes are left.
    #[inline]
    pub fn trim(&mut self, limit: u64) {
        let Some(list) = &mut self.0 else { return };
        while list.bytes > limit
            && let Some(ghost) = list.order.pop_front()
        {
            match list.serials.remove(&ghost.object) {
                Some(serial) if serial == ghost.serial => list.bytes -= ghost.size,
                Some(later) => _ = list.serials.insert(ghost.object, later),
                None => {}
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use testbed_model::VideoId;

    use super::*;
    use crate::testing::access;

    #[test]
    fn a_ghost_that_returns_is_the_newest() {
        let (mut ghosts, video) = (Ghosts::default(), |id| access(0, id, 2).object);
        (1..=3).for_each(|id| ghosts.push(ObjectId::whole(VideoId(id)), 2));
        assert!(ghosts.take(video(1)));
        ghosts.push(ObjectId::whole(VideoId(1)), 2);
        ghosts.trim(5);
        assert_eq!([1, 2, 3].map(|id| ghosts.take(video(id))), [true, false, true]);
        assert_eq!(ghosts.bytes(), 0);
    }

    #[test]
    fn taken_ghosts_do_not_pile_up() {
        let mut ghosts = Ghosts::default();
        for _ in 0..100 {
            ghosts.push(ObjectId::whole(VideoId(1)), 2);
            ghosts.take(access(0, 1, 2).object);
        }
        assert_eq!(ghosts.0.unwrap().order.len(), 1);
    }
}
