//! Who is friends with whom.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::user_set::UserList;
use crate::{UserId, UserSet, grown};

/// Sorted neighbour lists in one allocation.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Adjacency {
    starts: Vec<usize>,
    targets: Vec<UserId>,
}

impl Adjacency {
    fn new(users: usize, arcs: impl Iterator<Item = (UserId, UserId)> + Clone) -> Self {
        let arcs = arcs.filter(|(from, to)| from != to);
        let mut ends = vec![0; users + 1];
        arcs.clone().for_each(|(from, _)| ends[from.index() + 1] += 1);
        (0..users).for_each(|user| ends[user + 1] += ends[user]);
        let mut targets = vec![UserId(0); ends[users]];
        for (from, to) in arcs {
            targets[ends[from.index()]] = to;
            ends[from.index()] += 1;
        }
        // Sort each list and close the gaps that repeated arcs leave.
        let (mut starts, mut begin, mut kept) = (vec![0], 0, 0);
        for &end in &ends[..users] {
            targets[begin..end].sort_unstable();
            let mut last = None;
            for position in begin..end {
                let target = targets[position];
                if last.replace(target) != Some(target) {
                    targets[kept] = target;
                    kept += 1;
                }
            }
            starts.push(kept);
            begin = end;
        }
        targets.truncate(kept);
        Self { starts, targets }
    }

    #[inline]
    fn of(&self, user: UserId) -> &[UserId] {
        match self.starts.get(user.index()..user.index() + 2) {
            Some(&[start, end]) => &self.targets[start..end],
            _ => &[],
        }
    }
}

/// A social graph that is known from the start. Every list is sorted, with no repeats or loops.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Graph {
    friends: Adjacency,
    /// Whom each user follows, and who follows them, where links have a direction.
    directions: Option<(Adjacency, Adjacency)>,
}

impl Graph {
    /// A graph of mutual friendships, each given in either order.
    pub fn mutual(users: usize, pairs: &[(UserId, UserId)]) -> Self {
        let both_ways = pairs.iter().flat_map(|&(a, b)| [(a, b), (b, a)]);
        Self { friends: Adjacency::new(users, both_ways), directions: None }
    }

    /// A graph of `(follower, followed)`. For delivery, either direction makes two users friends.
    pub fn directed(users: usize, pairs: &[(UserId, UserId)]) -> Self {
        let follows = Adjacency::new(users, pairs.iter().copied());
        let followers = Adjacency::new(users, pairs.iter().map(|&(a, b)| (b, a)));
        Self { directions: Some((follows, followers)), ..Self::mutual(users, pairs) }
    }

    /// Whether links have a direction.
    pub fn is_directed(&self) -> bool {
        self.directions.is_some()
    }

    /// Everyone linked to `user`, in either direction.
    #[inline]
    pub fn friends(&self, user: UserId) -> &[UserId] {
        self.friends.of(user)
    }

    /// Those whose posts `user` sees.
    pub fn follows(&self, user: UserId) -> &[UserId] {
        self.directions.as_ref().map_or(&self.friends, |(follows, _)| follows).of(user)
    }

    /// Those who see the posts of `user`.
    pub fn followers(&self, user: UserId) -> &[UserId] {
        self.directions.as_ref().map_or(&self.friends, |(_, followers)| followers).of(user)
    }

    /// The number of pairs of friends.
    pub fn friendships(&self) -> usize {
        self.friends.targets.len() / 2
    }
}

/// The links known so far: a given graph, or else those that re-shares have revealed.
#[derive(Clone, Debug)]
pub struct Friendships {
    given: Option<Arc<Graph>>,
    revealed: Vec<Links>,
}

#[derive(Clone, Debug, Default)]
struct Links {
    follows: UserSet,
    /// `None` for the many whom nobody follows. Their friends are those whom they follow.
    followed: Option<Box<Followed>>,
}

#[derive(Clone, Debug)]
struct Followed {
    friends: UserList,
    followers: UserList,
}

impl Links {
    fn friends(&self) -> &[UserId] {
        self.followed.as_ref().map_or_else(|| self.follows.sorted(), |all| all.friends.sorted())
    }

    fn followers(&self) -> Option<&UserList> {
        Some(&self.followed.as_ref()?.followers)
    }
}

