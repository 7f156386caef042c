//! Metrics, statistics, tables and the HTML report.
