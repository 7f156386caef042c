//! Counts, and the Zipf laws of videos by rank.

use testbed_model::{Action, Post, Span, Workload};

use super::measurement::Measurement;
use super::statistics::{ratio, zipf_exponent};

/// How many of the `users` have a row.
pub fn active_users(posts: &[Post], users: usize) -> usize {
    let mut is_active = vec![false; users];
    posts.iter().for_each(|post| is_active[post.user.index()] = true);
    is_active.into_iter().filter(|is_active| *is_active).count()
}

pub fn measure(workload: &Workload, users: usize) -> Vec<Measurement> {
    let posts = workload.posts();
    let count = |counts: fn(&Post) -> bool| {
        let mut by_video = vec![0u32; workload.videos().len()];
        posts.iter().filter(|post| counts(post)).for_each(|post| by_video[post.video.index()] += 1);
        by_video
    };
    let total = |counts: &[u32]| counts.iter().map(|count| *count as usize).sum::<usize>();
    let (rows, reshares) = (count(|_| true), count(|post| post.action == Action::Reshare));
    // Without a single re-share, the trace does not tell the two kinds of post apart.
    let imports = match total(&reshares) {
        0 => Vec::new(),
        _ => count(|post| post.action == Action::Import),
    };
    let videos = rows.iter().filter(|count| **count > 0).count();
    let no_videos = workload.videos().len() - workload.video_count();
    let days = posts
        .first()
        .zip(posts.last())
        .map(|(first, last)| (last.time - first.time).secs() / Span::DAY.secs());
    let reshare_share = ratio(total(&reshares), total(&reshares) + total(&imports));
    let friends = workload
        .users
        .graph
        .as_ref()
        .and_then(|graph| ratio(2 * graph.friendships(), workload.users.homes.len()));
    vec![
        Measurement::new("posts", "Rows", posts.len() as f64).target("1,923,507"),
        Measurement::new("users", "Users with a row", users as f64).target("1,465,328"),
        Measurement::new("videos", "Videos with a row", (videos - no_videos) as f64)
            .target("350,860"),
        Measurement::new("days", "Days", days).target("20"),
        Measurement::new("posts_per_user", "Rows a user", ratio(posts.len(), users)).target("1.31"),
        Measurement::new("friends_per_user", "Friends a user", friends),
        Measurement::new("reshare_share", "Share of posts that are re-shares", reshare_share)
            .target("under 0.5"),
        Measurement::new("popularity_exponent", "Zipf exponent of rows by video", by_rank(rows)),
        Measurement::new("import_exponent", "Zipf exponent of imports by video", by_rank(imports))
            .target("0.8906"),
        Measurement::new(
            "reshare_exponent",
            "Zipf exponent of re-shares by video",
            by_rank(reshares),
        )
        .target("0.9519"),
    ]
}

/// Counts under 4 are left out: they are long flat steps, which would hide the slope.
fn by_rank(mut counts: Vec<u32>) -> Option<f64> {
    counts.retain(|count| *count >= 4);
    counts.sort_unstable_by(|a, b| b.cmp(a));
    zipf_exponent(&counts)
}

#[cfg(test)]
mod tests {
    use crate::analysis::fixture::Trace;

    #[test]
    fn imports_and_reshares_have_their_own_laws() {
        // Imports are 12/k and re-shares 36/k², in another order; the last video is the floor.
        let mut trace = Trace::new(&[0; 60]);
        for (video, (imports, reshares)) in (0..).zip([(12, 4), (6, 36), (4, 9), (1, 1)]) {
            (0..imports).for_each(|user| _ = trace.import(0, user, video));
            (0..reshares).for_each(|user| _ = trace.reshare(720, 12 + user, video, 0));
        }
        trace.assert(&[
            ("import_exponent", 1.0),
            ("reshare_exponent", 2.0),
            ("reshare_share", 50.0 / 73.0),
            ("posts_per_user", 73.0 / 48.0),
            ("days", 0.5),
        ]);
    }
}
