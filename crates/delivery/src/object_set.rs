//! A set of objects that takes about one bit for each.

use rustc_hash::FxHashMap;
use testbed_model::{ObjectId, Part, VideoId, grown};

/// Of a video, 64 segments of one rung.
type Word = (VideoId, u32);

/// Objects by id.
#[derive(Default)]
pub struct ObjectSet {
    whole: Vec<u64>,
    parts: FxHashMap<Word, u64>,
}

impl ObjectSet {
    #[inline(always)]
    pub(crate) fn insert(&mut self, object: ObjectId) {
        let video = object.video().index();
        match object.part().map(|part| place(object.video(), part)) {
            None => *grown(&mut self.whole, video / 64) |= 1 << (video % 64),
            Some((word, bit)) => *self.parts.entry(word).or_default() |= bit,
        }
    }

    #[inline]
    pub(crate) fn contains(&self, object: ObjectId) -> bool {
        let video = object.video().index();
        match object.part().map(|part| place(object.video(), part)) {
            None => self.whole.get(video / 64).is_some_and(|word| word >> (video % 64) & 1 == 1),
            Some((word, bit)) => self.parts.get(&word).is_some_and(|word| word & bit != 0),
        }
    }
}

/// A part's word, and its bit there.
#[inline]
fn place(video: VideoId, part: Part) -> (Word, u64) {
    let position = part.segment() / 64 * Part::MOST_RUNGS + part.rung();
    ((video, position as u32), 1 << (part.segment() % 64))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_object_stands_for_another() {
        let parts = (0..130).flat_map(|segment| [0, 1, 31].map(|rung| Part::new(segment, rung)));
        let mut set = ObjectSet::default();
        for part in parts.chain([None]) {
            for object in [0, 1].map(|video| ObjectId::new(VideoId(video), part)) {
                assert!(!set.contains(object), "{object:?}");
                set.insert(object);
                assert!(set.contains(object), "{object:?}");
            }
        }
    }
}
