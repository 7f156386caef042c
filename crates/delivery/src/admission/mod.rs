//! Which uploads an edge admits within its budget.
//!
//! A video's reservation is its weight's share of the slot's budget. Reservations matter only
//! while the edge is overloaded; until then it serves whoever comes, while the budget lasts.
//!
//! An overloaded edge still serves a video within its reservation. Beyond it, uploads rank as in
//! weighted fair queueing, by `bytes sent of the video / its weight`, the lowest first. The edge
//! refuses one if the demand that it expects in the rest of the slot, and that ranks before this
//! upload, needs the budget that is left. It expects each video to be asked for at the rate seen so
//! far, so nothing is kept for a video that nobody wants. Pushes to other edges come in a burst as a
//! slot begins and say nothing of its rest, so they only use up budget.
//!
//! The edge is overloaded while more than three requests are in the queue of `overload.rs`, provided that
//! half of the slot's budget has been asked for or the last slot ended overloaded.

mod overload;
#[cfg(test)]
mod tests;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use testbed_model::{Span, Time, VideoId};

use self::overload::Overload;
use crate::budget::Budget;

/// Whether an admitted upload was within its video's reservation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Admitted {
    Reserved,
    Spare,
}

/// One video's requests, in bytes.
#[derive(Clone, Copy, Debug, Default)]
struct Demand {
    /// In the last slot, if that ended in overload.
    asked_before: f64,
    asked: f64,
    sent: f64,
    /// Of the latest request.
    size: f64,
}

/// An edge's budget, with its reservations.
#[derive(Clone, Debug)]
pub(crate) struct Admission {
    /// In bytes a slot; `None` if unlimited.
    capacity: Option<u64>,
    slot_length: Span,
    /// The slot that the weights and the demand are of.
    slot: i64,
    budget: Budget,
    weights: FxHashMap<VideoId, f64>,
    total_weight: f64,
    /// Every request looks its video up, and only an overloaded edge goes through them all.
    demand: IndexMap<VideoId, Demand, FxBuildHasher>,
    overload: Overload,
}

impl Admission {
    pub fn new(capacity: Option<u64>, slot_length: Span) -> Self {
        Self {
            capacity,
            slot_length,
            slot: i64::MIN,
            budget: Budget::default(),
            weights: FxHashMap::default(),
            total_weight: 0.0,
            demand: IndexMap::default(),
            overload: Overload::new(capacity.unwrap_or(0)),
        }
    }

    #[inline]
    pub fn is_limited(&self) -> bool {
        self.capacity.is_some()
    }

    /// Gives a video a weight above 0 for the rest of the slot. Returns the bytes that this puts
    /// under reservation: the whole budget for the slot's first weight, and none for a later one.
    pub fn reserve(&mut self, video: VideoId, weight: f64, now: Time) -> u64 {
        if self.has_ended(now) {
            return 0;
        }
        self.advance(now);
        let newly_reserved = self.capacity.filter(|_| self.weights.is_empty());
        self.total_weight += weight - self.weights.insert(video, weight).unwrap_or(0.0);
        newly_reserved.unwrap_or(0)
    }

    /// Gives the reservation of a video that has left the edge to the others.
    #[inline]
    pub fn release(&mut self, video: VideoId) {
        if let Some(weight) = self.weights.get_mut(&video) {
            self.total_weight -= std::mem::take(weight);
        }
    }

    /// A video's part of the slot's reservations, from 0 to 1.
    pub fn share(&self, video: VideoId, now: Time) -> f64 {
        let weight = self.weight(video);
        let is_current = now.slot(self.slot_length) == self.slot;
        // Rounding may have taken the total below a weight that is left.
        if is_current && weight > 0.0 { weight / self.total_weight.max(weight) } else { 0.0 }
    }

    /// Charges an upload, if it is admitted.
    #[inline]
    pub fn admit(&mut self, video: VideoId, bytes: u64, now: Time) -> Option<Admitted> {
        match self.capacity {
            None => Some(Admitted::Spare),
            Some(capacity) if self.has_ended(now) => self.admit_late(capacity, bytes, now),
            Some(capacity) => self.admit_within(capacity, video, bytes, now),
        }
    }

