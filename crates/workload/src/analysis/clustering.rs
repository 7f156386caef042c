//! How closely knit the users of a tree are: the mean local clustering coefficient of the
//! friendships among them. It takes a graph, since a tree's own links hold no triangle.

use testbed_model::{Graph, UserId, Workload};

use super::measurement::Measurement;
use super::statistics::mean;
use super::trees::{Forest, Member};

const SMALL: std::ops::Range<usize> = 3..10;

pub fn measure(workload: &Workload, forest: &Forest) -> Vec<Measurement> {
    let among = |counts: fn(usize) -> bool| {
        let graph = workload.users.graph.as_ref()?;
        let trees = forest.trees().filter(|tree| counts(tree.len()));
        mean(trees.map(|tree| coefficient(graph, tree)))
    };
    vec![
        Measurement::new(
            "clustering_small_trees",
            "Clustering in trees of 3 to 9 users",
            among(|size| SMALL.contains(&size)),
        )
        .target("above large trees'"),
        Measurement::new(
            "clustering_large_trees",
            "Clustering in trees of 10 users or more",
            among(|size| size >= SMALL.end),
        ),
    ]
}

/// A member with fewer than two friends in the tree counts as 0.
fn coefficient(graph: &Graph, tree: &[Member]) -> f64 {
    let mut users: Vec<UserId> = tree.iter().map(|member| member.user).collect();
    users.sort_unstable();
    let mut friends = Vec::new();
    let local = |user: &UserId| {
        friends.clear();
        friends.extend(common(graph.friends(*user), &users));
        if friends.len() < 2 {
            return 0.0;
        }
        let links: usize =
            friends.iter().map(|friend| common(graph.friends(*friend), &friends).count()).sum();
        links as f64 / (friends.len() * (friends.len() - 1)) as f64
    };
    users.iter().map(local).sum::<f64>() / users.len() as f64
}

/// Those in both sorted lists. Only the shorter is walked, so a celebrity's list never is.
fn common<'a>(a: &'a [UserId], b: &'a [UserId]) -> impl Iterator<Item = UserId> + 'a {
    let (short, long) = if a.len() < b.len() { (a, b) } else { (b, a) };
    short.iter().copied().filter(move |user| long.binary_search(user).is_ok())
}

#[cfg(test)]
mod tests {
    use crate::analysis::fixture::Trace;

    #[test]
    fn only_friendships_within_the_tree_count() {
        // User 0 knows everyone; 1 knows 2, and 3 knows 4.
        let mut trace = Trace::new(&[0; 10]);
        trace.friends(&(1..10).map(|user| (0, user)).chain([(1, 2), (3, 4)]).collect::<Vec<_>>());
        for (video, size) in [(0, 4), (1, 10)] {
            trace.import(0, 0, video);
            (1..size).for_each(|user| _ = trace.reshare(1, user, video, 0));
        }
        trace.assert(&[
            ("clustering_small_trees", (1.0 / 3.0 + 1.0 + 1.0 + 0.0) / 4.0),
            ("clustering_large_trees", (2.0 / 36.0 + 4.0) / 10.0),
            ("friends_per_user", 2.2),
        ]);
    }
}
