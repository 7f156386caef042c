//! The link's model, and real nodes on loopback.

mod calls;
mod evidence;
mod link;
mod security;
mod sharing;
mod support;
