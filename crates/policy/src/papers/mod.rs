//! The policies of Geocascade, Buzztraq, the Social Prefetcher and event-aided caching.

mod buzztraq;
mod event;
#[cfg(test)]
mod fixture;
mod geocascade;
mod prefetcher;
mod revelations;

pub use geocascade::{BETA_KM, node_locality};

pub(crate) fn register(registry: &mut crate::Registry) {
    geocascade::register(registry);
    buzztraq::register(registry);
    prefetcher::register(registry);
    event::register(registry);
}
