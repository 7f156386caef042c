//! Which parts of each video an edge holds, since orders speak of videos.

use std::collections::BTreeSet;

use testbed_model::{ObjectId, VideoId};

use crate::message::Digest;

/// Whole videos are not in it.
#[derive(Default)]
pub(crate) struct HeldParts(BTreeSet<ObjectId>);

impl HeldParts {
    #[inline]
    pub fn apply(&mut self, change: &Digest) {
        if change.whole {
            self.0.clear();
        }
        change.removed.iter().filter(|id| !id.is_whole()).for_each(|id| _ = self.0.remove(id));
        for id in change.added.iter().map(|object| object.id()).filter(|id| !id.is_whole()) {
            self.0.insert(id);
        }
    }

    pub fn of(&self, video: VideoId) -> impl Iterator<Item = ObjectId> {
        self.0.range(ObjectId::whole(video)..).copied().take_while(move |id| id.video() == video)
    }

    #[inline]
    pub fn has(&self, video: VideoId) -> bool {
        !self.0.is_empty() && self.of(video).next().is_some()
    }
}
