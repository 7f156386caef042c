//! Ids, units, geography, the social graph, posts and log records: what every other crate shares.

mod error;
mod geography;
mod graph;
mod ids;
mod lineage;
pub mod log;
mod names;
mod network;
pub mod seed;
mod settings;
mod time;
mod units;
mod workload;

pub use error::{InputError, closest, one_of};
pub use geography::{EARTH_RADIUS_KM, Geography, Place, Region};
pub use graph::{Friendships, Graph};
pub use ids::{Category, NodeId, RegionId, UserId, VideoId};
pub use lineage::Tree;
pub use names::Names;
pub use network::{AccessLink, Network, Route};
pub use settings::{Parameter, Settings};
pub use time::{Span, Time};
pub use units::{Bytes, Kilometres, Rate, Share, Storage, Upload};
pub use workload::{
    Action, Column, InputFile, Population, Post, Provenance, Request, Video, Workload,
};
