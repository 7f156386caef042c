//! Scenario files in, validated plans out.
//!
//! A [`Scenario`] is a file with its overrides. Its lists make a grid of [`Variant`]s. A variant and
//! a seed give a [`World`], which variants with the same workload share, and then a [`Plan`] for an
//! engine.

mod document;
mod faults;
mod grid;
mod keys;
mod links;
mod live;
mod plan;
mod region_sets;
mod regions;
mod scenario;
mod schema;
mod world;

pub use document::Overrides;
pub use grid::Variant;
pub use live::{CongestionControl, LiveSettings, ReplayOrder};
pub use plan::{Engine, Monitor, Payload, Plan};
pub use scenario::Scenario;
pub use schema::{json_schema, key_reference};
pub use world::World;
