//! The eviction baselines of the PSAR paper.

mod lfu;
mod lru;
mod random;

use crate::Registry;

pub(crate) fn register(registry: &mut Registry) {
    registry.add_eviction(lru::policy()).add_eviction(lfu::policy()).add_eviction(random::policy());
}
