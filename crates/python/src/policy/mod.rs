//! Policies that are written in Python.
//!
//! The Rust traits cannot fail, so an exception or a wrong answer unwinds to the end of its run.

mod abr;
mod eviction;
mod host;
mod placement;
mod registry;
mod view;

pub use abr::Player;
pub use eviction::{Access, CacheConfig, Signal};
pub use placement::{Advice, Orders, Request};
pub use registry::Policies;
pub use view::{Price, Region, View};
