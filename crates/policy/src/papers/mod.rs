//! The policies of Geocascade, Buzztraq, the Social Prefetcher and event-aided caching.

pub(crate) fn register(_registry: &mut crate::Registry) {}
