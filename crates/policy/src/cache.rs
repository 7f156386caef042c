//! A cache's contents and byte count. Its policy only chooses.

use smallvec::SmallVec;
use testbed_model::{Category, Object, ObjectId, Video, VideoId, read_ahead};

use crate::eviction::{Access, Eviction, Seat, Signal};
use crate::index::SeatIndex;

/// Up to this many seats, a scan beats a hash table and costs no memory.
const SCANNED_SEATS: usize = 16;

/// With fewer seats, all stay in the processor's cache, and to guess the next victim gains nothing.
const FEWEST_FOLLOWED: usize = 1 << 16;

/// The video of an empty seat. An `Option` would make each seat a quarter larger.
const VACANT: VideoId = VideoId(u32::MAX);

/// The objects that one node holds. A placement policy may keep one too, to follow what an edge would do.
#[repr(C)]
pub struct Cache {
    // All that a miss and a signal read comes first, to share a line of memory.
    policy: Box<dyn Eviction>,
    index: Option<Box<Index>>,
    /// Until there is an index, the [`bit`]s of the objects held: most misses need no scan.
    bits: u64,
    free_bytes: u64,
    capacity: u64,
    /// Most peers of a large run hold one video.
    seats: SmallVec<[Object; 1]>,
}

struct Index {
    seat_of: SeatIndex,
    vacant: Vec<Seat>,
    /// By seat, the seat that was filled right after it. Most policies evict objects that were not used
    /// again in the order in which they came, so this names the likely next victim. Empty in a small cache.
    filled_next: Vec<Seat>,
    filled_last: Seat,
    /// The seat that was taken for the next victim.
    foreseen: usize,
}

impl Cache {
    /// An empty cache of `capacity` bytes.
    pub fn new(capacity: u64, policy: Box<dyn Eviction>) -> Self {
        Self {
            policy,
            free_bytes: capacity,
            capacity,
            seats: SmallVec::new(),
            index: None,
            bits: 0,
        }
    }

    /// The most bytes that it holds.
    pub fn capacity(&self) -> u64 {
        self.capacity
    }

    /// Where the object is, if it is held. This is not a use.
    #[inline(always)]
    pub fn seat(&self, object: ObjectId) -> Option<Seat> {
        match &self.index {
            Some(index) => index.seat_of.get(object),
            None if self.bits & bit(object) == 0 => None,
            None => self.scan_for(object),
        }
    }

    /// Tells the processor that `object` will soon be looked up. It changes nothing.
    #[doc(hidden)]
    #[inline]
    pub fn read_ahead(&self, object: ObjectId) {
        match &self.index {
            Some(index) => index.seat_of.read_ahead(object),
            None => {
                read_ahead::value(&self.seats[..]);
                read_ahead::value(&*self.policy);
            }
        }
    }

    /// Counts a use of the object in `seat`.
    #[inline]
    pub fn hit(&mut self, seat: Seat, access: &Access) {
        self.policy.hit(seat, access);
    }

    /// Tells the policy what the node has learnt.
    #[inline]
    pub fn observe(&mut self, signal: &Signal) {
        self.policy.observe(signal);
    }

    /// Stores an object that is not held, and passes each that made room to `evicted`.
    /// Returns false, with nothing evicted, if it is too large or the policy declines it.
    #[inline(always)]
    pub fn insert(&mut self, access: &Access, mut evicted: impl FnMut(Object)) -> bool {
        let size = access.object.size();
        if size > self.capacity || !self.policy.admits(access, size > self.free_bytes) {
            return false;
        }
        let seat = loop {
            if size <= self.free_bytes {
                break self.vacant_seat(access.object);
            }
            let victim = self.policy.victim(access);
            evicted(self.release(victim));
            // The usual case in a large cache: one object leaves, and the new one takes its seat.
            if size <= self.free_bytes && self.index.is_some() {
                break victim;
            }
            self.vacate(victim);
        };
        self.occupy(seat, access.object);
        self.free_bytes -= size;
        self.policy.insert(seat, access);
        true
    }

    /// Empties a seat, and returns what was in it.
    ///
    /// # Panics
    /// If the seat is empty, which is a fault in the policy that chose it.
    #[inline]
    pub fn remove(&mut self, seat: Seat) -> Object {
        let object = self.release(seat);
        self.vacate(seat);
        object
    }

    /// Stops counting the object in a seat, which must next be vacated or occupied.
    #[inline(always)]
    fn release(&mut self, seat: Seat) -> Object {
        let object = self.seats[seat.index()];
        assert!(object.id().video() != VACANT, "the eviction policy chose a seat that is empty");
        if let Some(index) = &mut self.index {
            index.seat_of.remove(object.id());
            if !index.filled_next.is_empty() {
                // Two ahead, since the next may have been used in the meantime.
                let next = index.filled_next[seat.index()].index();
                let after = index.filled_next[next].index();
                // If this one was not foreseen, the next is not at hand, and is not worth a wait.
                if std::mem::replace(&mut index.foreseen, next) == seat.index() {
                    self.seats.get(next).inspect(|next| index.seat_of.read_ahead(next.id()));
                } else {
                    read_ahead::entry(&self.seats, next);
                }
                read_ahead::entry(&self.seats, after);
                read_ahead::entry(&index.filled_next, after);
            }
        }
        self.free_bytes += object.size();
        self.policy.remove(seat);
        object
    }

