//! Policies against outside references and general laws, and the commands that describe policies
//! and workloads.

#[path = "../common/mod.rs"]
mod common;

mod analyze;
mod cloudphysics;
mod laws;
mod listing;
mod outside;
