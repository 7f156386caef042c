//! Why a command stopped, and the exit status that says so.

use std::fmt;

use testbed_model::InputError;

#[derive(Debug)]
pub enum Failure {
    /// Bad input: status 2.
    Input(InputError),
    /// A run that failed or cannot be trusted: status 1.
    Run(String),
}

impl Failure {
    pub fn status(&self) -> u8 {
        match self {
            Self::Input(_) => 2,
            Self::Run(_) => 1,
        }
    }
}

impl From<InputError> for Failure {
    fn from(error: InputError) -> Self {
        Self::Input(error)
    }
}

impl From<testbed_experiment::Error> for Failure {
    fn from(error: testbed_experiment::Error) -> Self {
        match error {
            testbed_experiment::Error::Input(error) => Self::Input(error),
            other => Self::Run(other.to_string()),
        }
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        Self::Run(error.to_string())
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Input(error) => error.fmt(f),
            Self::Run(problem) => f.write_str(problem),
        }
    }
}
