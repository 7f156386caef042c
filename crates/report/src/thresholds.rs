//! Where a mechanism counts as having had almost nothing to decide. Each is a share, from 0 to 1.

/// A tier's caches hardly evicted if their eviction ratio is under this.
pub const FEW_EVICTIONS: f64 = 0.05;

/// The edges' budget hardly bound if `budget_refusal_ratio` is under this, and
/// `edge_saturation_ratio` is under [`LITTLE_SATURATION`].
pub const FEW_REFUSALS: f64 = 0.005;

/// See [`FEW_REFUSALS`].
pub const LITTLE_SATURATION: f64 = 0.05;

/// Servers saw hardly any repeats if `first_download_ratio` is at least this.
pub const MOSTLY_FIRST_DOWNLOADS: f64 = 0.9;
