//! Job arrays and allocations on a Slurm cluster, through Slurm's own commands.
//!
//! Those commands read their usual variables, so `SBATCH_PARTITION`, `SALLOC_TIMELIMIT` and the like
//! choose whatever is not set here. Every wait takes a flag, typically set by Ctrl-C, that cancels it.

mod allocation;
mod array;
mod command;

pub use allocation::{Allocation, Host};
pub use array::{Array, FailedTask, Progress};

/// Why Slurm did not do what was asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error(
        "cannot run `{program}`: {cause}\n  help: start from a host of a Slurm cluster, or use \
         `--launcher local`"
    )]
    Unavailable { program: String, cause: std::io::Error },
    #[error("`{program}` failed: {message}")]
    Failed { program: String, message: String },
    #[error("{0}")]
    Io(#[from] std::io::Error),
    /// The flag was set, and whatever had been submitted is cancelled.
    #[error("interrupted")]
    Interrupted,
}
