//! Turns a run's log into metrics, and an experiment's metrics into a table and a web page.
//!
//! It sees a run only through its log records, so no policy scores itself and every engine is
//! measured alike.
//!
//! | While a run goes | Makes |
//! |---|---|
//! | [`Meter`] | Its [`Metrics`]. Start reading here |
//! | [`Bill`] | Its costs |
//! | [`LogWriter`] | Its logs, which [`read_logs`] reads back |
//! | [`DetailCollector`] | The [`Details`] behind its charts and its map |
//! | [`Watch`] | A page on loopback that follows it |
//!
//! Afterwards a [`Summary`] holds the metrics of all runs. [`table()`] compares them in a terminal, and
//! [`write_report`] in `report.html`.
//!
//! ```
//! use testbed_model::Geography;
//! use testbed_model::log::{ControlKind, ControlRecord, Record, Sink};
//! use testbed_report::Meter;
//!
//! let geography = Geography::of(&[("Paris", 48.9, 2.4)]);
//! let mut meter = Meter::over(&geography);
//! let digests = ControlRecord { kind: ControlKind::Digest, messages: 7, bytes: 84 };
//! meter.record(&Record::Control(digests));
//!
//! let metrics = meter.finish();
//! assert_eq!(metrics.control_bytes, 84);
//! // There were no downloads, which is not the same as no hits.
//! assert_eq!(metrics.local_hit_ratio, None);
//! ```

mod bill;
mod chart;
mod comparison;
mod context;
mod designs;
mod details;
mod empty;
mod figures;
mod files;
mod grouping;
mod histogram;
mod html;
pub mod http;
mod logs;
mod meter;
mod metrics;
mod notes;
mod page;
mod player_page;
mod quantity;
mod saturation;
mod spreadsheet;
mod statistics;
mod summary;
mod table;
mod text;
pub mod thresholds;
mod viewing;
mod watch;

pub use bill::Bill;
pub use context::{Contention, RunContext};
pub use details::{DetailCollector, Details};
pub use files::write_atomically;
pub use logs::{
    LogFormat, LogNames, LogWriter, Table, Values, has_logs, log_table, read_logs, read_table,
};
pub use meter::Meter;
pub use metrics::{Distribution, Metrics};
pub use notes::warnings;
pub use page::{ReportError, write_report};
pub use player_page::player_page;
pub use spreadsheet::{csv_line, escape_cell, unescape_cell};
pub use statistics::Estimate;
pub use summary::{
    FailedRun, Measurement, Pricing, RunSettings, RunSummary, Summary, WorkloadSummary,
};
pub use table::table;
pub use watch::Watch;
