//! The workloads of Geocascade, Buzztraq, the Social Prefetcher and event-aided caching.

use testbed_model::{Geography, InputError, Population};

use super::{Generator, Transform};

pub(super) fn generators() -> Vec<Generator> {
    Vec::new()
}

/// Every transform.
pub fn transforms() -> Vec<Transform> {
    Vec::new()
}

/// Replaces the regions with `count` k-means clusters of the users' places, and moves each user to
/// their cluster.
pub fn cluster_regions(
    _users: &mut Population,
    _geography: &Geography,
    _count: usize,
    _seed: u64,
) -> Result<Geography, InputError> {
    Err(InputError::new("regions cannot be clustered yet"))
}