    #[inline(always)]
    fn vacate(&mut self, seat: Seat) {
        self.seats[seat.index()] = Object::whole(Video::new(VACANT, 0, Category(0)));
        match &mut self.index {
            Some(index) => index.vacant.push(seat),
            None => self.bits = self.objects().fold(0, |bits, held| bits | bit(held.id())),
        }
    }

    /// The objects held, by seat.
    pub fn objects(&self) -> impl Iterator<Item = Object> + '_ {
        self.seats.iter().copied().filter(|object| object.id().video() != VACANT)
    }

    /// The bytes held.
    #[inline]
    pub fn used_bytes(&self) -> u64 {
        self.capacity - self.free_bytes
    }

    fn scan_for(&self, object: ObjectId) -> Option<Seat> {
        self.seats.iter().position(|held| held.id() == object).map(|seat| Seat(seat as u32))
    }

    #[inline(always)]
    fn vacant_seat(&mut self, object: Object) -> Seat {
        let vacant = match &mut self.index {
            Some(index) => index.vacant.pop(),
            None => self.scan_for(ObjectId::whole(VACANT)),
        };
        vacant.unwrap_or_else(|| self.add_seat(object))
    }

    #[inline(always)]
    fn occupy(&mut self, seat: Seat, object: Object) {
        self.seats[seat.index()] = object;
        self.bits |= bit(object.id());
        if let Some(index) = &mut self.index {
            index.seat_of.insert(object.id(), seat);
            if let Some(next) = index.filled_next.get_mut(index.filled_last.index()) {
                *next = seat;
                index.filled_last = seat;
            }
        }
    }

    /// Only when no seat is vacant.
    fn add_seat(&mut self, object: Object) -> Seat {
        if self.seats.len() >= SCANNED_SEATS && self.seats.len().is_power_of_two() {
            let seat_of = SeatIndex::of(self.seats.iter().map(Object::id));
            let followed =
                if self.seats.len() < FEWEST_FOLLOWED { 0 } else { 2 * self.seats.len() };
            let filled_next = vec![Seat(0); followed];
            let index = Index {
                seat_of,
                vacant: Vec::new(),
                filled_next,
                filled_last: Seat(0),
                foreseen: 0,
            };
            self.index = Some(Box::new(index));
        }
        self.seats.push(object);
        Seat(self.seats.len() as u32 - 1)
    }
}

#[inline]
fn bit(object: ObjectId) -> u64 {
    1 << (object.video().0 % 64)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{access, edge};

    #[test]
    fn the_parts_of_a_video_are_held_and_counted_apart() {
        let whole = access(0, 7, 1000);
        for (policy, capacity) in [("lru", 8), ("arc", 8), ("s3-fifo", 100), ("w-tinylfu", 100)] {
            let mut test = edge(policy, capacity);
            let part =
                |number| Object::part(whole.video, testbed_model::Part::new(number, 0).unwrap(), 2);
            for number in 0..200 {
                test.request(&Access { object: part(number), ..whole });
            }
            assert_eq!(test.cache.used_bytes(), capacity, "{policy}");
            assert!(
                test.cache.seat(part(199).id()).is_some()
                    && test.cache.seat(whole.object.id()).is_none()
            );
        }
    }

    #[test]
    fn a_large_video_evicts_as_many_as_it_needs() {
        let mut test = edge("lru", 10);
        for video in 0..5 {
            test.request(&access(0, video, 2));
        }
        assert_eq!(test.request(&access(0, 5, 5)), [0, 1, 2]);
        assert_eq!(test.cache.used_bytes(), 9);
    }

    #[test]
    fn a_video_larger_than_the_cache_evicts_nothing() {
        let mut test = edge("lru", 10);
        test.request(&access(0, 0, 2));
        assert!(test.request(&access(0, 1, 11)).is_empty());
        assert_eq!(test.held(), [0]);
    }

    #[test]
    fn contents_survive_the_change_from_scanning_to_hashing() {
        // The larger cache has a table for ids below 65,536, and hashes the rest.
        for (capacity, videos) in [(40, 100), (3000, 67_000)] {
            let mut test = edge("lru", capacity.into());
            assert_eq!(test.play(0..videos), Vec::from_iter(0..videos - capacity));
            assert!(test.play(videos - capacity..videos).is_empty());
            assert_eq!(test.play([0]), [videos - capacity]);
        }
    }
}
