//! Why an experiment gave no whole result.

use std::{fmt, io};

use testbed_model::InputError;
use testbed_report::ReportError;

use crate::results::Results;

/// Why an experiment gave no whole result. It displays as the command line's message.
#[non_exhaustive]
pub enum Error {
    /// The scenario, or a file that it names, is at fault. No run was started.
    Input(InputError),
    /// The machine is at fault: a file could not be written, for one.
    Failed(String),
    /// Some runs failed, or the experiment was stopped. The runs that finished are here.
    Incomplete(Box<Results>),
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

#[doc(hidden)]
impl From<testbed_live::Error> for Error {
    fn from(error: testbed_live::Error) -> Self {
        match error {
            testbed_live::Error::Input(error) => Self::Input(error),
            other => Self::Failed(other.to_string()),
        }
    }
}

#[doc(hidden)]
impl From<ReportError> for Error {
    fn from(error: ReportError) -> Self {
        match error {
            ReportError::Input(error) => error.into(),
            ReportError::Io(error) => error.into(),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Input(error) => error.fmt(f),
            Self::Failed(problem) => f.write_str(problem),
            Self::Incomplete(results) => {
                let failures = results.failed_runs().iter().map(ToString::to_string);
                let stop = results.was_stopped().then(|| "interrupted".to_owned());
                f.write_str(&failures.chain(stop).collect::<Vec<_>>().join("\n"))
            }
        }
    }
}

/// The message itself, since this is what `unwrap` and a `main` that returns an error print.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}
