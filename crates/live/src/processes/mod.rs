//! The hosts of a live run: real processes, pipes, and a temporary folder.
//!
//! The supervisor starts one `host` process on each machine (`launch`), and that starts each `child`.

mod child;
mod folder;
mod host;
mod launch;

pub use self::child::serve_as_nodes;
pub use self::folder::remove_abandoned_folders;
pub use self::host::{HOST_ROLE, serve_as_host};
pub use self::launch::{HostProcesses, allocate};
