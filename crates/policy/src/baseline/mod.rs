//! The edge baselines: the PSAR paper's two, and caching on a miss.

mod popularity;
mod quota;
mod random;
mod window;

use crate::{PlacementPolicy, Registry};

pub(crate) fn register(registry: &mut Registry) {
    let pull = PlacementPolicy::passive("pull", "Pushes nothing; each edge caches on a miss.")
        .source("common CDN practice")
        .fills_on_miss();
    registry
        .add_placement(pull)
        .add_placement(popularity::placement())
        .add_placement(random::policy())
        .add_eviction(popularity::eviction());
}
