//! The eviction baselines of the PSAR paper.

mod lfu;
mod lru;
mod random;
mod requests;

use crate::Registry;

pub(crate) fn register(registry: &mut Registry) {
    for policy in [lru::policy(), lfu::policy(), requests::lru(), requests::lfu(), random::policy()]
    {
        registry.add_eviction(policy);
    }
}
