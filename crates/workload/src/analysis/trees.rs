//! The size and depth of propagation trees.

use testbed_model::{UserId, Workload};

use super::measurement::Measurement;
use super::statistics::{mean, share};

/// Every propagation tree. Empty where no row names a parent, since trees are then unknown.
pub struct Forest(Vec<Member>);

/// The row with which a user joined a tree.
#[derive(Clone, Copy)]
pub struct Member {
    pub root: u32,
    pub row: u32,
    pub user: UserId,
    pub hops: u32,
}

impl Forest {
    pub fn new(workload: &Workload) -> Self {
        if !workload.has_parents() {
            return Self(Vec::new());
        }
        let joining = workload.requests().filter(|request| request.tree.joins);
        let members: Vec<Member> = joining
            .filter_map(|request| {
                let (root, hops) = (request.tree.root?, request.tree.hops);
                Some(Member { root, row: request.row, user: request.user, hops })
            })
            .collect();
        // A counting sort, which keeps each tree's rows in order.
        let mut next = vec![0u32; workload.posts().len() + 1];
        members.iter().for_each(|member| next[member.root as usize + 1] += 1);
        (1..next.len()).for_each(|root| next[root] += next[root - 1]);
        let mut by_tree = members.clone();
        for member in members {
            let position = &mut next[member.root as usize];
            by_tree[*position as usize] = member;
            *position += 1;
        }
        Self(by_tree)
    }

    /// Each tree's members in the order in which they joined. The first has 0 hops, unless the root's
    /// own post is missing from the trace.
    pub fn trees(&self) -> impl Iterator<Item = &[Member]> {
        self.0.chunk_by(|a, b| a.root == b.root)
    }
}

pub fn measure(forest: &Forest) -> Vec<Measurement> {
    let sizes = || forest.trees().map(|tree| tree.len() as f64);
    let depths =
        || forest.trees().filter_map(|tree| mean(tree.iter().map(|member| f64::from(member.hops))));
    let count = Some(sizes().count() as f64).filter(|count| *count > 0.0);
    vec![
        Measurement::new("trees", "Propagation trees", count),
        Measurement::new("tree_size_mean", "Users a tree", mean(sizes())),
        Measurement::new("tree_size_max", "Users in the largest tree", sizes().reduce(f64::max)),
        Measurement::new(
            "trees_under_100_users",
            "Share of trees under 100 users",
            share(sizes().map(|size| size < 100.0)),
        )
        .target("over 0.9"),
        Measurement::new(
            "tree_depth_mean",
            "Depth of a tree, in mean hops from its root",
            mean(depths()),
        ),
        Measurement::new("tree_depth_max", "Depth of the deepest tree", depths().reduce(f64::max)),
        Measurement::new(
            "trees_within_depth_10",
            "Share of trees no deeper than 10",
            share(depths().map(|depth| depth <= 10.0)),
        )
        .target("most"),
    ]
}

#[cfg(test)]
mod tests {
    use crate::analysis::fixture::Trace;

    #[test]
    fn a_chain_a_star_and_a_lone_import() {
        let mut trace = Trace::new(&[0; 100]);
        trace.import(0, 0, 0).import(0, 0, 1).import(0, 99, 0);
        // The chain's hops are 0 to 22, and its depth 11; the star's is 99/100.
        (1..23).for_each(|user| _ = trace.reshare(1, user, 0, user - 1));
        (1..100).for_each(|user| _ = trace.reshare(1, user, 1, 0));
        // A second post adds nobody.
        trace.reshare(2, 5, 0, 0);
        trace.assert(&[
            ("trees", 3.0),
            ("tree_size_mean", 124.0 / 3.0),
            ("tree_size_max", 100.0),
            ("trees_under_100_users", 2.0 / 3.0),
            ("tree_depth_mean", 11.99 / 3.0),
            ("tree_depth_max", 11.0),
            ("trees_within_depth_10", 2.0 / 3.0),
        ]);
    }
}
