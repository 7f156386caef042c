//! Whether users keep to their categories. The paper compares consecutive slots, in which few users
//! of a trace have any row; this compares the two halves of each user's rows.

use testbed_model::{Category, UserId, Workload};

use super::measurement::Measurement;
use super::statistics::share;

/// Users with fewer rows are left out.
const LEAST_ROWS: u32 = 10;

pub fn measure(workload: &Workload) -> Vec<Measurement> {
    let categories = workload.category_names.len();
    let stable = (categories > 1).then(|| stable_share(workload, categories as f64)).flatten();
    vec![
        Measurement::new("categories", "Categories", (categories > 0).then_some(categories as f64))
            .target("5"),
        Measurement::new(
            "stable_preferences",
            "Share of users whose early and late tastes correlate over 0.8",
            stable,
        )
        .target("0.8"),
    ]
}

fn stable_share(workload: &Workload, categories: f64) -> Option<f64> {
    let mut totals = vec![0u32; workload.users.homes.len()];
    workload.posts().iter().for_each(|post| totals[post.user.index()] += 1);
    let mut seen = vec![0u32; totals.len()];
    let mut rows: Vec<(UserId, Category, bool)> = Vec::new();
    for post in workload.posts().iter().filter(|post| totals[post.user.index()] >= LEAST_ROWS) {
        let user = post.user.index();
        seen[user] += 1;
        let is_late = seen[user] > totals[user] / 2;
        rows.push((post.user, workload.videos()[post.video.index()].category, is_late));
    }
    rows.sort_unstable();
    share(rows.chunk_by(|a, b| a.0 == b.0).map(|rows| correlation(rows, categories) > 0.8))
}

/// Of one user's early and late counts by category, from sums that skip the categories without
/// rows. Not a number if either half is spread evenly.
fn correlation(rows: &[(UserId, Category, bool)], categories: f64) -> f64 {
    let (mut x, mut y, mut xx, mut yy, mut xy) = (0.0, 0.0, 0.0, 0.0, 0.0);
    for rows in rows.chunk_by(|a, b| a.1 == b.1) {
        let late = rows.iter().filter(|row| row.2).count() as f64;
        let early = rows.len() as f64 - late;
        (x, y) = (x + early, y + late);
        (xx, yy, xy) = (xx + early * early, yy + late * late, xy + early * late);
    }
    (categories * xy - x * y) / ((categories * xx - x * x) * (categories * yy - y * y)).sqrt()
}

#[cfg(test)]
mod tests {
    use testbed_model::Names;

    use crate::analysis::fixture::{Trace, assert_measures};

    #[test]
    fn one_user_keeps_a_taste_and_one_changes_it() {
        // (4, 1, 0) against (5, 0, 0) correlates at 0.97, and against (2, 3, 0) at 0.42.
        let mut trace = Trace::new(&[0; 3]);
        for (user, videos) in
            [(0, [0, 0, 0, 0, 1, 0, 0, 0, 0, 0]), (1, [0, 0, 0, 0, 1, 0, 0, 1, 1, 1])]
        {
            videos.into_iter().for_each(|video| _ = trace.import(0, user, video));
        }
        let mut workload = trace.import(0, 2, 2).import(0, 2, 2).workload();
        workload.category_names = Names::numbered("c", 3);
        assert_measures(&workload, &[("stable_preferences", 0.5), ("categories", 3.0)]);
    }
}
