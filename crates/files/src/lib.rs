//! Users' files: traces, graphs, networks, manifests and public datasets.
//!
//! - [`read`] turns them into the model's types: start at [`read::trace`].
//! - [`import`] converts public datasets to plain tables.
//! - [`write`](mod@write) saves a workload as such tables.
//!
//! ```
//! use testbed_model::{Geography, Settings};
//! use testbed_files::{Recipe, read};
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

pub mod import;
pub mod read;
pub mod write;

pub use testbed_model::Recipe;
