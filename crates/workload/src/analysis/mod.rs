//! The measurements that the PSAR and Geocascade papers make of their traces, for any workload.

mod clustering;
mod distances;
#[cfg(test)]
mod fixture;
mod measurement;
mod popularity;
mod prediction;
mod preferences;
mod regions;
mod statistics;
mod table;
mod timing;
mod trees;

use testbed_model::{Geography, Span, Workload};

pub use self::distances::{friendships, localities};
pub use self::measurement::Measurement;
pub(crate) use self::popularity::active_users;
pub use self::table::table;
use self::trees::Forest;

/// The measurements that are cheap enough for every run: those that `weibo` is fitted to.
pub fn measure(workload: &Workload, geography: &Geography, slot: Span) -> Vec<Measurement> {
    basics(workload, &Forest::new(workload), geography, slot)
}

/// All of [`measure`], then distances and how well the next slot can be predicted.
pub fn analyze(workload: &Workload, geography: &Geography, slot: Span) -> Vec<Measurement> {
    let forest = Forest::new(workload);
    let mut all = basics(workload, &forest, geography, slot);
    all.extend(distances::measure(workload, &forest, geography));
    all.extend(prediction::measure(workload, slot));
    all
}

/// A warning where some homes are known and others were drawn, which scatters videos.
pub fn caveat(workload: &Workload) -> Option<String> {
    let drawn = unplaced_active_users(workload);
    let active = || active_users(workload.posts(), workload.users.homes.len());
    (drawn > 0 && has_places(workload, active())).then(|| {
        format!(
            "{drawn} users have no place and were given a region at random, which inflates regions \
             and distances. `--set workload.unplaced=skip` leaves them out."
        )
    })
}

fn basics(
    workload: &Workload,
    forest: &Forest,
    geography: &Geography,
    slot: Span,
) -> Vec<Measurement> {
    let active = active_users(workload.posts(), workload.users.homes.len());
    [
        popularity::measure(workload, active),
        trees::measure(forest),
        clustering::measure(workload, forest),
        regions::measure(workload, geography, active),
        timing::measure(workload, forest, slot),
        preferences::measure(workload),
    ]
    .concat()
}

/// Whether any home comes from the data or from a generator's model, and not all from a draw.
fn has_places(workload: &Workload, active_users: usize) -> bool {
    unplaced_active_users(workload) < active_users
}

/// The users who have a row, and whose home was drawn.
fn unplaced_active_users(workload: &Workload) -> usize {
    workload.provenance.unplaced_users - workload.provenance.unplaced_without_rows
}

#[cfg(test)]
mod tests {
    use testbed_model::Action;

    use super::fixture::{Trace, equator};
    use super::*;

    fn available(workload: &Workload) -> Vec<String> {
        let all = analyze(workload, &equator(), Span::HOUR);
        all.into_iter().filter(|found| found.value.is_some()).map(|found| found.key).collect()
    }

    #[test]
    fn what_the_data_lacks_is_unavailable_and_not_zero() {
        for action in [Action::View, Action::Import] {
            let mut trace = Trace::new(&[0, 1]);
            trace.row(0, 0, 0, action, None).row(9, 1, 0, action, None);
            let mut workload = trace.workload();
            workload.provenance.unplaced_users = 2;
            let known = ["posts", "users", "videos", "days", "posts_per_user", "users_placed"];
            assert_eq!(available(&workload), known);
        }
    }

    #[test]
    fn an_empty_workload_has_only_counts() {
        assert_eq!(available(&Trace::new(&[]).workload()), ["posts", "users", "videos"]);
    }
}
