//! Why there is no report.

use std::io;

use testbed_model::InputError;

/// Why there is no report.
#[derive(Debug, thiserror::Error)]
pub enum ReportError {
    /// A result folder cannot be read.
    #[error(transparent)]
    Input(#[from] InputError),
    /// The report cannot be written.
    #[error(transparent)]
    Io(#[from] io::Error),
}
