//! The policies of Geocascade, Buzztraq, the Social Prefetcher and event-aided caching.

mod buzztraq;
mod event;
#[cfg(test)]
mod fixture;
mod geocascade;
mod new_followers;
mod prefetcher;

pub(crate) fn register(registry: &mut crate::Registry) {
    geocascade::register(registry);
    buzztraq::register(registry);
    prefetcher::register(registry);
    event::register(registry);
}
