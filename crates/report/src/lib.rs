//! Metrics, statistics, tables and the HTML report. It sees a run only through its log records.

mod chart;
mod comparison;
mod context;
mod details;
mod figures;
mod files;
mod histogram;
mod logs;
mod meter;
mod metrics;
mod notes;
mod page;
mod quantity;
mod saturation;
mod spreadsheet;
mod statistics;
mod summary;
mod table;
pub mod thresholds;
mod watch;

pub use context::RunContext;
pub use details::{DetailCollector, Details};
pub use files::write_atomically;
pub use logs::{LogNames, LogWriter, read_logs};
pub use meter::Meter;
pub use metrics::{Distribution, Metrics};
pub use page::{ReportError, write_report};
pub use spreadsheet::{csv_line, escape_cell, unescape_cell};
pub use statistics::Estimate;
pub use summary::{FailedRun, Measurement, RunSettings, RunSummary, Summary, WorkloadSummary};
pub use table::table;
pub use watch::Watch;
