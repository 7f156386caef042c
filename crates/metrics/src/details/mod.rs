//! The series behind the report's charts and map. Their size does not grow with the trace.

mod collector;
mod frames;
mod hops;
mod links;
mod map;
mod map_collector;
mod series;
mod viewers;

pub use collector::DetailCollector;
pub use links::LinkUse;
pub use map::{Animation, Cascade, Frame, MapData, MapRegion};
pub use series::{Details, DownloadCounts, EdgeUse};
pub use viewers::{Arrival, Viewers};
