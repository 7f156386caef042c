//! What pushes may cost. The controller plays each region's demand through a plain LRU cache, and
//! allows itself a multiple of the bytes that those caches would have fetched.
//!
//! The price of a push is `exp(-balance / reserve)` misses. It falls while there are bytes to spare,
//! and at a balance of zero it is one whole miss, which no push can save. So that a run can
//! push from its start, the share above 1 is paid in advance on the first few videos of each region.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use testbed_model::{RegionId, Video, VideoId};

/// The reserve is this share of all that the plain caches fetched, and one video more.
const RESERVE_SHARE: f64 = 0.03;

const ADVANCED_VIDEOS: f64 = 10.0;

/// The lowest price, divided by the multiple. Bytes that buy less than this are left unspent.
const LOWEST_PRICE: f64 = 0.1;

pub struct PushBudget {
    multiple: f64,
    plain: Vec<PlainCache>,
    plain_bytes: f64,
    plain_misses: f64,
    balance: f64,
    /// What is left of the advance, in bytes.
    credit: f64,
    price: f32,
}

impl PushBudget {
    pub fn new(multiple: f64) -> Self {
        let price = f32::INFINITY;
        Self {
            multiple,
            plain: Vec::new(),
            plain_bytes: 0.0,
            plain_misses: 0.0,
            balance: 0.0,
            credit: 0.0,
            price,
        }
    }

    /// The misses that a push must save for each of its bytes.
    pub fn price(&self) -> f32 {
        self.price
    }

    pub fn affords(&self, bytes: u64) -> bool {
        bytes as f64 <= self.balance + self.credit
    }

    /// Counts a request that came to a region's edge.
    pub fn earn(&mut self, video: Video, region: RegionId, capacities: &[u64]) {
        self.plain.resize_with(capacities.len(), PlainCache::default);
        if !self.plain[region.index()].serves(video, capacities[region.index()]) {
            self.plain_bytes += video.size as f64;
            self.plain_misses += 1.0;
            self.change(self.multiple * video.size as f64);
        }
    }

    /// Counts a miss or a push.
    pub fn spend(&mut self, bytes: u64) {
        self.change(-(bytes as f64));
    }

    fn change(&mut self, bytes: f64) {
        let mean_size = (self.plain_bytes / self.plain_misses.max(1.0)).max(1.0);
        let reserve = RESERVE_SHARE * self.plain_bytes + mean_size;
        let advanced = (ADVANCED_VIDEOS * self.plain.len() as f64 - self.plain_misses).max(0.0);
        self.credit = (self.multiple - 1.0).max(0.0) * advanced * mean_size;
        self.balance += bytes;
        let price =
            (-(self.balance + self.credit) / reserve).exp().max(LOWEST_PRICE / self.multiple);
        self.price = (price / mean_size) as f32;
    }
}

#[derive(Default)]
struct PlainCache {
    last_use: FxHashMap<VideoId, u64>,
    by_use: BTreeMap<u64, Video>,
    uses: u64,
    used_bytes: u64,
}

impl PlainCache {
    /// Whether it had the video, which it now has if it fits.
    fn serves(&mut self, video: Video, capacity: u64) -> bool {
        if video.size > capacity {
            return false;
        }
        self.uses += 1;
        let before = self.last_use.insert(video.id, self.uses);
        let had = before.and_then(|before| self.by_use.remove(&before)).is_some();
        if !had {
            while video.size > capacity - self.used_bytes
                && let Some((_, oldest)) = self.by_use.pop_first()
            {
                self.last_use.remove(&oldest.id);
                self.used_bytes -= oldest.size;
            }
            self.used_bytes += video.size;
        }
        self.by_use.insert(self.uses, video);
        had
    }
}

#[cfg(test)]
mod tests {
    use testbed_model::Category;

    use super::*;

    fn video(id: u32, size: u64) -> Video {
        Video::new(VideoId(id), size, Category(0))
    }

    #[test]
    fn the_price_follows_the_balance() {
        // 100 plain misses of 10 bytes earn 1,500 bytes, with a reserve of 30 + 10.
        let mut budget = PushBudget::new(1.5);
        (0..100).for_each(|id| budget.earn(video(id, 10), RegionId(0), &[20]));
        assert!((budget.price() * 10.0 - 0.1 / 1.5).abs() < 1e-6);
        budget.spend(1460);
        assert!((budget.price() * 10.0 - (-1f32).exp()).abs() < 1e-6);
        assert!(budget.affords(40) && !budget.affords(41));
    }

    #[test]
    fn the_advance_is_repaid() {
        // Half of ten videos in each of two regions is 100 bytes, until 20 misses have earned it.
        let mut budget = PushBudget::new(1.5);
        for (id, spare) in (0..).zip([100; 20].into_iter().chain([105, 110])) {
            budget.earn(video(id, 10), RegionId(0), &[20, 20]);
            budget.spend(10);
            assert!(budget.affords(spare) && !budget.affords(spare + 1));
        }
    }

    #[test]
    fn the_plain_cache_is_lru_by_bytes() {
        let mut cache = PlainCache::default();
        let requests = [(1, 2), (2, 2), (1, 2), (3, 3), (4, 9), (1, 2), (2, 2), (3, 3)];
        let hits = requests.map(|(id, size)| cache.serves(video(id, size), 5));
        assert_eq!(hits, [false, false, true, false, false, true, false, false]);
    }
}
