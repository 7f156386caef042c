//! The live engine: node processes, stores, replayers and their supervisor.
//!
//! [`run`] is the *supervisor*. On each machine it starts one *host* process, which starts and kills
//! the *node* processes there. Keys and the log travel through their pipes. All else is libp2p over
//! QUIC: the supervisor hands each row to a *replayer*, which asks the user's peer for the video.

mod content;
mod host;
mod layout;
mod limits;
mod needs;
mod pipe;
mod process;
mod protocol;
mod roster;
mod supervisor;

use std::path::PathBuf;
use std::{fmt, io};

use testbed_model::InputError;
use testbed_policy::Registry;

pub use crate::limits::{preflight, side_by_side};
pub use crate::needs::{Needs, needs};
pub use crate::supervisor::run;

/// Where and beside what a plan runs.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The run's result folder, for captures and the logs of failed nodes.
    pub dir: PathBuf,
    /// Whether to spread the nodes over a Slurm allocation.
    pub slurm: bool,
    /// How many live runs share the machine, this one included.
    pub side_by_side: usize,
}

/// Why a run did not finish.
#[derive(Debug)]
pub enum Error {
    Input(InputError),
    /// The monitor said stop.
    Interrupted,
    Failed(String),
}

impl From<InputError> for Error {
    fn from(error: InputError) -> Self {
        Self::Input(error)
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Input(error) => error.fmt(f),
            Self::Interrupted => f.write_str("interrupted"),
            Self::Failed(problem) => f.write_str(problem),
        }
    }
}

impl std::error::Error for Error {}

/// Is one process of a run, until its parent lets go. [`run`] starts the current program with the
/// arguments `node ROLE`, which must lead here.
pub fn serve(role: &str, registry: &Registry) -> io::Result<()> {
    if role == host::ROLE { host::serve() } else { process::serve(registry) }
}

/// One thread a process: thousands of them share a few cores.
fn runtime() -> io::Result<tokio::runtime::LocalRuntime> {
    tokio::runtime::Builder::new_current_thread().enable_all().build_local(Default::default())
}
