//! Grouping that keeps the order of first appearance, so that output follows the scenario.

use std::collections::{BTreeMap, BTreeSet};

/// Each item once, in order of first appearance.
pub(crate) fn distinct<T: Ord + Clone>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = BTreeSet::new();
    items.into_iter().filter(|item| seen.insert(item.clone())).collect()
}

/// Items with equal keys together, in order of first appearance.
pub(crate) fn partition<T, K: Ord + Clone>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<(K, Vec<T>)> {
    let mut parts = Vec::<(K, Vec<T>)>::new();
    let mut positions = BTreeMap::new();
    for item in items {
        let position = *positions.entry(key(&item)).or_insert_with_key(|key: &K| {
            parts.push((key.clone(), Vec::new()));
            parts.len() - 1
        });
        parts[position].1.push(item);
    }
    parts
}
