//! A run's log as four CSV files.

mod csv_file;
mod layout;
mod read;
mod write;

pub use read::{LogNames, read_logs};
pub use write::LogWriter;
