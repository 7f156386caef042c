//! How far apart in the social graph the two peers of a download are.

use testbed_model::log::{RequestRecord, SourceKind};
use testbed_model::{Graph, UserId, UserSet, Workload};

/// Counts downloads from friends, from friends of friends and from anyone further, over the links that
/// were known at the time.
pub struct HopCollector<'a> {
    workload: &'a Workload,
    counts: [u64; 3],
    /// Without a graph, the row and the source of each download from a stranger. Their friends are
    /// worked out after the run, when its own memory is free.
    undecided: Vec<(u32, UserId)>,
}

impl<'a> HopCollector<'a> {
    pub fn new(workload: &'a Workload) -> Self {
        Self { workload, counts: [0; 3], undecided: Vec::new() }
    }

    pub fn download(&mut self, download: &RequestRecord, source: UserId) {
        let pair = [download.user, source];
        match &self.workload.users.graph {
            _ if download.source_kind == SourceKind::Friend => self.counts[0] += 1,
            Some(graph) => self.counts[position(have_common_friend(graph, pair))] += 1,
            None => self.undecided.push((download.row, source)),
        }
    }

    pub fn finish(&self) -> [u64; 3] {
        let (mut counts, mut friends, mut revealed) = (self.counts, Vec::new(), 0);
        for &(row, source) in &self.undecided {
            friends.resize_with(self.workload.users.homes.len(), UserSet::default);
            let rows = row as usize + 1;
            for post in self.workload.posts().get(revealed..rows).unwrap_or(&[]) {
                if let Some(parent) = post.parent().filter(|parent| *parent != post.user) {
                    friends[post.user.index()].insert(parent);
                    friends[parent.index()].insert(post.user);
                }
            }
            revealed = revealed.max(rows);
            let pair = [self.workload.posts()[row as usize].user, source];
            let mut sets = pair.map(|user| &friends[user.index()]);
            sets.sort_by_key(|set| set.count());
            counts[position(sets[0].sorted().iter().any(|friend| sets[1].contains(*friend)))] += 1;
        }
        counts
    }
}

fn have_common_friend(graph: &Graph, pair: [UserId; 2]) -> bool {
    let mut lists = pair.map(|user| graph.friends(user));
    lists.sort_by_key(|list| list.len());
    lists[0].iter().any(|friend| lists[1].binary_search(friend).is_ok())
}

fn position(have_common_friend: bool) -> usize {
    if have_common_friend { 1 } else { 2 }
}
