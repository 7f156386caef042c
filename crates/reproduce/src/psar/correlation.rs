//! Fig. 14: how well the global audience index, and the last slot's count, predict a slot's audience.

use std::collections::BTreeMap;

use testbed_model::propagation::{GlobalAudience, TemporalWeight};
use testbed_model::{InputError, Post, Settings, Span, VideoId, Workload};

/// Pearson's correlations of `e` and of the last slot's rows with a slot's rows, over each video and
/// slot after one in which the video had a row. `policies` has `[policy.psar]`.
pub fn with_next_slot(
    workload: &Workload,
    slot: Span,
    policies: &Settings,
) -> Result<[f64; 2], InputError> {
    let psar = policies.section("policy.psar");
    let mut audience =
        GlobalAudience::new(TemporalWeight::new(psar.get("s")?, psar.get("horizon")?));
    let (mut requests, mut samples) = (workload.requests(), Vec::new());
    let mut slots =
        workload.posts().chunk_by(|a, b| a.time.slot(slot) == b.time.slot(slot)).peekable();
    while let Some((posts, later)) = slots.next().zip(slots.peek()) {
        requests.by_ref().take(posts.len()).for_each(|request| audience.observe(&request, slot));
        let next_slot = posts[0].time.slot(slot) + 1;
        let next = counts(if later[0].time.slot(slot) == next_slot { later } else { &[] });
        for (video, count) in counts(posts) {
            samples.push([
                audience.index(video, next_slot),
                count,
                next.get(&video).copied().unwrap_or(0.0),
            ]);
        }
    }
    Ok([0, 1].map(|predictor| pearson(samples.iter().map(|sample| (sample[predictor], sample[2])))))
}

fn counts(posts: &[Post]) -> BTreeMap<VideoId, f64> {
    let mut counts = BTreeMap::new();
    posts.iter().for_each(|post| *counts.entry(post.video).or_default() += 1.0);
    counts
}

fn pearson(pairs: impl ExactSizeIterator<Item = (f64, f64)> + Clone) -> f64 {
    let mean =
        |of: &dyn Fn((f64, f64)) -> f64| pairs.clone().map(of).sum::<f64>() / pairs.len() as f64;
    let (mean_x, mean_y) = (mean(&|(x, _)| x), mean(&|(_, y)| y));
    let spreads = mean(&|(x, _)| (x - mean_x).powi(2)) * mean(&|(_, y)| (y - mean_y).powi(2));
    mean(&|(x, y)| (x - mean_x) * (y - mean_y)) / spreads.sqrt()
}

#[cfg(test)]
pub(super) mod tests {
    use testbed_model::{Action, Category, Names, Population, Time, UserId, Video};

    use super::*;

    /// From `(hour, user, video, parent)`.
    pub fn workload(rows: &[(i64, u32, u32, Option<u32>)]) -> Workload {
        let post = |&(hour, user, video, parent): &(i64, u32, u32, Option<u32>)| {
            let action = if parent.is_some() { Action::Reshare } else { Action::Import };
            Post::new(
                Time::from_secs(hour * 3600),
                UserId(user),
                VideoId(video),
                action,
                parent.map(UserId),
            )
        };
        let videos = [0, 1].map(|id| Video::new(VideoId(id), 1, Category(0))).to_vec();
        Workload::new(
            Population::default(),
            videos,
            Names::default(),
            rows.iter().map(post).collect(),
        )
    }

    #[test]
    fn both_predictors_see_only_the_slots_before() {
        // A star gains 2, 1 and 1 users in hours 0 to 2, and nobody in hour 3. With s = 0, e follows
        // its size: 2, 3, 4, against next counts of 1, 1, 0. The last counts are 2, 1, 1.
        let rows = [
            (0, 0, 0, None),
            (0, 1, 0, Some(0)),
            (1, 2, 0, Some(0)),
            (2, 3, 0, Some(0)),
            (9, 4, 0, Some(0)),
        ];
        let policies =
            Settings::default().section("policy.psar").with("s", 0.0).with("horizon", 99);
        let [index, count] = with_next_slot(&workload(&rows), Span::HOUR, &policies).unwrap();
        assert!(
            (index + 0.75f64.sqrt()).abs() < 1e-12 && (count - 0.5).abs() < 1e-12,
            "{index}, {count}"
        );
    }
}
