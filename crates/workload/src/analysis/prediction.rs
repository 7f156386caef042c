//! The PSAR paper's Figure 14: what says more of a video's audience in the next slot, its audience
//! in this one or its global audience index `e`? Each sample is a video and a slot in which it has
//! a row.

use testbed_model::propagation::{GlobalAudience, LAG_EXPONENT, TemporalWeight};
use testbed_model::{Span, VideoId, Workload};

use super::measurement::Measurement;
use super::statistics::Scatter;

/// Older trees weigh under a ten-millionth of a new one.
const LONGEST_HORIZON: i64 = 100_000;

pub fn measure(workload: &Workload, slot: Span) -> Vec<Measurement> {
    let (by_count, by_index) = samples(workload, slot).unwrap_or_default();
    let by_count = by_count.correlation();
    let by_index = by_index.correlation().filter(|_| workload.has_parents());
    let gain =
        by_index.zip(by_count.filter(|count| *count > 0.0)).map(|(index, count)| index / count);
    vec![
        Measurement::new(
            "count_correlation",
            "Correlation of the next slot's audience with this slot's",
            by_count,
        )
        .target("very small"),
        Measurement::new(
            "index_correlation",
            "Correlation of the next slot's audience with e",
            by_index,
        ),
        Measurement::new("index_gain", "The second over the first", gain).target("4"),
    ]
}

fn samples(workload: &Workload, slot: Span) -> Option<(Scatter, Scatter)> {
    let posts = workload.posts();
    let (first, last) = (posts.first()?.time.slot(slot), posts.last()?.time.slot(slot));
    let horizon = (last - first + 1).min(LONGEST_HORIZON) as u32;
    let mut audience = GlobalAudience::new(TemporalWeight::new(LAG_EXPONENT, horizon));
    let (mut by_count, mut by_index) = (Scatter::default(), Scatter::default());
    let mut counts = vec![0u32; workload.videos().len()];
    let mut requests = workload.requests();
    // The last slot that had rows, and its videos with their audience and `e`.
    let (mut before, mut forecasts) = (first, Vec::<(VideoId, f64, f64)>::new());
    for rows in posts.chunk_by(|a, b| a.time.slot(slot) == b.time.slot(slot)) {
        let now = rows[0].time.slot(slot);
        for request in requests.by_ref().take(rows.len()) {
            audience.observe(&request, slot);
            counts[request.video.id.index()] += 1;
        }
        for (video, count, index) in forecasts.drain(..) {
            let next = if now == before + 1 { counts[video.index()].into() } else { 0.0 };
            by_count.add(count, next);
            by_index.add(index, next);
        }
        for post in rows {
            let count = std::mem::take(&mut counts[post.video.index()]);
            if count > 0 {
                forecasts.push((post.video, count.into(), audience.index(post.video, now)));
            }
        }
        before = now;
    }
    Some((by_count, by_index))
}

#[cfg(test)]
mod tests {
    use crate::analysis::fixture::Trace;

    #[test]
    fn a_chain_promises_less_than_a_star() {
        // In hour 0: a lone import, a chain of five and a star of five. They draw 1, 2 and 3 next.
        let mut trace = Trace::new(&[0; 8]);
        for video in 0..3 {
            trace.import(0, 0, video);
            (0..=video).for_each(|user| _ = trace.reshare(60, 5 + user, video, 0));
        }
        (1..5).for_each(|user| _ = trace.reshare(1, user, 1, user - 1).reshare(1, user, 2, 0));
        // Counts (1, 5, 5) have Σx² = 32/3 about their mean; e ∝ (1, 2.5, 5) has 49/6. Both have
        // Σxy = 4, and Σy² = 2.
        let (count, index) = (4.0 / (64.0f64 / 3.0).sqrt(), 4.0 / (49.0f64 / 3.0).sqrt());
        trace.assert(&[
            ("count_correlation", count),
            ("index_correlation", index),
            ("index_gain", 8.0 / 7.0),
        ]);
    }

    #[test]
    fn an_idle_slot_has_no_audience() {
        // The samples (1, 1), (1, 0) and (2, 0) would be (1, 1), (1, 1) and (2, 0) if hour 3 were hour 2.
        let mut trace = Trace::new(&[0; 3]);
        trace.import(0, 0, 0).import(60, 1, 0).import(60, 0, 1).import(60, 1, 1).import(180, 2, 0);
        trace.assert(&[("count_correlation", -0.5)]);
    }
}
