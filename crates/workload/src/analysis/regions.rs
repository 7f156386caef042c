//! How posts divide among regions, and how many regions a video reaches.

use rustc_hash::FxHashSet;
use testbed_model::{Action, Geography, Workload};

use super::statistics::{Scatter, mean, ratio, share};
use super::{Measurement, has_places, unplaced_active_users};

/// The paper ranks this many regions.
const RANKED_REGIONS: usize = 41;

pub fn measure(workload: &Workload, geography: &Geography, users: usize) -> Vec<Measurement> {
    // By video: its users, and the regions that they live in.
    let mut counts = vec![(0u32, 0u32); workload.videos().len()];
    let mut reached = FxHashSet::default();
    let mut imports = vec![0u32; geography.regions().len()];
    if imports.len() > 1 && has_places(workload, users) {
        let posted =
            workload.posts().iter().enumerate().filter(|(_, post)| post.action != Action::View);
        for (row, post) in posted {
            let home = workload.users.homes[post.user.index()];
            imports[home.index()] += u32::from(post.action == Action::Import);
            if workload.request(row).tree.joins {
                let (size, regions) = &mut counts[post.video.index()];
                *size += 1;
                *regions += u32::from(reached.insert((post.video, home)));
            }
        }
    }
    let reach = || {
        let posted = counts.iter().filter(|(size, _)| *size > 0);
        posted.map(|&(size, regions)| (f64::from(size), f64::from(regions)))
    };
    let influence = reach().map(|(size, regions)| (size.ln(), regions)).collect::<Scatter>().line();
    let placed = ratio(users.saturating_sub(unplaced_active_users(workload)), users);
    vec![
        Measurement::new("users_placed", "Share of users whose place is known", placed),
        Measurement::new(
            "region_slope",
            "Fall in a region's imports by ln rank, over the first's",
            slope(imports),
        )
        .target("0.255"),
        Measurement::new(
            "regions_per_video",
            "Regions a video",
            mean(reach().map(|(_, regions)| regions)),
        ),
        Measurement::new(
            "videos_under_5_regions",
            "Share of videos in under 5 regions",
            share(reach().map(|(_, regions)| regions < 5.0)),
        )
        .target("over 0.9"),
        Measurement::new(
            "c1",
            "c1 of regions = c1 · ln(c2 · users)",
            influence.map(|(slope, _)| slope),
        ),
        Measurement::new(
            "c2",
            "c2 of the same fit",
            influence.map(|(slope, intercept)| (intercept / slope).exp()),
        ),
    ]
}

/// `b / a` of `imports = a − b · ln rank`. The paper's `150000 − 35000 · ln(1.443 · rank)` has 0.255.
fn slope(mut imports: Vec<u32>) -> Option<f64> {
    imports.sort_unstable_by(|a, b| b.cmp(a));
    let ranked = (1u32..).zip(imports).take(RANKED_REGIONS).filter(|(_, count)| *count > 0);
    let points = ranked.map(|(rank, count)| (f64::from(rank).ln(), f64::from(count)));
    points.collect::<Scatter>().line().map(|(slope, intercept)| 0.0 - slope / intercept)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::fixture::Trace;

    #[test]
    fn the_constants_of_an_exact_law() {
        // 1, 3 and 9 users in 1, 3 and 5 regions: regions = 1 + 2 · log₃ users.
        let mut trace = Trace::new(&[0, 1, 2, 3, 4, 0, 0, 0, 0]);
        for (video, size) in [(0, 1), (1, 3), (2, 9)] {
            (0..size).for_each(|user| _ = trace.import(0, user, video));
        }
        trace.assert(&[
            ("c1", 2.0 / 3f64.ln()),
            ("c2", 3f64.sqrt()),
            ("regions_per_video", 3.0),
            ("videos_under_5_regions", 2.0 / 3.0),
        ]);
    }

    #[test]
    fn the_papers_law_has_the_stated_slope() {
        let law = |rank: u32| (150_000.0 - 35_000.0 * (1.443 * f64::from(rank)).ln()) as u32;
        assert!((slope((1..=41).rev().map(law).collect()).unwrap() - 0.255).abs() < 5e-4);
    }
}
