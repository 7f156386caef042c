//! One user's friends or followers, as they become known.

use std::sync::OnceLock;

use rustc_hash::FxHashSet;

use crate::UserId;

const MOST_INLINE: usize = 3;

/// Beyond this, to keep a list sorted at each insertion costs more than a hash table does.
const MOST_LISTED: usize = 256;

/// A set that only grows. Most users have a friend or two, which take no allocation, and to add one to
/// a celebrity's millions takes constant time on average.
#[derive(Clone, Debug)]
pub struct UserSet(Members);

#[derive(Clone, Debug)]
enum Members {
    Inline(u8, [UserId; MOST_INLINE]),
    Listed(Vec<UserId>),
    Many(Box<Many>),
}

#[derive(Clone, Debug)]
struct Many {
    sorted: Vec<UserId>,
    added: FxHashSet<UserId>,
    /// Both of those, from when somebody asks until the next insertion.
    merged: OnceLock<Vec<UserId>>,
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
                    users[position..].rotate_right(1);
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
                    let (added, merged) = Default::default();
                    self.0 = Members::Many(Box::new(Many {
                        sorted: std::mem::take(list),
                        added,
                        merged,
                    }));
                }
            }
            Members::Many(many) => return many.insert(user),
        }
        true
    }

    /// Whether the user is in it.
    #[inline]
    pub fn contains(&self, user: UserId) -> bool {
        match &self.0 {
            Members::Many(many) => {
                many.added.contains(&user) || many.sorted.binary_search(&user).is_ok()
            }
            _ => self.sorted().binary_search(&user).is_ok(),
        }
    }

    /// How many users it has.
    #[inline]
    pub fn count(&self) -> usize {
        match &self.0 {
            Members::Many(many) => many.sorted.len() + many.added.len(),
            _ => self.sorted().len(),
        }
    }

    /// All of them. After an insertion, that may take time in proportion to their number.
    #[inline]
    pub fn sorted(&self) -> &[UserId] {
        match &self.0 {
            Members::Inline(count, users) => &users[..usize::from(*count)],
            Members::Listed(list) => list,
            Members::Many(many) if many.added.is_empty() => &many.sorted,
            Members::Many(many) => many.merged.get_or_init(|| many.merge()),
        }
    }
}

impl Many {
    fn insert(&mut self, user: UserId) -> bool {
        if self.sorted.binary_search(&user).is_ok() || self.added.contains(&user) {
            return false;
        }
        if let Some(merged) = self.merged.take() {
            self.sorted = merged;
            self.added = FxHashSet::default();
        }
        self.added.insert(user)
    }

    fn merge(&self) -> Vec<UserId> {
        let mut all: Vec<UserId> = self.sorted.iter().chain(&self.added).copied().collect();
        all[self.sorted.len()..].sort_unstable();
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