    /// Charges a push to another edge, if the budget allows it.
    pub fn admit_push(&mut self, video: VideoId, bytes: u64, now: Time) -> Option<Admitted> {
        let Some(capacity) = self.capacity else { return Some(Admitted::Spare) };
        if self.has_ended(now) {
            return self.admit_late(capacity, bytes, now);
        }
        self.advance(now);
        let admitted = self.decide(capacity, video, bytes, now)?;
        self.overload.lower_capacity(bytes);
        Some(admitted)
    }

    pub fn forfeit(&mut self, now: Time) {
        self.budget.forfeit(now.slot(self.slot_length));
    }

    /// Whether the slot of this time is over, which only a paced run can see.
    fn has_ended(&self, time: Time) -> bool {
        time.slot(self.slot_length) < self.slot
    }

    /// That slot's reservations have lapsed, and only its budget is left.
    fn admit_late(&mut self, capacity: u64, bytes: u64, time: Time) -> Option<Admitted> {
        self.budget
            .try_spend(bytes, capacity, time.slot(self.slot_length))
            .then_some(Admitted::Spare)
    }

    fn admit_within(
        &mut self,
        capacity: u64,
        video: VideoId,
        bytes: u64,
        now: Time,
    ) -> Option<Admitted> {
        self.advance(now);
        self.overload.count(bytes, self.elapsed(now));
        let demand = self.demand.entry(video).or_default();
        demand.size = bytes as f64;
        demand.asked += demand.size;
        self.decide(capacity, video, bytes, now)
    }

    fn decide(&mut self, capacity: u64, video: VideoId, bytes: u64, now: Time) -> Option<Admitted> {
        let sent_with_this =
            self.demand.get(&video).map_or(0.0, |demand| demand.sent) + bytes as f64;
        let is_reserved = sent_with_this <= (capacity as f64 * self.share(video, now)).round();
        let left = capacity.checked_sub(self.budget.sent(self.slot))?.checked_sub(bytes)?;
        if !is_reserved && self.overload.is_overloaded() {
            // So that a sum does not depend on the order of the requests.
            if !self.demand.keys().is_sorted() {
                self.demand.sort_keys();
            }
            let rank = sent_with_this / self.weight(video);
            if self.demand_ranked_before(rank, video, self.elapsed(now)) > left as f64 {
                return None;
            }
        }
        self.budget.try_spend(bytes, capacity, self.slot).then(|| {
            self.demand.entry(video).or_default().sent = sent_with_this;
            if is_reserved { Admitted::Reserved } else { Admitted::Spare }
        })
    }

    /// The bytes of whole uploads of other videos that are expected in the rest of the slot, and
    /// would rank before `rank`.
    fn demand_ranked_before(&self, rank: f64, video: VideoId, elapsed: f64) -> f64 {
        let slots_seen = elapsed + f64::from(self.overload.is_carried_over());
        let uploads = |(other, demand): (&VideoId, &Demand)| {
            let weight = self.weight(*other);
            if *other == video || weight <= 0.0 || demand.size <= 0.0 {
                return 0.0;
            }
            let expected = (demand.asked_before + demand.asked) / slots_seen * (1.0 - elapsed);
            // A tie goes to the request that is here already.
            let ahead = ((rank * weight - demand.sent) / demand.size - 1e-9).floor().max(0.0);
            expected.min(ahead * demand.size)
        };
        let total: f64 = self.demand.iter().map(uploads).sum();
        // Less than half an upload is more likely none than one.
        total - self.overload.mean_size() / 2.0
    }

    /// The part of the slot that has passed.
    fn elapsed(&self, now: Time) -> f64 {
        (now - now.slot_start(self.slot_length)).secs() / self.slot_length.secs()
    }

    fn weight(&self, video: VideoId) -> f64 {
        self.weights.get(&video).copied().unwrap_or(0.0)
    }

    fn advance(&mut self, now: Time) {
        let slot = now.slot(self.slot_length);
        if slot == self.slot {
            return;
        }
        self.overload.begin_slot(self.slot.checked_add(1) == Some(slot));
        let is_carried_over = self.overload.is_carried_over();
        self.demand.retain(|_, demand| {
            *demand = Demand { asked_before: demand.asked, size: demand.size, ..Demand::default() };
            is_carried_over && demand.asked_before > 0.0
        });
        self.weights.clear();
        self.total_weight = 0.0;
        self.slot = slot;
    }
}
