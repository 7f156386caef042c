//! A node's upload in one slot, and an edge's reservations within it.
//!
//! A node never sends more than its capacity in a slot. An upload is admitted if its video is within
//! its reservation, or if budget is left beyond what is still held for other videos. The unused part
//! of a reservation is released evenly over the slot.

use testbed_model::{Span, Time, VideoId};

/// The bytes sent in the current slot.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Spending {
    slot: i64,
    bytes: u64,
}

impl Spending {
    /// Charges `bytes` if they fit in `capacity`.
    pub fn try_spend(&mut self, bytes: u64, capacity: u64, slot: i64) -> bool {
        self.enter(slot);
        let fits = bytes <= capacity.saturating_sub(self.bytes);
        if fits {
            self.bytes += bytes;
        }
        fits
    }

    /// Gives up the rest of a slot, for a node that no longer knows what it has sent in it.
    pub fn forfeit(&mut self, slot: i64) {
        *self = Self { slot, bytes: u64::MAX };
    }

    /// Whether a new slot began.
    fn enter(&mut self, slot: i64) -> bool {
        let new = slot != self.slot;
        if new {
            *self = Self { slot, bytes: 0 };
        }
        new
    }
}

/// Out of which part of the budget an upload was paid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Paid {
    Reserved,
    Spare,
}

#[derive(Clone, Copy, Debug)]
struct Reservation {
    video: VideoId,
    share: f64,
    unused: u64,
}

/// An edge's budget.
#[derive(Clone, Debug)]
pub(crate) struct Budget {
    capacity: Option<u64>,
    slot: Span,
    spending: Spending,
    /// In order of video id.
    reservations: Vec<Reservation>,
    unused: u64,
}

impl Budget {
    pub fn new(capacity: Option<u64>, slot: Span) -> Self {
        Self { capacity, slot, spending: Spending::default(), reservations: Vec::new(), unused: 0 }
    }

    /// Divides the slot's budget in proportion to `weights`, which are in order of video id.
    /// Returns the bytes reserved.
    pub fn reserve(&mut self, weights: &[(VideoId, f64)], now: Time) -> u64 {
        self.enter(now);
        let total: f64 = weights.iter().map(|(_, weight)| weight).sum();
        let capacity = self.capacity.unwrap_or(0);
        let mut left = capacity;
        let reservation = |&(video, weight): &(VideoId, f64)| {
            let share = weight / total;
            let unused = ((capacity as f64 * share).round() as u64).min(left);
            left -= unused;
            Reservation { video, share, unused }
        };
        self.reservations = weights.iter().map(reservation).collect();
        self.unused = capacity - left;
        self.unused
    }

    /// Charges an upload, if it is admitted.
    #[inline]
    pub fn admit(&mut self, video: VideoId, bytes: u64, now: Time) -> Option<Paid> {
        match self.capacity {
            None => Some(Paid::Spare),
            Some(capacity) => self.admit_within(capacity, video, bytes, now),
        }
    }

    fn admit_within(
        &mut self,
        capacity: u64,
        video: VideoId,
        bytes: u64,
        now: Time,
    ) -> Option<Paid> {
        self.enter(now);
        let own = self.position(video);
        let own_unused = own.map_or(0, |position| self.reservations[position].unused);
        let (paid, held_for_others) = if bytes <= own_unused {
            (Paid::Reserved, 0)
        } else {
            let remaining = (now.slot_start(self.slot) + self.slot - now).micros() as u128;
            let held = (u128::from(self.unused - own_unused) * remaining)
                .div_ceil(self.slot.micros() as u128);
            (Paid::Spare, held as u64)
        };
        if !self.spending.try_spend(bytes, capacity - held_for_others, now.slot(self.slot)) {
            return None;
        }
        if let Some(position) = own {
            self.reservations[position].unused -= bytes.min(own_unused);
            self.unused -= bytes.min(own_unused);
        }
        Some(paid)
    }

    /// Frees what was held for a video that has left the edge.
    #[inline]
    pub fn release(&mut self, video: VideoId) {
        if let Some(position) = self.position(video) {
            self.unused -= std::mem::take(&mut self.reservations[position].unused);
        }
    }

    /// A video's part of the slot's reservations, from 0 to 1.
    pub fn share(&self, video: VideoId, now: Time) -> f64 {
        let current = self.position(video).filter(|_| now.slot(self.slot) == self.spending.slot);
        current.map_or(0.0, |position| self.reservations[position].share)
    }

    pub fn forfeit(&mut self, now: Time) {
        self.spending.forfeit(now.slot(self.slot));
    }

    #[inline]
    fn position(&self, video: VideoId) -> Option<usize> {
        self.reservations.binary_search_by_key(&video, |reservation| reservation.video).ok()
    }

    fn enter(&mut self, now: Time) {
        if self.spending.enter(now.slot(self.slot)) {
            self.reservations.clear();
            self.unused = 0;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const A: VideoId = VideoId(0);
    const B: VideoId = VideoId(1);
    const UNRESERVED: VideoId = VideoId(2);

    /// 80 bytes in a slot of 100 seconds: 60 for A and 20 for B.
    fn budget() -> Budget {
        let mut budget = Budget::new(Some(80), Span::from_secs(100));
        assert_eq!(budget.reserve(&[(A, 3.0), (B, 1.0)], Time::from_secs(0)), 80);
        budget
    }

    /// How many ten-byte uploads are admitted in a row.
    fn admitted(budget: &mut Budget, video: VideoId, second: i64) -> usize {
        (0..100).take_while(|_| budget.admit(video, 10, Time::from_secs(second)).is_some()).count()
    }

    #[test]
    fn as_a_slot_begins_each_video_gets_just_its_reservation() {
        let mut budget = budget();
        assert_eq!([UNRESERVED, B, A].map(|video| admitted(&mut budget, video, 0)), [0, 2, 6]);
    }

    #[test]
    fn half_way_through_half_of_what_is_unused_is_free() {
        assert_eq!(admitted(&mut budget(), UNRESERVED, 50), 4);
        // Its own 20, and 30 of A's 60.
        assert_eq!(admitted(&mut budget(), B, 50), 5);
    }

    #[test]
    fn a_reservation_does_not_lift_the_capacity() {
        let mut budget = budget();
        assert_eq!(admitted(&mut budget, UNRESERVED, 50), 4);
        assert_eq!(admitted(&mut budget, A, 50), 4);
    }

    #[test]
    fn reservations_end_with_their_slot_or_their_video() {
        assert_eq!(admitted(&mut budget(), UNRESERVED, 100), 8);
        let mut budget = budget();
        budget.release(A);
        assert_eq!(admitted(&mut budget, UNRESERVED, 0), 6);
    }
}
