//! What readers and generators both start from.

use crate::{Geography, Settings};

/// What a scenario gives to whatever makes its workload.
#[derive(Clone, Copy)]
pub struct Recipe<'a> {
    /// The regions that users live in.
    pub geography: &'a Geography,
    /// The seed of every random choice.
    pub seed: u64,
    /// The size of a video that has none of its own, in bytes.
    pub video_size: u64,
    /// The `[workload]` section, with the defaults of the parameters that apply.
    pub settings: &'a Settings,
}
