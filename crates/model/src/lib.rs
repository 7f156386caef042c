//! What every other crate shares: ids, units, geography, the network, workloads and log records.
//!
//! Start with [`Workload`], which is everything that users do, and [`log`], which is everything that
//! a run records. Three pairs are kept apart throughout:
//!
//! | This | Is not | Because |
//! |---|---|---|
//! | a [`Video`], which people share | an [`Object`], which caches hold | a video may have many parts |
//! | a [`Region`] | a server, with its [`ServerId`] | a region may have several, or none |
//! | a [`Link`] | a [`Path`] | a path crosses several, and faults change them |

pub mod access_log;
mod bandwidth;
mod condition;
pub mod congestion;
mod error;
mod geography;
mod graph;
mod ids;
mod lineage;
mod link_load;
mod live;
pub mod log;
mod media;
mod name_index;
mod names;
mod nat;
mod network;
mod object;
mod object_map;
mod path;
mod peers;
mod post;
mod price;
mod prices;
pub mod propagation;
pub mod read_ahead;
mod recipe;
mod retention;
mod row_order;
mod scale;
pub mod seed;
mod server;
mod settings;
mod shared_links;
mod table;
mod time;
mod trace_data;
mod units;
mod user_set;
mod video;
mod workload;

pub use bandwidth::{BandwidthTrace, Downlink, PeerTraces, Period};
pub use condition::Condition;
pub use error::{InputError, closest, one_of};
pub use geography::{EARTH_RADIUS_KM, Geography, Place, Region};
pub use graph::{Friendships, Graph};
pub use ids::{Category, NodeId, RegionId, ServerId, ServerKind, UserId, VideoId};
pub use lineage::Tree;
pub use link_load::LinkLoads;
pub use live::Live;
pub use media::{Encoding, Extent, Media};
pub use name_index::NameIndex;
pub use names::Names;
pub use nat::Nat;
pub use network::{AccessLink, Endpoint, Isps, Link, Network};
pub use object::{Object, ObjectId, Part};
pub use object_map::ObjectMap;
pub use path::{Conditions, Degradation, LinkSchedule, Path};
pub use peers::{Class, PeerKind, Peers, Visit};
pub use post::{Action, Post};
pub use price::{Basis, Price};
pub use prices::{Charge, Percentile, Prices};
pub use recipe::Recipe;
pub use retention::{Retention, RetentionCurve};
pub use row_order::RowOrder;
pub use server::{ServerMap, Servers};
pub use settings::{Parameter, Settings};
pub use shared_links::{SharedLink, SharedLinks};
pub use table::grown;
pub use time::{Span, Time};
pub use trace_data::{CellKind, ExtraColumn, TraceData};
pub use units::{Bytes, Kilometres, Rate, Share, Storage, Upload};
pub use user_set::UserSet;
pub use video::Video;
pub use workload::{Column, InputFile, Labels, Population, Provenance, Request, Workload};
