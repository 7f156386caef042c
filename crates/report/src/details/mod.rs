//! The series behind the report's charts and map. Their size does not grow with the trace.

mod collector;
mod frames;
mod links;
mod map;
mod map_collector;
mod series;
mod viewers;

pub use collector::DetailCollector;
pub(crate) use links::LinkUse;
pub(crate) use map::MapData;
pub use series::Details;
pub(crate) use series::{DownloadCounts, EdgeUse};
pub(crate) use viewers::{Arrival, Viewers};
