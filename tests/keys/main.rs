//! No key is ignored in silence.

#[path = "../common/mod.rs"]
mod common;
mod fixture;
mod walk;
mod warnings;
