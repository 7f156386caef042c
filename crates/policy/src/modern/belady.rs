//! MIN: Belady, "A Study of Replacement Algorithms for a Virtual-Storage Computer", IBM Systems
//! Journal, 1966. Clairvoyant: it drops the video that the region's users next ask for latest.
//!
//! It is the best that one on-demand cache of equal-sized videos can do. It bounds neither mixed
//! sizes, nor an edge whose requests peers take first, nor a policy that pushes.

use std::cmp::Reverse;

use testbed_model::{Parameter, VideoId};

use crate::{Access, CacheConfig, Eviction, EvictionPolicy, Foresight, Ranking, Seat, SeatMap};

const NEVER: u32 = u32::MAX;

pub fn policy() -> EvictionPolicy {
    let summary = "Drops the video that its region will next ask for latest.";
    EvictionPolicy::configured("belady", summary, |settings| {
        let bypass = settings.get("bypass")?;
        Ok(move |config: &CacheConfig| Belady {
            foresight: config.foresight.clone(),
            bypass,
            ..Belady::default()
        })
    })
    .source("Belady, IBM Systems Journal 1966")
    .parameters([Parameter::new(
        "bypass",
        false,
        "Whether a full cache declines a video that is needed later than all it holds.",
    )])
    .clairvoyant()
}

#[derive(Default)]
struct Belady {
    foresight: Foresight,
    bypass: bool,
    videos: SeatMap<VideoId>,
    /// Both rank by the row of the next request.
    latest: Ranking<Reverse<u32>>,
    soonest: Ranking<u32>,
}

impl Belady {
    fn next_request(&self, video: VideoId, row: u32) -> u32 {
        self.foresight.next_request(video, row).unwrap_or(NEVER)
    }

    fn look_ahead(&mut self, seat: Seat, row: u32) {
        let next = self.next_request(self.videos[seat], row);
        self.latest.set(seat, Reverse(next));
        self.soonest.set(seat, next);
    }

    fn needed_latest(&mut self, row: u32) -> Seat {
        // A request that a peer answered never came here, and has left its video's rank in the past.
        let is_past = |next: u32| next <= row && next != NEVER;
        while let Some(seat) =
            self.soonest.lowest().filter(|seat| is_past(self.soonest.score(*seat)))
        {
            self.look_ahead(seat, row);
        }
        self.latest.lowest().expect("the cache is not empty")
    }
}

impl Eviction for Belady {
    fn admits(&mut self, incoming: &Access, needs_room: bool) -> bool {
        if !(self.bypass && needs_room) {
            return true;
        }
        let victim = self.needed_latest(incoming.row);
        self.next_request(incoming.video.id, incoming.row) < self.soonest.score(victim)
    }

    fn insert(&mut self, seat: Seat, access: &Access) {
        self.videos.set(seat, access.video.id);
        self.look_ahead(seat, access.row);
    }

    fn hit(&mut self, seat: Seat, access: &Access) {
        self.look_ahead(seat, access.row);
    }

    fn victim(&mut self, incoming: &Access) -> Seat {
        self.needed_latest(incoming.row)
    }

    fn remove(&mut self, seat: Seat) {
        self.latest.remove(seat);
        self.soonest.remove(seat);
    }
}

#[cfg(test)]
mod tests {
    use testbed_model::{Settings, Span};

    use super::*;
    use crate::Tier;
    use crate::testing::{access, built_in};

    /// The victims when the cache sees every row but those in `elsewhere`.
    fn victims(capacity: u64, bypass: bool, videos: &[u32], elsewhere: &[u32]) -> Vec<u32> {
        let rows = || videos.iter().copied().zip(0..);
        let foresight = Foresight::new(rows().map(|(video, row)| (VideoId(video), row)).collect());
        let config =
            CacheConfig { foresight, ..CacheConfig::new(Tier::Edge, capacity, Span::HOUR, 1) };
        let settings = Settings::default().with("policy.belady.bypass", bypass);
        let mut test = built_in("belady", &config, &settings);
        rows()
            .filter(|(_, row)| !elsewhere.contains(row))
            .flat_map(|(video, row)| test.request(&Access { row, ..access(0, video, 1) }))
            .collect()
    }

    #[test]
    fn the_textbook_string_has_nine_misses() {
        let videos = [7, 0, 1, 2, 0, 3, 0, 4, 2, 3, 0, 3, 2, 1, 2, 0, 1, 7, 0, 1];
        assert_eq!(victims(3, false, &videos, &[]), [7, 1, 0, 4, 3, 2]);
    }

    #[test]
    fn a_request_answered_elsewhere_is_no_longer_awaited() {
        assert_eq!(victims(2, false, &[1, 2, 1, 3, 2], &[2]), [1]);
    }

    #[test]
    fn bypass_declines_what_is_needed_last() {
        assert_eq!(victims(1, false, &[1, 2, 1, 3, 3], &[]), [1, 2, 1]);
        assert_eq!(victims(1, true, &[1, 2, 1, 3, 3], &[]), [1]);
    }
}
