//! Propagation trees, traced from each row's past alone.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::{Action, Post, Time, UserId};

/// Where a row stands in a propagation tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tree {
    /// The tree's first row, which names it. `None` for a view of nobody's post.
    pub root: Option<u32>,
    /// When the tree began; outside any tree, when the video first appeared.
    pub born: Time,
    /// Social hops from the root.
    pub hops: u32,
    /// Whether this row adds a user to the video's propagation: not a view, nor a repeated post.
    pub joins: bool,
}

impl Tree {
    #[inline]
    #[doc(hidden)]
    pub fn outside(born: Time) -> Self {
        Self { root: None, born, hops: 0, joins: false }
    }
}

const NO_ROW: u32 = u32::MAX;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Lineage {
    root: u32,
    parent: u32,
    /// Twice the hops, plus one if the row joins. Two fields would make a row a third larger.
    standing: u32,
}

impl Lineage {
    const OUTSIDE: Self = Self::new(NO_ROW, NO_ROW, 0, false);

    const fn new(root: u32, parent: u32, hops: u32, joins: bool) -> Self {
        Self { root, parent, standing: 2 * hops + joins as u32 }
    }

    #[inline]
    fn hops(&self) -> u32 {
        self.standing / 2
    }

    #[inline]
    fn joins(&self) -> bool {
        self.standing % 2 == 1
    }

    #[inline]
    pub fn tree(&self, posts: &[Post], video_born: Time) -> Tree {
        match posts.get(self.root as usize) {
            Some(root) => {
                let joins = self.joins();
                Tree { root: Some(self.root), born: root.time, hops: self.hops(), joins }
            }
            None => Tree::outside(video_born),
        }
    }

    pub fn parent_row(&self) -> Option<usize> {
        (self.parent != NO_ROW).then_some(self.parent as usize)
    }
}

/// Each row's lineage. A parent with no earlier post of the video is taken as the unseen root of
/// a tree that begins with its first child. A user who posts a video again keeps their place.
pub(crate) fn trace(posts: &[Post], videos: usize) -> Vec<Lineage> {
    let mut lineage = vec![Lineage::OUTSIDE; posts.len()];
    let (by_video, ends) = rows_by_video(posts, videos);
    let mut start = 0;
    // One video at a time, so that the tables stay small.
    for end in ends {
        let rows = &by_video[std::mem::replace(&mut start, end)..end];
        let mut first_post =
            FxHashMap::<UserId, u32>::with_capacity_and_hasher(rows.len(), Default::default());
        let mut unseen_roots = FxHashMap::<UserId, u32>::default();
        for &Row { row, user, parent, posting } in rows {
            let other = (parent != user).then_some(parent);
            let parent =
                other.and_then(|parent| first_post.get(&parent).copied()).unwrap_or(NO_ROW);
            let earlier = first_post.get(&user).map(|&first| lineage[first as usize]);
            let (root, hops) = match (earlier, lineage.get(parent as usize), other) {
                (Some(earlier), _, _) => (earlier.root, earlier.hops()),
                (None, Some(above), _) => (above.root, above.hops() + 1),
                (None, None, Some(unseen)) => (*unseen_roots.entry(unseen).or_insert(row), 1),
                (None, None, None) => (if posting { row } else { NO_ROW }, 0),
            };
            let joins = posting && earlier.is_none();
            if joins {
                first_post.insert(user, row);
            }
            lineage[row as usize] = Lineage::new(root, parent, hops, joins);
        }
    }
    lineage
}

/// What tracing needs of a post. To look it up in the trace would mean a wait for memory each time.
#[derive(Clone, Copy)]
struct Row {
    row: u32,
    user: UserId,
    /// The user themself where there is none.
    parent: UserId,
    posting: bool,
}

/// Every row, grouped by video with a counting sort, and where each group ends.
fn rows_by_video(posts: &[Post], videos: usize) -> (Vec<Row>, Vec<usize>) {
    let mut next = vec![0usize; videos + 1];
    posts.iter().for_each(|post| next[post.video.index() + 1] += 1);
    (0..videos).for_each(|video| next[video + 1] += next[video]);
    let mut rows =
        vec![Row { row: 0, user: UserId(0), parent: UserId(0), posting: false }; posts.len()];
    for (row, post @ &Post { user, video, action, .. }) in (0..).zip(posts) {
        let parent = post.parent().unwrap_or(user);
        rows[next[video.index()]] = Row { row, user, parent, posting: action != Action::View };
        next[video.index()] += 1;
    }
    (rows, next)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::VideoId;

    #[test]
    fn trees_follow_parents_that_came_before() {
        let rows = [
            (0, Action::Import, None),
            (1, Action::Reshare, Some(0)),
            (2, Action::View, Some(1)),
            (3, Action::Reshare, Some(9)), // 9 never posted
            (4, Action::Reshare, Some(9)),
            (1, Action::Reshare, Some(4)), // 1 posts again
            (5, Action::View, None),
            (2, Action::Reshare, Some(1)), // a view did not join
        ];
        let post = |(user, action, parent): (u32, Action, Option<u32>)| {
            Post::new(Time::default(), UserId(user), VideoId(0), action, parent.map(UserId))
        };
        let found: Vec<_> =
            trace(&rows.map(post), 1).iter().map(|l| (l.root, l.hops(), l.joins())).collect();
        let expected = [
            (0, 0, true),
            (0, 1, true),
            (0, 2, false),
            (3, 1, true),
            (3, 1, true),
            (0, 1, false),
            (NO_ROW, 0, false),
            (0, 2, true),
        ];
        assert_eq!(found, expected);
    }
}
