//! `forecast`, the testbed's own policy.

pub(crate) fn register(_registry: &mut crate::Registry) {}
