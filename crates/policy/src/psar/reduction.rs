//! PSAR's replica reduction: a full edge drops the video with the lowest geographic influence `g`.
//! The copy in a video's busiest region is its backup, and goes last.
//!
//! `g` rises with the size of the propagation whatever `c1` and `c2` are, so the controller sends
//! the size, which a new fit does not outdate. Of equals, the one posted longest ago goes first.

use testbed_model::log::SourceKind;
use testbed_model::{Action, RegionId, Request, VideoId};

use super::Spread;
use crate::{
    Access, Advice, Cause, Eviction, EvictionPolicy, Orders, Placement, Ranking, Seat, Signal,
    Tier, View,
};

pub fn policy() -> EvictionPolicy {
    let summary = "Drops the lowest geographic influence; a video's backup copy goes last.";
    EvictionPolicy::new("influence", summary, |_| Advised::default())
        .source(super::SOURCE)
        .only_at(Tier::Edge)
        .advisor(|_, _| Ok(InfluenceAdvisor::default()))
}

/// Drops what the controller thinks least of; of equals, what it spoke of longest ago.
#[derive(Default)]
pub(crate) struct Advised(Ranking<(bool, f64)>);

impl Eviction for Advised {
    fn insert(&mut self, seat: Seat, access: &Access) {
        match access.cause {
            Cause::Push(Some(advice)) => self.0.set(seat, (advice.protected, advice.score)),
            _ => self.0.set(seat, (false, 0.0)),
        }
    }

    fn hit(&mut self, _: Seat, _: &Access) {}

    fn victim(&mut self, _: &Access) -> Seat {
        self.0.lowest().expect("the cache is not empty")
    }

    fn remove(&mut self, seat: Seat) {
        self.0.remove(seat);
    }

    fn observe(&mut self, signal: &Signal) {
        if let Signal::Advice { advice, seat: Some(seat), .. } = *signal {
            self.0.set(seat, (advice.protected, advice.score));
        }
    }
}

#[derive(Default)]
pub(crate) struct InfluenceAdvisor {
    spread: Spread,
    /// Videos posted since the slot began, with repeats.
    posted: Vec<VideoId>,
}

impl InfluenceAdvisor {
    fn advice_for(&self, video: VideoId, region: RegionId) -> Advice {
        Advice::new(video, self.spread.size(video).into())
            .protect(self.spread.busiest(video) == Some(region))
    }
}

impl Placement for InfluenceAdvisor {
    fn on_request(&mut self, request: &Request, _: SourceKind, view: &View, _: &mut Orders) {
        if request.tree.joins {
            self.spread.join(request.video.id, view.home(request.user));
        }
        if request.action != Action::View {
            self.posted.push(request.video.id);
        }
    }

    fn on_slot(&mut self, view: &View, orders: &mut Orders) {
        self.posted.sort_unstable();
        self.posted.dedup();
        for video in std::mem::take(&mut self.posted) {
            for &region in view.replicas.regions(video) {
                orders.advise(region, self.advice_for(video, region));
            }
        }
    }

    fn advice(&mut self, video: VideoId, region: RegionId, _: &View) -> Option<Advice> {
        Some(self.advice_for(video, region))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{access, edge};

    #[test]
    fn the_smallest_goes_first_and_backups_go_last() {
        let mut test = edge("influence", 3);
        let mut push = |video, size, backup| {
            let advice = Advice::new(VideoId(video), size).protect(backup);
            test.request(&Access { cause: Cause::Push(Some(advice)), ..access(0, video, 1) })
        };
        push(1, 1.0, true);
        push(2, 9.0, false);
        push(3, 4.0, false);
        assert_eq!(push(4, 2.0, true), [3]);
        assert_eq!(push(5, 3.0, true), [2]);
        assert_eq!(push(6, 1.0, false), [1]);
    }
}
