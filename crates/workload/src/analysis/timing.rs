//! When re-shares happen: after their tree's birth, and from one slot to the next.

use testbed_model::{Action, Span, Workload};

use super::measurement::Measurement;
use super::statistics::{ratio, zipf_exponent};
use super::trees::Forest;

const HOURS: usize = 24;

pub fn measure(workload: &Workload, forest: &Forest, slot: Span) -> Vec<Measurement> {
    [lags(workload, forest), overlap(workload, slot)].concat()
}

fn lags(workload: &Workload, forest: &Forest) -> [Measurement; 2] {
    let posts = workload.posts();
    let (mut reshares, mut within_a_day) = (0, 0);
    let mut by_hour = [0u32; HOURS];
    // Where the root's post is missing, so is the tree's birth.
    for tree in forest.trees().filter(|tree| tree[0].hops == 0) {
        let born = posts[tree[0].row as usize].time;
        // The end of the trace cuts a younger tree's long lags off, which would steepen the slope.
        let had_a_day = posts[posts.len() - 1].time - born >= Span::DAY;
        for member in &tree[1..] {
            let hour =
                ((posts[member.row as usize].time - born).micros() / Span::HOUR.micros()) as usize;
            reshares += 1;
            if hour < HOURS {
                within_a_day += 1;
                by_hour[hour] += u32::from(had_a_day);
            }
        }
    }
    [
        Measurement::new(
            "lag_exponent",
            "Zipf exponent of re-shares by their tree's age in hours",
            zipf_exponent(&by_hour),
        )
        .target("1.5070"),
        Measurement::new(
            "reshares_within_24h",
            "Share of re-shares within 24 h",
            ratio(within_a_day, reshares),
        )
        .target("over 0.95"),
    ]
}

fn overlap(workload: &Workload, slot: Span) -> [Measurement; 2] {
    let posts = workload.posts();
    let slots = posts
        .first()
        .zip(posts.last())
        .map(|(first, last)| (first.time.slot(slot), last.time.slot(slot)));
    let (first, last) = slots.unwrap_or_default();
    let mut latest = vec![i64::MIN; workload.videos().len()];
    // Each counts pairs of a video and a slot in which it was re-shared.
    let (mut all, mut after_the_first, mut continued) = (0, 0, 0);
    for post in posts.iter().filter(|post| post.action == Action::Reshare) {
        let now = post.time.slot(slot);
        let before = std::mem::replace(&mut latest[post.video.index()], now);
        all += usize::from(before != now);
        after_the_first += usize::from(before != now && now != first);
        continued += usize::from(before == now - 1);
    }
    let per_slot = ratio(all, (last - first + 1) as usize).filter(|_| all > 0);
    [
        Measurement::new("reshared_videos_per_slot", "Videos re-shared in a slot", per_slot)
            .target("1,919 in an hour"),
        Measurement::new(
            "slot_overlap",
            "Share of those also re-shared in the slot before",
            ratio(continued, after_the_first),
        )
        .target("0.49 for hours"),
    ]
}

#[cfg(test)]
mod tests {
    use crate::analysis::fixture::Trace;

    #[test]
    fn lags_count_from_the_trees_birth() {
        // 36, 9 and 4 re-shares in the first three hours, and one after exactly a day.
        let mut trace = Trace::new(&[0; 51]);
        trace.import(30, 0, 0).reshare(30 + 1440, 50, 0, 0);
        for (users, minute) in [(1..37, 89), (37..46, 90), (46..50, 200)] {
            users.for_each(|user| _ = trace.reshare(minute, user, 0, user - 1));
        }
        // A young tree counts towards the share only, and one without its root towards neither.
        trace.import(1400, 0, 1).reshare(1401, 1, 1, 0).reshare(0, 1, 2, 0).reshare(1, 2, 2, 0);
        trace.assert(&[("lag_exponent", 2.0), ("reshares_within_24h", 50.0 / 51.0)]);
    }

    #[test]
    fn overlap_is_with_the_slot_just_before() {
        // By hour: {0, 1}, {0, 2}, {}, {0}. Of the three after the first hour, one goes on.
        let mut trace = Trace::new(&[0; 7]);
        for (user, (minute, video)) in
            (1..).zip([(0, 0), (1, 1), (60, 0), (61, 0), (62, 2), (180, 0)])
        {
            trace.reshare(minute, user, video, 0);
        }
        trace.assert(&[("slot_overlap", 1.0 / 3.0), ("reshared_videos_per_slot", 5.0 / 4.0)]);
    }
}
