//! A cascade whose posts name their parents by id.

use std::collections::hash_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};
use testbed_model::Time;

use super::cascade::{Parent, Share};
use super::tally::Tally;

/// The posts so far. A parent may come after its children.
#[derive(Default)]
pub struct LinkedPosts {
    shares: Vec<Share>,
    parent_ids: Vec<Option<String>>,
    by_id: FxHashMap<String, usize>,
    seen: FxHashSet<(String, String, Time)>,
}

impl LinkedPosts {
    /// Adds a post, unless one with its id, its user and its time is here already.
    pub fn push(&mut self, id: &str, parent_id: Option<&str>, share: Share, tally: &mut Tally) {
        if !self.seen.insert((id.to_owned(), share.user.clone(), share.time)) {
            return tally.skip("duplicates: an earlier post has the same id, user and time", 1);
        }
        match self.by_id.entry(id.to_owned()) {
            _ if id.is_empty() => tally.remark("without an id, so nobody's parent", 1),
            Entry::Occupied(_) => tally.remark("with another post's id, so nobody's parent", 1),
            Entry::Vacant(free) => _ = free.insert(self.shares.len()),
        }
        self.shares.push(share);
        self.parent_ids.push(parent_id.map(String::from));
    }

    pub fn into_shares(mut self, tally: &mut Tally) -> Vec<Share> {
        for (share, id) in self.shares.iter_mut().zip(self.parent_ids) {
            let Some(id) = id else { continue };
            match self.by_id.get(&id) {
                Some(&position) => share.parent = Parent::Post(position),
                None => tally.repair("their parent is missing: kept without it", 1),
            }
        }
        self.shares
    }
}
