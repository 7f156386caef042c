//! Today's eviction baselines, and the clairvoyant ceiling.

pub(crate) fn register(_registry: &mut crate::Registry) {}
