//! Finds a video's seat in a large cache.

use prefetch_index::prefetch_index;
use rustc_hash::FxHashMap;
use testbed_model::VideoId;

use crate::Seat;

const NONE: u32 = u32::MAX;
/// A table by id is several times quicker than hashing. It may have this many entries a seat.
const TABLE_A_SEAT: usize = 32;
/// A smaller cache's hash table stays in the processor's cache anyway.
const FEWEST_TABLED: usize = 1024;

/// Seats by video: a plain table for the low ids, and a hash table for the rest.
#[derive(Default)]
pub(crate) struct SeatIndex {
    table: Vec<u32>,
    hashed: FxHashMap<VideoId, Seat>,
}

impl SeatIndex {
    /// An index of the videos in every seat, from seat 0.
    pub fn of(videos: impl ExactSizeIterator<Item = VideoId>) -> Self {
        let tabled = if videos.len() < FEWEST_TABLED { 0 } else { videos.len() * TABLE_A_SEAT };
        let mut index = Self { table: vec![NONE; tabled], ..Self::default() };
        (0..).zip(videos).for_each(|(seat, video)| index.insert(video, Seat(seat)));
        index
    }

    #[inline]
    pub fn get(&self, video: VideoId) -> Option<Seat> {
        match self.table.get(video.index()) {
            Some(&seat) => (seat != NONE).then_some(Seat(seat)),
            None => self.hashed.get(&video).copied(),
        }
    }

    /// Starts to bring a video's entry in the table into the processor's cache.
    #[inline]
    pub fn prefetch(&self, video: VideoId) {
        if video.index() < self.table.len() {
            prefetch_index(&self.table, video.index());
        }
    }

    #[inline]
    pub fn insert(&mut self, video: VideoId, seat: Seat) {
        match self.table.get_mut(video.index()) {
            Some(entry) => *entry = seat.0,
            None => _ = self.hashed.insert(video, seat),
        }
    }

    #[inline]
    pub fn remove(&mut self, video: VideoId) {
        match self.table.get_mut(video.index()) {
            Some(entry) => *entry = NONE,
            None => _ = self.hashed.remove(&video),
        }
    }
}
