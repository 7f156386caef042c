//! What a copy is worth: its forecast, times the cost of the miss that it would save, for each byte.

use testbed_model::{RegionId, VideoId};

use super::calibration::chance;
use crate::View;

#[derive(Clone, Copy, Debug)]
pub struct Utility {
    /// From the odds. Edges evict by it, since it still tells apart videos that are both certain.
    pub rank: f32,
    /// From the chance: the misses that a byte saves. An edge refills on a miss, so a copy saves
    /// one at most.
    pub saving: f32,
}

impl Utility {
    pub fn new(log_odds: f32, miss_cost: f32, size: u64) -> Self {
        let per_byte = miss_cost / size as f32;
        Self { rank: log_odds.exp() * per_byte, saving: chance(log_odds) * per_byte }
    }
}

/// The cost of a miss, `1 - d + d · km / mean km`. `km` is to the nearest other copy, and the mean
/// is that of all misses so far, so a typical miss costs 1.
pub struct MissCost {
    distance_share: f64,
    total_km: f64,
    misses: f64,
}

impl MissCost {
    pub fn new(distance_share: f64) -> Self {
        Self { distance_share, total_km: 0.0, misses: 0.0 }
    }

    pub fn count_miss(&mut self, video: VideoId, region: RegionId, view: &View) {
        self.total_km += nearest_copy_km(video, region, view);
        self.misses += 1.0;
    }

    pub fn of(&self, video: VideoId, region: RegionId, view: &View) -> f32 {
        if self.distance_share == 0.0 || self.total_km == 0.0 {
            return 1.0;
        }
        let relative = nearest_copy_km(video, region, view) * self.misses / self.total_km;
        // Never 0, which would leave videos that the origin serves next door in no order.
        (1.0 - self.distance_share + self.distance_share * relative).max(0.01) as f32
    }
}

fn nearest_copy_km(video: VideoId, region: RegionId, view: &View) -> f64 {
    view.geography.separation_km(region, view.supplier(video, region).region())
}
