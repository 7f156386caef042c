//! Policies against outside references and general laws, and the commands that describe policies
//! and workloads.

mod analyze;
mod cloudphysics;
mod laws;
mod listing;
mod outside;
