//! One user's friends or followers, as they become known.

use std::sync::OnceLock;

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use crate::UserId;

const MOST_INLINE: usize = 3;

/// Beyond this, to keep a list sorted at each insertion costs more than to sort it when it is read.
const MOST_LISTED: usize = 64;

/// A set that only grows. Most users have a friend or two, which take no allocation, and to add one to
/// a celebrity's millions takes constant time on average.
#[derive(Clone, Debug)]
pub struct UserSet(Members);

#[derive(Clone, Debug)]
enum Members {
    Inline(u8, [UserId; MOST_INLINE]),
    Listed(Vec<UserId>),
    Many(Box<(FxHashSet<UserId>, UserList)>),
}

impl Default for UserSet {
    fn default() -> Self {
        Self(Members::Inline(0, Default::default()))
    }
}

impl UserSet {
    /// From users who are sorted and distinct.
    pub fn from_sorted(users: &[UserId]) -> Self {
        if users.len() > MOST_INLINE {
            return Self(Members::Listed(users.to_vec()));
        }
        let inline = std::array::from_fn(|index| users.get(index).copied().unwrap_or_default());
        Self(Members::Inline(users.len() as u8, inline))
    }

    /// Returns whether the user is new.
    pub fn insert(&mut self, user: UserId) -> bool {
        match &mut self.0 {
            Members::Inline(count, users) => {
                let Err(position) = users[..usize::from(*count)].binary_search(&user) else {
                    return false;
                };
                if usize::from(*count) < MOST_INLINE {
                    (position..MOST_INLINE - 1).rev().for_each(|at| users[at + 1] = users[at]);
                    users[position] = user;
                    *count += 1;
                } else {
                    let mut list = Vec::with_capacity(2 * (MOST_INLINE + 1));
                    list.extend(*users);
                    list.insert(position, user);
                    self.0 = Members::Listed(list);
                }
            }
            Members::Listed(list) => {
                let Err(position) = list.binary_search(&user) else { return false };
                list.insert(position, user);
                if list.len() > MOST_LISTED {
                    let index = list.iter().copied().collect();
                    let list = UserList::from_sorted(list);
                    self.0 = Members::Many(Box::new((index, list)));
                }
            }
            Members::Many(many) => {
                if !many.0.insert(user) {
                    return false;
                }
                many.1.push(user);
            }
        }
        true
    }

    /// Whether the user is in it.
    #[inline]
    pub fn contains(&self, user: UserId) -> bool {
        match &self.0 {
            Members::Many(many) => many.0.contains(&user),
            _ => self.sorted().binary_search(&user).is_ok(),
        }
    }

    /// How many users it has.
    #[inline]
    pub fn count(&self) -> usize {
        match &self.0 {
            Members::Many(many) => many.0.len(),
            _ => self.sorted().len(),
        }
    }

    /// All of them. After an insertion, that may take time in proportion to their number.
    #[inline]
    pub fn sorted(&self) -> &[UserId] {
        match &self.0 {
            Members::Inline(count, users) => &users[..usize::from(*count)],
            Members::Listed(list) => list,
            Members::Many(many) => many.1.sorted(),
        }
    }
}

/// Users who are known to be distinct. A long list is sorted only when it is read.
#[derive(Clone, Debug, Default)]
pub(crate) struct UserList {
    users: SmallVec<[UserId; 4]>,
    /// How many at the front are in order.
    in_order: usize,
    /// All of them in order, from when somebody asks until the next is added.
    #[allow(clippy::box_collection, reason = "keeps the many short lists small")]
    merged: OnceLock<Box<Vec<UserId>>>,
}

impl UserList {
    pub fn from_sorted(users: &[UserId]) -> Self {
        Self { in_order: users.len(), users: SmallVec::from_slice(users), merged: OnceLock::new() }
    }

    pub fn push(&mut self, user: UserId) {
        if let Some(merged) = self.merged.take() {
            (self.in_order, self.users) = (merged.len(), SmallVec::from_vec(*merged));
        }
        let count = self.users.len();
        if self.in_order == count && (count < MOST_LISTED || self.users[count - 1] < user) {
            let position = self.users.iter().rposition(|other| *other < user);
            self.users.insert(position.map_or(0, |before| before + 1), user);
            self.in_order += 1;
        } else {
            self.users.push(user);
        }
    }

    pub fn count(&self) -> usize {
        self.users.len()
    }

    #[inline]
    pub fn sorted(&self) -> &[UserId] {
        if self.in_order == self.users.len() {
            return &self.users;
        }
        self.merged.get_or_init(|| Box::new(self.merge()))
    }

    fn merge(&self) -> Vec<UserId> {
        let mut all = self.users.to_vec();
        all[self.in_order..].sort_unstable();
        // The stable sort finds the two runs, and only merges them.
        all.sort();
        all
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::seed;

    #[test]
    fn it_agrees_with_a_tree_at_every_size_however_often_it_is_read() {
        for read_every in [1, 7, 500] {
            let (mut set, mut expected) = (UserSet::default(), BTreeSet::new());
            for step in 0..1500 {
                let user = UserId((seed::mix(read_every, step) % (2 + step)) as u32);
                assert_eq!(set.contains(user), expected.contains(&user));
                assert_eq!(set.insert(user), expected.insert(user));
                assert_eq!(set.count(), expected.len());
                assert!(step % read_every != 0 || set.sorted().iter().eq(&expected));
            }
            assert!(expected.len() > 2 * MOST_LISTED);
        }
    }
}
