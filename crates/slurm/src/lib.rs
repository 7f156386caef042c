//! Job arrays and allocations on a Slurm cluster, through Slurm's own commands.
//!
//! Start with [`Array`], which runs the sim runs of a grid as tasks, or [`Allocation`], which holds
//! the hosts of a live run.
//!
//! Those commands read their usual variables, so `SBATCH_PARTITION`, `SALLOC_TIMELIMIT` and the like
//! choose whatever is not set here. Every wait takes a flag, typically set by Ctrl-C, that cancels it.

mod allocation;
mod array;
mod command;
mod jobs;
mod limits;
mod script;

pub use allocation::{Allocation, Host};
pub use array::{Array, FailedTask, Progress};

/// Why Slurm did not do what was asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// One of Slurm's commands could not be started.
    #[error(
        "cannot run `{program}`: {cause}\n  help: start from a host of a Slurm cluster, or use \
         `--launcher local`"
    )]
    Unavailable {
        /// The command.
        program: String,
        /// What the system said.
        cause: std::io::Error,
    },
    /// One of Slurm's commands ended in failure.
    #[error("`{program}` failed: {message}")]
    Failed {
        /// The command.
        program: String,
        /// What it said.
        message: String,
    },
    /// The user's limit on queued jobs refuses a single task, though they have no job.
    #[error(
        "{0}\n  help: your submit limit leaves no room for even one job; choose another \
         SBATCH_ACCOUNT, SBATCH_QOS or SBATCH_PARTITION"
    )]
    NoRoom(Box<Error>),
    /// A folder or a pipe failed.
    #[error("{0}")]
    Io(#[from] std::io::Error),
    /// The flag was set, and whatever had been submitted is cancelled.
    #[error("interrupted")]
    Interrupted,
}
