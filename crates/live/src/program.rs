//! The program that becomes a host or a node when it is started as `PROGRAM node ROLE`.

use std::io;
use std::path::PathBuf;
use std::sync::OnceLock;

/// `None` within it is this process's own.
static PROGRAM: OnceLock<Option<PathBuf>> = OnceLock::new();

/// Names that program, or with `None` says that it is this one. Only the first call counts.
pub fn declare_node_program(program: Option<PathBuf>) {
    PROGRAM.get_or_init(|| program);
}

/// Until there is one, live runs are refused, since each of their nodes would start the experiment again.
pub fn has_node_program() -> bool {
    PROGRAM.get().is_some()
}

/// The one that was declared, or else this process's.
pub fn own_program() -> io::Result<PathBuf> {
    PROGRAM.get().cloned().flatten().map_or_else(std::env::current_exe, Ok)
}
