//! Today's eviction baselines, and the clairvoyant ceiling.

mod arc;
mod belady;
mod fifo;
mod gdsf;
mod ghosts;
mod s3_fifo;
mod segments;
mod sieve;
mod w_tinylfu;

use crate::Registry;

pub(crate) fn register(registry: &mut Registry) {
    registry
        .add_eviction(fifo::policy())
        .add_eviction(sieve::policy())
        .add_eviction(s3_fifo::policy())
        .add_eviction(arc::policy())
        .add_eviction(w_tinylfu::policy())
        .add_eviction(gdsf::policy())
        .add_eviction(belady::policy());
}

/// A share of a number of bytes, to the nearest byte.
fn part(bytes: u64, share: f64) -> u64 {
    ((bytes as f64 * share).round() as u64).min(bytes)
}

/// An edge under `policy`, with one of its parameters set.
#[cfg(test)]
fn tuned(
    policy: &str,
    capacity: u64,
    key: &str,
    value: impl Into<toml::Value>,
) -> crate::testing::TestCache {
    use testbed_model::{Settings, Span};

    let settings = Settings::default().with(&format!("policy.{policy}.{key}"), value);
    crate::testing::built_in(
        policy,
        &crate::CacheConfig::new(crate::Tier::Edge, capacity, Span::HOUR, 1),
        &settings,
    )
}