impl Friendships {
    /// What is known before the first post.
    pub fn new(given: Option<Arc<Graph>>) -> Self {
        Self { given, revealed: Vec::new() }
    }

    /// Whether the whole graph was known from the start.
    pub fn is_given(&self) -> bool {
        self.given.is_some()
    }

    /// Learns that `user` follows `parent`, unless the graph was given.
    pub fn reveal(&mut self, user: UserId, parent: UserId) {
        if self.given.is_some() || user == parent {
            return;
        }
        grown(&mut self.revealed, user.max(parent).index());
        if !self.revealed[user.index()].follows.insert(parent) {
            return;
        }
        let Links { follows, followed } = &mut self.revealed[parent.index()];
        let followed = followed.get_or_insert_with(|| {
            let friends = UserList::from_sorted(follows.sorted());
            Box::new(Followed { friends, followers: UserList::default() })
        });
        followed.followers.push(user);
        if !follows.contains(user) {
            followed.friends.push(user);
            if let Some(follower) = &mut self.revealed[user.index()].followed {
                follower.friends.push(parent);
            }
        }
    }

    /// Everyone linked to `user`, in either direction, sorted.
    pub fn friends(&self, user: UserId) -> &[UserId] {
        self.list(user, Graph::friends, Links::friends)
    }

    /// Those whose posts `user` sees, sorted.
    pub fn follows(&self, user: UserId) -> &[UserId] {
        self.list(user, Graph::follows, |links| links.follows.sorted())
    }

    /// Those who see the posts of `user`, sorted.
    pub fn followers(&self, user: UserId) -> &[UserId] {
        self.list(user, Graph::followers, |links| links.followers().map_or(&[], UserList::sorted))
    }

    /// How many those are. While links are being revealed, this is quicker than the list.
    pub fn follower_count(&self, user: UserId) -> usize {
        match &self.given {
            Some(graph) => graph.followers(user).len(),
            None => self
                .revealed
                .get(user.index())
                .and_then(Links::followers)
                .map_or(0, UserList::count),
        }
    }

    fn list(
        &self,
        user: UserId,
        given: impl Fn(&Graph, UserId) -> &[UserId],
        revealed: impl Fn(&Links) -> &[UserId],
    ) -> &[UserId] {
        match &self.given {
            Some(graph) => given(graph, user),
            None => self.revealed.get(user.index()).map_or(&[], revealed),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const A: UserId = UserId(0);
    const B: UserId = UserId(1);
    const C: UserId = UserId(2);

    #[test]
    fn repeats_and_loops_are_dropped() {
        let graph = Graph::directed(4, &[(A, C), (A, B), (B, A), (A, A), (A, C)]);
        assert_eq!(graph.friends(A), [B, C]);
        assert_eq!(graph.followers(A), [B]);
        assert_eq!(graph.follows(C), []);
        assert_eq!(graph.friends(UserId(9)), []);
        assert_eq!(graph.friendships(), 2);
    }

    #[test]
    fn revealed_links_are_those_of_the_graph_so_far() {
        const USERS: u32 = 300;
        let mut learnt = Friendships::new(None);
        let mut pairs = Vec::new();
        for step in 1..=3000 {
            // Low ids are followed most.
            let draw = |salt, below| UserId((crate::seed::mix(salt, step) % below) as u32);
            let pair = (draw(1, USERS.into()), draw(2, [3, USERS.into()][step as usize % 2]));
            learnt.reveal(pair.0, pair.1);
            pairs.push(pair);
            if step % 250 == 0 {
                let graph = Graph::directed(USERS as usize, &pairs);
                for user in (0..USERS).map(UserId) {
                    assert_eq!(learnt.friends(user), graph.friends(user));
                    assert_eq!(learnt.follows(user), graph.follows(user));
                    assert_eq!(learnt.followers(user), graph.followers(user));
                    assert_eq!(learnt.follower_count(user), graph.followers(user).len());
                }
            }
        }
    }

    #[test]
    fn a_reshare_reveals_a_link_only_where_no_graph_was_given() {
        let mut learnt = Friendships::new(None);
        learnt.reveal(C, A);
        assert_eq!((learnt.friends(A), learnt.follows(A)), (&[C][..], &[][..]));
        let mut given = Friendships::new(Some(Arc::new(Graph::mutual(3, &[(A, B)]))));
        given.reveal(C, A);
        assert_eq!(given.friends(A), [B]);
    }
}
