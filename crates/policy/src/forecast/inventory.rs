//! The controller's picture of one edge: what each copy is worth, and what the edge was last told.
//!
//! Forecasts change all the time, but an edge only needs to know which copy to evict next. So it is
//! advised only when the copy that it ranks lowest is clearly not the one that is worth least.

use std::collections::{BTreeSet, VecDeque};

use rustc_hash::FxHashMap;
use testbed_model::{RegionId, Span, Time, VideoId};

use super::demand::Horizon;
use super::utility::Utility;
use crate::{Advice, Orders, View};

/// The wrong victim is left alone if it costs under this many misses and this factor in rank.
const TOLERATED_MISSES: f32 = 0.02;
const TOLERATED_FACTOR: f32 = 2.0;

/// The most copies that one push may displace.
const MOST_DISPLACED: usize = 64;

/// The pace of an edge's intake is taken from at least so many copies.
const LEAST_INTAKE: usize = 12;
const SHORTEST_HORIZON: Span = Span::from_secs(4);

/// Ranks are not negative, so their bits sort as they do.
type Ranks = BTreeSet<(u32, VideoId)>;

struct Entry {
    size: u64,
    utility: Utility,
    advised: f32,
    /// Pushed, and not yet reported by the edge.
    ordered: bool,
}

pub struct Inventory {
    region: RegionId,
    capacity: u64,
    used: u128,
    largest: u64,
    copies: FxHashMap<VideoId, Entry>,
    by_rank: Ranks,
    by_advised: Ranks,
    /// When the latest copies came, and their sizes. They all came after `intake_began`.
    intake: VecDeque<(Time, u64)>,
    intake_bytes: u128,
    /// How many times half the storage that is, and at least 1.
    intake_halves: f64,
    intake_began: Time,
    horizon: Horizon,
}

impl Inventory {
    pub fn new(region: RegionId, capacity: u64, now: Time) -> Self {
        let (copies, by_rank, by_advised, intake) = Default::default();
        Self {
            region,
            capacity,
            used: 0,
            largest: 0,
            copies,
            by_rank,
            by_advised,
            intake,
            intake_bytes: 0,
            intake_halves: 1.0,
            intake_began: now,
            horizon: Horizon::new(SHORTEST_HORIZON),
        }
    }

    /// About how long an idle copy stays: the time in which the edge takes in half its storage.
    /// Until it has taken in that much, the time since it began.
    pub fn horizon(&mut self, now: Time) -> &Horizon {
        let seconds =
            ((now - self.intake_began).secs() / self.intake_halves).max(SHORTEST_HORIZON.secs());
        if !(0.8..1.25).contains(&(seconds / self.horizon.seconds)) {
            self.horizon = Horizon::new(Span::from_secs_f64(seconds));
        }
        &self.horizon
    }

    pub fn lists(&self, video: VideoId) -> bool {
        self.copies.contains_key(&video)
    }

    /// Whether the edge holds a listed copy, or will soon.
    pub fn is_held(&self, video: VideoId, view: &View) -> bool {
        view.replicas.holds(self.region, video)
            || self.copies.get(&video).is_some_and(|entry| entry.ordered)
    }

    /// What the edge knows of a listed copy, or must be told with it.
    pub fn advice(&self, video: VideoId) -> Option<Advice> {
        self.copies.get(&video).map(|entry| Advice::new(video, entry.advised.into()))
    }

    /// Lists a new copy, whose worth the edge is being told.
    pub fn insert(&mut self, video: VideoId, size: u64, utility: Utility, now: Time) {
        self.remove(video);
        self.copies.insert(video, Entry { size, utility, advised: utility.rank, ordered: false });
        self.by_rank.insert((utility.rank.to_bits(), video));
        self.by_advised.insert((utility.rank.to_bits(), video));
        self.used += u128::from(size);
        self.largest = self.largest.max(size);
        self.intake.push_back((now, size));
        self.intake_bytes += u128::from(size);
        while let Some(&(time, size)) = self.intake.front()
            && self.intake.len() > LEAST_INTAKE
            && self.intake_bytes - u128::from(size) >= u128::from(self.capacity / 2)
        {
            self.intake.pop_front();
            (self.intake_began, self.intake_bytes) = (time, self.intake_bytes - u128::from(size));
        }
        self.intake_halves =
            (2.0 * self.intake_bytes as f64 / self.capacity.max(1) as f64).max(1.0);
    }

    pub fn set_ordered(&mut self, video: VideoId, ordered: bool) {
        if let Some(entry) = self.copies.get_mut(&video) {
            entry.ordered = ordered;
        }
    }

    /// Changes the worth of a copy. Returns whether it is listed.
    pub fn revalue(&mut self, video: VideoId, utility: Utility) -> bool {
        let Some(entry) = self.copies.get_mut(&video) else { return false };
        self.by_rank.remove(&(entry.utility.rank.to_bits(), video));
        self.by_rank.insert((utility.rank.to_bits(), video));
        entry.utility = utility;
        true
    }

