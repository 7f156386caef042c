//! A run's log as four CSV files.

mod layout;
mod read;
mod write;

pub use read::{LogNames, read_logs};
pub use write::LogWriter;
