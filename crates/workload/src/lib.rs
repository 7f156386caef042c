//! Workload generators, trace and network readers, and propagation statistics.

pub mod analysis;
pub mod generator;
pub mod import;
pub mod read;
pub mod write;

use testbed_model::{Geography, Settings};

/// What a scenario gives to whatever makes its workload.
#[derive(Clone, Copy)]
pub struct Recipe<'a> {
    pub geography: &'a Geography,
    pub seed: u64,
    /// The size of a video that has none of its own, in bytes.
    pub video_size: u64,
    /// The `[workload]` section, with the defaults of the parameters that apply.
    pub settings: &'a Settings,
}