    pub fn remove(&mut self, video: VideoId) {
        let Some(entry) = self.copies.remove(&video) else { return };
        self.by_rank.remove(&(entry.utility.rank.to_bits(), video));
        self.by_advised.remove(&(entry.advised.to_bits(), video));
        self.used -= u128::from(entry.size);
    }

    /// Removes what the edge has evicted, which is among the lowest. Any other copy that has gone is
    /// removed when its video is next reviewed.
    pub fn remove_evicted(&mut self, view: &View) {
        while self.used > self.capacity.into() {
            let mut lowest = self.by_advised.iter().take(3).chain(self.by_rank.first());
            match lowest.find(|(_, video)| !self.is_held(*video, view)) {
                Some(&(_, video)) => self.remove(video),
                None => return,
            }
        }
    }

    /// Whether `size` bytes fit at a loss of under `gain` misses.
    pub fn has_room_for(&self, size: u64, mut gain: f32) -> bool {
        let mut lacking = size.saturating_sub(self.free_bytes());
        let mut claimed = self.used.saturating_sub(self.capacity.into()) as u64;
        for entry in self.by_rank.iter().map(|(_, video)| &self.copies[video]).take(MOST_DISPLACED)
        {
            if lacking == 0 || gain <= 0.0 {
                break;
            }
            // Pushes that are under way have claimed the lowest already.
            let freed = entry.size.saturating_sub(claimed).min(lacking);
            gain -= entry.utility.saving * freed as f32;
            (claimed, lacking) = (claimed.saturating_sub(entry.size), lacking - freed);
        }
        lacking == 0 && gain > 0.0
    }

    /// Advises the edge until it would evict the right copy, or nearly.
    pub fn correct(&mut self, orders: &mut Orders) {
        if self.free_bytes() / 2 >= self.largest {
            return;
        }
        while let Some((&(_, least), &(_, next))) =
            self.by_rank.first().zip(self.by_advised.first())
        {
            let (right, Entry { utility: wrong, size, .. }) =
                (self.copies[&least].utility, &self.copies[&next]);
            let tolerable = (wrong.saving - right.saving) * *size as f32 <= TOLERATED_MISSES
                && wrong.rank <= right.rank * TOLERATED_FACTOR;
            if tolerable || !(self.advise(least, orders) | self.advise(next, orders)) {
                return;
            }
        }
    }

    fn free_bytes(&self) -> u64 {
        u128::from(self.capacity).saturating_sub(self.used) as u64
    }

    /// Returns whether there was anything new to tell.
    fn advise(&mut self, video: VideoId, orders: &mut Orders) -> bool {
        let outdated = |entry: &&mut Entry| entry.advised.to_bits() != entry.utility.rank.to_bits();
        let Some(entry) = self.copies.get_mut(&video).filter(outdated) else { return false };
        self.by_advised.remove(&(entry.advised.to_bits(), video));
        entry.advised = entry.utility.rank;
        self.by_advised.insert((entry.advised.to_bits(), video));
        orders.advise(self.region, Advice::new(video, entry.advised.into()));
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Order;

    /// A copy of 10 bytes with these odds of being asked for.
    fn utility(odds: f32) -> Utility {
        Utility::new(odds.ln(), 1.0, 10)
    }

    /// A full edge whose videos 0, 1 and 2 have chances of 1/5, 1/2 and 3/4.
    fn full() -> Inventory {
        let mut inventory = Inventory::new(RegionId(0), 30, Time::default());
        for (video, odds) in (0..).zip([0.25, 1.0, 3.0]) {
            inventory.insert(VideoId(video), 10, utility(odds), Time::default());
        }
        inventory
    }

    #[test]
    fn a_large_copy_must_outweigh_all_that_it_displaces() {
        // 15 bytes displace all of the first and half of the second: 0.2 + 0.25 misses.
        assert!(full().has_room_for(15, 0.46) && !full().has_room_for(15, 0.44));
        assert!(!full().has_room_for(31, 100.0));
    }

    #[test]
    fn the_edge_hears_only_of_changes_to_its_next_victim() {
        let mut inventory = full();
        let mut told_after = |video, odds| {
            let mut orders = Orders::default();
            inventory.revalue(VideoId(video), utility(odds));
            inventory.correct(&mut orders);
            let video = |(_, order)| if let Order::Advise(said) = order { said.video.0 } else { 9 };
            orders.take().into_iter().map(video).collect::<Vec<_>>()
        };
        assert!(told_after(2, 0.5).is_empty());
        assert!(told_after(1, 0.24).is_empty());
        assert_eq!(told_after(0, 9.0), [1, 0]);
    }

    #[test]
    fn the_horizon_is_the_time_to_take_in_half_the_storage() {
        // A copy a minute into room for 40.
        let mut inventory = Inventory::new(RegionId(0), 400, Time::default());
        for minute in 1..=100 {
            inventory.insert(
                VideoId(minute),
                10,
                utility(1.0),
                Time::from_secs(60 * i64::from(minute)),
            );
        }
        assert_eq!(inventory.horizon(Time::from_secs(6000)).span, Span::from_secs(20 * 60));
    }
}
