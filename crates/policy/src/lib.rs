//! Eviction and placement policies, one file each, and their registry.
//!
//! An [`Eviction`] decides what leaves one [`Cache`], at a peer or an edge. A [`Placement`] runs in
//! the controller, sees every request after it was answered, and gives [`Orders`] to edges.

mod baseline;
mod cache;
mod classic;
mod eviction;
pub mod forecast;
mod index;
mod modern;
mod order;
pub mod papers;
mod placement;
pub mod psar;
mod registry;
mod replicas;
#[cfg(test)]
mod testing;

pub use cache::Cache;
pub use eviction::{Access, Advice, CacheConfig, Cause, Eviction, Foresight, Seat, Signal, Tier};
pub use order::{Queue, Ranking, SeatMap};
pub use placement::{EdgeLimits, Order, Orders, Placement, View};
pub use registry::{About, EvictionFactory, EvictionPolicy, PlacementPolicy, Registry};
pub use replicas::{Replicas, grown};
