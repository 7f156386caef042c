//! What pushes may cost. The controller plays each region's demand through a plain LRU cache, and
//! allows itself a multiple of the bytes that those caches would have fetched.
//!
//! The price of a push is `exp(-balance / reserve)` misses. It falls while there are bytes to spare,
//! and at a balance of zero it is one whole miss, which no push can save.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use testbed_model::{RegionId, Video, VideoId};

use crate::replicas::grown;

/// The reserve is this share of all that the plain caches fetched, and a few videos more.
const RESERVE_SHARE: f64 = 0.03;
const RESERVE_VIDEOS: f64 = 5.0;

/// The lowest price, divided by the multiple. Bytes that buy less than this are left unspent.
const LOWEST_PRICE: f64 = 0.1;

pub struct Purse {
    multiple: f64,
    plain: Vec<PlainCache>,
    plain_bytes: f64,
    plain_misses: f64,
    balance: f64,
    price: f32,
}

impl Purse {
    pub fn new(multiple: f64) -> Self {
        let price = f32::INFINITY;
        Self {
            multiple,
            plain: Vec::new(),
            plain_bytes: 0.0,
            plain_misses: 0.0,
            balance: 0.0,
            price,
        }
    }

    /// The misses that a push must save for each of its bytes.
    pub fn price(&self) -> f32 {
        self.price
    }

    pub fn affords(&self, bytes: u64) -> bool {
        bytes as f64 <= self.balance
    }

    /// Counts a request that came to a region's edge.
    pub fn earn(&mut self, video: Video, region: RegionId, capacity: u64) {
        if !grown(&mut self.plain, region.index()).serves(video, capacity) {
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
        let reserve = RESERVE_SHARE * self.plain_bytes + RESERVE_VIDEOS * mean_size;
        self.balance += bytes;
        let price = (-self.balance / reserve).exp().max(LOWEST_PRICE / self.multiple);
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
        // 100 plain misses of 10 bytes earn 1,500 bytes, with a reserve of 30 + 50.
        let mut purse = Purse::new(1.5);
        (0..100).for_each(|id| purse.earn(video(id, 10), RegionId(0), 20));
        assert!((purse.price() * 10.0 - 0.1 / 1.5).abs() < 1e-6);
        purse.spend(1420);
        assert!((purse.price() * 10.0 - (-1f32).exp()).abs() < 1e-6);
        assert!(purse.affords(80) && !purse.affords(81));
    }

    #[test]
    fn the_plain_cache_is_lru_by_bytes() {
        let mut cache = PlainCache::default();
        let requests = [(1, 2), (2, 2), (1, 2), (3, 3), (4, 9), (1, 2), (2, 2), (3, 3)];
        let hits = requests.map(|(id, size)| cache.serves(video(id, size), 5));
        assert_eq!(hits, [false, false, true, false, false, true, false, false]);
    }
}
