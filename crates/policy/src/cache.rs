//! A cache's contents and byte count. Its policy only chooses.

use prefetch_index::prefetch_index;
use testbed_model::{Video, VideoId};

use crate::index::SeatIndex;
use crate::{Access, Eviction, Seat, Signal};

/// Up to this many seats, a scan beats a hash table and costs no memory.
const SCANNED_SEATS: usize = 16;
const VACANT: VideoId = VideoId(u32::MAX);

/// The videos that one node holds.
pub struct Cache {
    policy: Box<dyn Eviction>,
    free_bytes: u64,
    capacity: u64,
    /// By seat; an empty seat has the id `VACANT`.
    seats: Vec<Video>,
    index: Option<Box<Index>>,
    /// Until there is an index, the [`bit`]s of the videos held: most misses need no scan.
    bits: u64,
}

struct Index {
    seat_of: SeatIndex,
    vacant: Vec<Seat>,
}

impl Cache {
    /// An empty cache of `capacity` bytes.
    pub fn new(capacity: u64, policy: Box<dyn Eviction>) -> Self {
        Self { policy, free_bytes: capacity, capacity, seats: Vec::new(), index: None, bits: 0 }
    }

    /// Where the video is, if it is held. This is not a use.
    #[inline]
    pub fn seat(&self, video: VideoId) -> Option<Seat> {
        match &self.index {
            Some(index) => index.seat_of.get(video),
            None if self.bits & bit(video) == 0 => None,
            None => self.scan_for(video),
        }
    }

    /// Reads what a look-up of `video` would, and returns a number that depends on it. Doing this
    /// for many look-ups in a row lets the processor wait for all their memory at once.
    #[inline]
    pub fn touch(&self, video: VideoId) -> u32 {
        match &self.index {
            Some(index) => {
                index.seat_of.prefetch(video);
                0
            }
            None => self.seats.first().map_or(0, |held| held.id.0),
        }
    }

    /// Counts a use of the video in `seat`.
    #[inline]
    pub fn hit(&mut self, seat: Seat, access: &Access) {
        self.policy.hit(seat, access);
    }

    /// Tells the policy what the node has learnt.
    #[inline]
    pub fn observe(&mut self, signal: &Signal) {
        self.policy.observe(signal);
    }

    /// Stores a video that is not held, and passes each video that made room to `evicted`.
    /// Returns false, with nothing evicted, if it is too large or the policy declines it.
    #[inline]
    pub fn insert(&mut self, access: &Access, mut evicted: impl FnMut(Video)) -> bool {
        let video = access.video;
        if video.size > self.capacity || !self.policy.admits(access, video.size > self.free_bytes) {
            return false;
        }
        while video.size > self.free_bytes {
            let victim = self.policy.victim(access);
            evicted(self.remove(victim));
        }
        let seat = self.occupy(video);
        self.free_bytes -= video.size;
        self.policy.insert(seat, access);
        if self.index.is_some()
            && let Some(next) = self.policy.likely_victim()
        {
            prefetch_index(&self.seats, next.index());
        }
        true
    }

    /// Empties a seat, and returns what was in it.
    ///
    /// # Panics
    /// If the seat is empty, which is a fault in the policy that chose it.
    #[inline]
    pub fn remove(&mut self, seat: Seat) -> Video {
        let video = self.seats[seat.index()];
        assert!(video.id != VACANT, "the eviction policy chose a seat that is empty");
        self.seats[seat.index()].id = VACANT;
        if let Some(index) = &mut self.index {
            index.seat_of.remove(video.id);
            index.vacant.push(seat);
        } else {
            self.bits = self.videos().fold(0, |bits, held| bits | bit(held.id));
        }
        self.free_bytes += video.size;
        self.policy.remove(seat);
        video
    }

    /// The videos held, by seat.
    pub fn videos(&self) -> impl Iterator<Item = Video> + '_ {
        self.seats.iter().copied().filter(|video| video.id != VACANT)
    }

    /// The bytes held.
    #[inline]
    pub fn used_bytes(&self) -> u64 {
        self.capacity - self.free_bytes
    }

    #[inline]
    fn scan_for(&self, video: VideoId) -> Option<Seat> {
        self.seats.iter().position(|held| held.id == video).map(|seat| Seat(seat as u32))
    }

    #[inline]
    fn occupy(&mut self, video: Video) -> Seat {
        let vacant = match &mut self.index {
            Some(index) => index.vacant.pop(),
            None => self.scan_for(VACANT),
        };
        let seat = vacant.unwrap_or_else(|| self.add_seat(video));
        self.seats[seat.index()] = video;
        self.bits |= bit(video.id);
        if let Some(index) = &mut self.index {
            index.seat_of.insert(video.id, seat);
        }
        seat
    }

    /// Only when no seat is vacant.
    fn add_seat(&mut self, video: Video) -> Seat {
        if self.seats.len() >= SCANNED_SEATS && self.seats.len().is_power_of_two() {
            let seat_of = SeatIndex::of(self.seats.iter().map(|held| held.id));
            self.index = Some(Box::new(Index { seat_of, vacant: Vec::new() }));
        }
        crate::order::push_sparingly(&mut self.seats, video);
        Seat(self.seats.len() as u32 - 1)
    }
}

#[inline]
fn bit(video: VideoId) -> u64 {
    1 << (video.0 % 64)
}

#[cfg(test)]
mod tests {
    use crate::testing::{Bench, access};

    #[test]
    fn a_large_video_evicts_as_many_as_it_needs() {
        let mut bench = Bench::edge("lru", 10);
        for video in 0..5 {
            bench.request(&access(0, video, 2));
        }
        assert_eq!(bench.request(&access(0, 5, 5)), [0, 1, 2]);
        assert_eq!(bench.cache.used_bytes(), 9);
    }

    #[test]
    fn a_video_larger_than_the_cache_evicts_nothing() {
        let mut bench = Bench::edge("lru", 10);
        bench.request(&access(0, 0, 2));
        assert!(bench.request(&access(0, 1, 11)).is_empty());
        assert_eq!(bench.held(), [0]);
    }

    #[test]
    fn contents_survive_the_change_from_scanning_to_hashing() {
        // The larger cache has a table for ids below 65,536, and hashes the rest.
        for (capacity, videos) in [(40, 100), (3000, 67_000)] {
            let mut bench = Bench::edge("lru", capacity.into());
            assert_eq!(bench.play(0..videos), Vec::from_iter(0..videos - capacity));
            assert!(bench.play(videos - capacity..videos).is_empty());
            assert_eq!(bench.play([0]), [videos - capacity]);
        }
    }
}
