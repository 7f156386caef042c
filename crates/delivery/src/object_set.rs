//! A set of objects that takes one bit for each whole video.

use rustc_hash::FxHashSet;
use testbed_model::ObjectId;
use testbed_policy::grown;

#[derive(Default)]
pub(crate) struct ObjectSet {
    whole: Vec<u64>,
    parts: FxHashSet<ObjectId>,
}

impl ObjectSet {
    #[inline]
    pub fn insert(&mut self, object: ObjectId) {
        let video = object.video().index();
        if object.is_whole() {
            *grown(&mut self.whole, video / 64) |= 1 << (video % 64);
        } else {
            self.parts.insert(object);
        }
    }

    #[inline]
    pub fn contains(&self, object: ObjectId) -> bool {
        let video = object.video().index();
        if object.is_whole() {
            self.whole.get(video / 64).is_some_and(|word| word >> (video % 64) & 1 == 1)
        } else {
            self.parts.contains(&object)
        }
    }
}
