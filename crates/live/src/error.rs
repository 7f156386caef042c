//! Why a run did not finish.

use std::io;

use testbed_model::InputError;

/// Why a run did not finish.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The plan cannot run as it is.
    #[error(transparent)]
    Input(#[from] InputError),
    /// The monitor said stop.
    #[error("interrupted")]
    Interrupted,
    /// Something went wrong on the way.
    #[error("{0}")]
    Failed(String),
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::Failed(error.to_string())
    }
}
