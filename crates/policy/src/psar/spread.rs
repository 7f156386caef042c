//! How far each video has spread: its users, and their regions.

use smallvec::SmallVec;
use testbed_model::{RegionId, VideoId, grown};

/// The users who have joined each video's propagation, over all its trees.
#[derive(Clone, Debug, Default)]
pub struct Spread(Vec<Reach>);

#[derive(Clone, Debug, Default)]
struct Reach {
    size: u32,
    /// Users by region, the busiest region first.
    regions: SmallVec<[(RegionId, u32); 2]>,
}

impl Spread {
    /// Counts a user from `region`.
    pub fn join(&mut self, video: VideoId, region: RegionId) {
        let Reach { size, regions } = grown(&mut self.0, video.index());
        *size += 1;
        let position =
            regions.iter().position(|(other, _)| *other == region).unwrap_or_else(|| {
                regions.push((region, 0));
                regions.len() - 1
            });
        regions[position].1 += 1;
        if regions[position].1 > regions[0].1 {
            regions.swap(0, position);
        }
    }

    /// The number of users.
    pub fn size(&self, video: VideoId) -> u32 {
        self.0.get(video.index()).map_or(0, |reach| reach.size)
    }

    /// The number of regions that they live in.
    pub fn regions(&self, video: VideoId) -> u32 {
        self.0.get(video.index()).map_or(0, |reach| reach.regions.len() as u32)
    }

    /// The region with the most users; of equals, the first to have that many.
    pub fn busiest(&self, video: VideoId) -> Option<RegionId> {
        Some(self.0.get(video.index())?.regions.first()?.0)
    }
}
