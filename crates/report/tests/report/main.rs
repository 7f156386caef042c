//! The crate through its public interface, on a run small enough to check on paper.

mod details;
mod empty;
mod example;
mod logs;
mod metrics;
mod page;
mod summary;
mod table;
mod watch;
