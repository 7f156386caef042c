//! What a viewer knows of another in its swarm.

use std::ops::Range;

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use testbed_model::UserId;

/// Another viewer of the same rendition, as it has announced itself.
#[derive(Clone, Debug, PartialEq)]
pub struct Neighbour {
    /// Who it is.
    pub user: UserId,
    /// What it can send. Segments that this viewer has had already may be left out.
    pub held: Segments,
    /// What it is fetching from a server. Likewise.
    pub loading: Segments,
}

/// Some segments of a video, by number. They take a bit each from the first to the last.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Segments {
    /// The position that `words[0]` would have if they began at segment 0.
    start: u32,
    words: SmallVec<[u64; 2]>,
}

impl Segments {
    /// Whether it has this one.
    #[inline]
    pub fn contains(&self, segment: usize) -> bool {
        self.word(segment / 64) >> (segment % 64) & 1 == 1
    }

    /// A bit for each of 64 segments, from 64 times this `position`.
    #[inline]
    pub(super) fn word(&self, position: usize) -> u64 {
        self.words.get(position.wrapping_sub(self.start as usize)).copied().unwrap_or(0)
    }

    /// Adds one.
    #[inline]
    pub fn insert(&mut self, segment: usize) {
        let word = (segment / 64) as u32;
        if self.words.is_empty() {
            self.start = word;
        }
        while word < self.start {
            self.words.insert(0, 0);
            self.start -= 1;
        }
        let position = (word - self.start) as usize;
        self.words.resize(self.words.len().max(position + 1), 0);
        self.words[position] |= 1 << (segment % 64);
    }

    /// Takes one out, if it is there.
    #[inline]
    pub fn remove(&mut self, segment: usize) {
        if let Some(word) = self.words.get_mut((segment / 64).wrapping_sub(self.start as usize)) {
            *word &= !(1 << (segment % 64));
        }
    }

    /// How many it has.
    pub fn count(&self) -> usize {
        self.words.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// A number above all that it has.
    pub fn end(&self) -> usize {
        64 * (self.start as usize + self.words.len())
    }
}

/// The first segment of a range whose bit is set in these [`Segments::word`]s.
#[inline]
pub(super) fn first_among(range: Range<usize>, word: impl Fn(usize) -> u64) -> Option<usize> {
    let first = (range.start / 64..range.end.div_ceil(64)).find_map(|position| {
        let bits = word(position) & u64::MAX << range.start.saturating_sub(64 * position);
        (bits != 0).then(|| 64 * position + bits.trailing_zeros() as usize)
    });
    first.filter(|first| *first < range.end)
}

impl FromIterator<usize> for Segments {
    fn from_iter<I: IntoIterator<Item = usize>>(segments: I) -> Self {
        let mut all = Self::default();
        segments.into_iter().for_each(|segment| all.insert(segment));
        all
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn segments_may_come_in_any_order() {
        let mut segments = Segments::from_iter([700, 63, 64, 701]);
        segments.remove(700);
        segments.remove(5000);
        let held = (0..segments.end() + 100).filter(|segment| segments.contains(*segment));
        assert_eq!((Vec::from_iter(held), segments.count()), (vec![63, 64, 701], 3));
    }

    #[test]
    fn a_search_by_words_finds_what_one_by_segments_does() {
        let listed = [64, 65, 127, 300];
        let all = Segments::from_iter(listed);
        for start in 0..320 {
            for range in [0, 1, 63, 64, 200].map(|length| start..start + length) {
                let expected = range.clone().find(|segment| listed.contains(segment));
                assert_eq!(first_among(range, |position| all.word(position)), expected);
            }
        }
    }
}
