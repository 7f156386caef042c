//! Where a run's workload and network come from.
//!
//! - [`read`] turns users' files into a [`Workload`](testbed_model::Workload): start at
//!   [`read::trace`].
//! - [`generator`] makes synthetic workloads, and [`write`](mod@write) saves one as files.
//! - [`import`] converts public datasets to plain tables.
//! - [`analysis`] measures how videos spread in any workload.
//!
//! ```
//! use testbed_model::{Geography, Settings};
//! use testbed_workload::{Recipe, read};
//!
//! let file = tempfile::NamedTempFile::new()?;
//! std::fs::write(&file, "time,user,video,parent\n0,ann,cat,\n60,bo,cat,ann\n")?;
//! let recipe = Recipe {
//!     geography: &Geography::of(&[("Beijing", 39.9, 116.4)]),
//!     seed: 1,
//!     video_size: 8_000_000,
//!     settings: &Settings::default().section("workload"),
//! };
//! let workload = read::trace(file.path(), None, None, &recipe)?;
//! assert_eq!(workload.parent_row(1), Some(0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod analysis;
pub mod generator;
pub mod import;
pub mod read;
pub mod write;

use testbed_model::{Geography, Settings};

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
