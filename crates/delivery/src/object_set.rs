//! A set of objects that takes one bit for each whole video.

use rustc_hash::FxHashSet;
use testbed_model::{ObjectId, grown};

/// Objects by id.
#[derive(Default)]
pub struct ObjectSet {
    whole: Vec<u64>,
    parts: FxHashSet<ObjectId>,
}

impl ObjectSet {
    #[inline]
    pub(crate) fn insert(&mut self, object: ObjectId) {
        let video = object.video().index();
        if object.is_whole() {
            *grown(&mut self.whole, video / 64) |= 1 << (video % 64);
        } else {
            self.parts.insert(object);
        }
    }

    /// A bit for each video, by id, set if the whole of it is a member.
    #[inline]
    pub fn bits(&self) -> &[u64] {
        &self.whole
    }

    #[inline]
    pub(crate) fn contains(&self, object: ObjectId) -> bool {
        let video = object.video().index();
        if object.is_whole() {
            self.whole.get(video / 64).is_some_and(|word| word >> (video % 64) & 1 == 1)
        } else {
            self.parts.contains(&object)
        }
    }
}
