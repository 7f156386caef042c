//! A set that is read in order about as often as it changes.

/// A block is split beyond this many members.
const LARGEST_BLOCK: usize = 512;

/// Sorted lists, end to end. Unlike a tree's, its members are read as a stream.
#[derive(Clone, Debug)]
pub(crate) struct SortedSet<T> {
    /// None is empty.
    blocks: Vec<Vec<T>>,
}

impl<T> Default for SortedSet<T> {
    fn default() -> Self {
        Self { blocks: Vec::new() }
    }
}

impl<T: Ord + Copy> SortedSet<T> {
    pub fn insert(&mut self, member: T) {
        let at = self.block_of(member);
        let Some(block) = self.blocks.get_mut(at) else { return self.blocks.push(vec![member]) };
        if let Err(position) = block.binary_search(&member) {
            block.insert(position, member);
        }
        if block.len() > LARGEST_BLOCK {
            let upper = block.split_off(LARGEST_BLOCK / 2);
            self.blocks.insert(at + 1, upper);
        }
    }

    pub fn remove(&mut self, member: T) {
        let at = self.block_of(member);
        let Some(block) = self.blocks.get_mut(at) else { return };
        if let Ok(position) = block.binary_search(&member) {
            block.remove(position);
        }
        if block.is_empty() {
            self.blocks.remove(at);
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = T> {
        self.blocks.iter().flatten().copied()
    }

    /// The last block that starts no later than `member`, or else the first.
    fn block_of(&self, member: T) -> usize {
        self.blocks.get(1..).map_or(0, |later| later.partition_point(|block| block[0] <= member))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::RngExt;
    use testbed_model::seed;

    use super::*;

    #[test]
    fn it_agrees_with_a_tree_as_it_fills_and_empties() {
        let mut rng = seed::rng(1, "sorted set");
        let (mut set, mut tree) = (SortedSet::default(), BTreeSet::new());
        for insertions in [0.9, 0.5, 0.0, 0.5] {
            for _ in 0..30_000 {
                let member: u16 = rng.random_range(0..3000);
                if rng.random_bool(insertions) {
                    set.insert(member);
                    tree.insert(member);
                } else {
                    set.remove(member);
                    tree.remove(&member);
                }
            }
            assert!(set.iter().eq(tree.iter().copied()));
        }
    }
}
