//! What the controller remembers of one video.

use testbed_model::{RegionId, Time, grown};

use super::decay::DecayedCounts;

/// A video's past. All its counts are as of `latest`.
#[derive(Clone, Default)]
pub struct Cascade {
    pub size: u64,
    pub born: Time,
    pub latest: Time,
    pub requests: u32,
    pub everywhere: DecayedCounts,
    /// By region, its position among the locals plus one, or 0.
    positions: Vec<u16>,
    locals: Vec<Local>,
}

/// A video's past in one region.
#[derive(Clone, Copy)]
pub struct Local {
    pub requests: u32,
    /// The requests that no peer served.
    pub demand: u32,
    pub latest: Time,
    pub here: DecayedCounts,
    pub followers: DecayedCounts,
}

impl Cascade {
    /// Fades the counts up to `now`. A late report counts as if it were on time.
    pub fn advance(&mut self, now: Time) {
        if now <= self.latest {
            return;
        }
        let left = DecayedCounts::left_after(now - self.latest);
        self.latest = now;
        self.everywhere = self.everywhere.times(&left);
        for local in &mut self.locals {
            (local.here, local.followers) = (local.here.times(&left), local.followers.times(&left));
        }
    }

    pub fn local(&self, region: RegionId) -> Option<&Local> {
        self.locals.get(usize::from(*self.positions.get(region.index())?).checked_sub(1)?)
    }

    pub fn local_mut(&mut self, region: RegionId) -> &mut Local {
        let position = grown(&mut self.positions, region.index());
        if *position == 0 {
            let (here, followers) = Default::default();
            self.locals.push(Local { requests: 0, demand: 0, latest: self.born, here, followers });
            *position = self.locals.len() as u16;
        }
        &mut self.locals[usize::from(*position) - 1]
    }

    /// Frees the memory of a video that has gone quiet, and keeps its totals.
    pub fn forget_regions(&mut self) {
        self.positions = Vec::new();
        self.locals = Vec::new();
    }
}
