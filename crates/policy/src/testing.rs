//! Fixtures for the built-in policies' worked examples.

use testbed_model::{Settings, Span};

pub use crate::test_cache::TestCache;
use crate::{Access, CacheConfig, Registry, Tier};

pub fn access(seconds: i64, video: u32, size: u64) -> Access {
    TestCache::access(seconds, video, size)
}

pub fn edge(policy: &str, capacity: u64) -> TestCache {
    built_in(policy, &CacheConfig::new(Tier::Edge, capacity, Span::HOUR, 1), &Settings::default())
}

pub fn built_in(policy: &str, config: &CacheConfig, settings: &Settings) -> TestCache {
    TestCache::named(&Registry::builtin(), policy, config, settings).unwrap()
}
