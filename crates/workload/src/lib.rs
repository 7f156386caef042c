//! Synthetic workloads, and the statistics that compare them with real ones.
//!
//! - [`generator`] makes a [`Workload`](testbed_model::Workload) from a [`Recipe`].
//! - [`analysis`] measures how videos spread in any workload.

pub mod analysis;
pub mod generator;

pub use testbed_model::Recipe;
