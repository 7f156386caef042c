//! A hash table in which a video's segments lie side by side, as they are used one after another.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

use rustc_hash::FxHasher;

use crate::{ObjectId, Part};

/// Values by object.
pub type ObjectMap<T> = HashMap<ObjectId, T, BuildHasherDefault<ObjectHasher>>;

/// So many segments lie together. Longer runs would get in each other's way.
const RUN: u64 = 8;

/// Where [`ObjectId::to_bits`] has the segment.
const SEGMENT: u32 = 32 + Part::MOST_RUNGS.ilog2();

/// Takes only an [`ObjectId`].
#[derive(Default)]
pub struct ObjectHasher(u64);

impl Hasher for ObjectHasher {
    fn write(&mut self, _: &[u8]) {
        unreachable!("an object's id is hashed as one word")
    }

    #[inline]
    fn write_u64(&mut self, bits: u64) {
        self.0 = bits;
    }

    #[inline]
    fn finish(&self) -> u64 {
        let place = (self.0 >> SEGMENT) % RUN;
        let mut run = FxHasher::default();
        run.write_u64(self.0 ^ place << SEGMENT);
        // The table places an entry by the lowest bits, and tells neighbours apart by the highest seven.
        run.finish().wrapping_add(place << 57 | place)
    }
}

#[cfg(test)]
mod tests {
    use std::hash::BuildHasher;

    use super::*;
    use crate::VideoId;

    #[test]
    fn a_run_of_segments_takes_consecutive_places() {
        let hasher = ObjectMap::<()>::default().hasher().clone();
        let place =
            |segment| hasher.hash_one(ObjectId::new(VideoId(3), Part::new(segment, 2))) as u32;
        assert!((0..8).all(|step| place(16 + step) == place(16) + step as u32));
    }
}
