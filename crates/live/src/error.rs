//! Why a run did not finish.

use std::{fmt, io};

use testbed_model::InputError;

/// Why a run did not finish.
#[derive(Debug)]
pub enum Error {
    /// The plan cannot run as it is.
    Input(InputError),
    /// The monitor said stop.
    Interrupted,
    /// Something went wrong on the way.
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
