//! Real nodes on loopback.

mod calls;
mod support;
