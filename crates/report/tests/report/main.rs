//! The crate through its public interface, on a run small enough to check on paper.

mod bounds;
mod details;
mod empty;
mod example;
mod logs;
mod metrics;
mod page;
mod summary;
mod table;
mod verdict;
mod watch;
