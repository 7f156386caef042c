//! A node: inputs go in; messages, alarms and log records come out.
//!
//! `host.rs` is what it needs of an engine, and `work.rs` what it has under way. `inputs.rs` takes all that
//! comes from outside. `downloads.rs` drives a search from source to source, for a user (`rows.rs`, `segments.rs`) or for a
//! server (`copies.rs`). `visits.rs` has a peer come and go, `punches.rs` connects it through NATs, and
//! `swarms.rs` finds it neighbours.
//!
//! # One request
//!
//! Ann asks for a video that neither her peer nor her edge has.
//!
//! 1. The timeline gives the row to the engine's `Replay`, which waits until it is due and calls `handle_row`
//!    on Ann's `Node`.
//! 2. Her peer begins a `Search`, which lists the sources in order. No friend has the video, so the node has
//!    its `Host` `locate` it. The tracker names nobody.
//! 3. The node has the host `fetch` it from her edge, with a deadline. The edge's node gets `handle_fetch`,
//!    misses, and begins a search of its own, which leads to the origin. Others who miss meanwhile wait for
//!    the same fill.
//! 4. At `handle_first_byte` the edge has the host `relay` the body to Ann as it comes. At `handle_fetched`
//!    its eviction policy makes room, and it tells the tracker and the controller.
//! 5. Ann's node gets `handle_fetched` in turn. Her peer stores the video, tells her friends, and logs the
//!    row.
//!
//! A host answers each call at once or gives a ticket. The sim's instant transport always answers at once, so
//! all five steps are nested calls. The others give a ticket, under which the node keeps the download until
//! the answer comes. With segments, the scheduler begins steps 2 to 5 for each one.

mod copies;
mod downloads;
mod host;
mod inputs;
mod punches;
mod rows;
mod segments;
mod swarms;
mod visits;
mod work;

pub use host::{Fetched, Host, Node, Roles, Sent};
pub use inputs::{Restart, Saved};
pub use work::{Demand, Ticket, Work};
