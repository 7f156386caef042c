//! What the map shows: load, flows and the largest cascades, frame by frame, warm-up included.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use testbed_model::Place;

/// A run on the map.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MapData {
    /// By id.
    pub regions: Vec<MapRegion>,
    /// The origin's region, once it has served anything.
    pub origin: Option<u16>,
    /// The end of the warm-up, in the trace's seconds.
    pub measured_from: f64,
    /// All videos, over the whole run.
    pub animation: Animation,
    /// The most requested videos.
    pub cascades: Vec<Cascade>,
}

impl MapData {
    /// What the report's `map.js` reads.
    pub fn json(&self) -> Value {
        json!(self)
    }
}

/// A region on the map.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MapRegion {
    /// As the input has it.
    pub name: String,
    /// Its centre, if that is known.
    pub place: Option<Place>,
    /// The edge's capacity in bytes; `None` is unlimited.
    pub storage: Option<u64>,
}

/// A stretch of the run, in frames of one length.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Animation {
    /// The first frame's start, in the trace's seconds.
    pub start: f64,
    /// That length.
    pub frame_seconds: f64,
    /// In order.
    pub frames: Vec<Frame>,
}

/// What happened during one frame.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Frame {
    /// `(region, downloads, those served locally)`, where there were any.
    pub load: Vec<(u16, u32, u32)>,
    /// The largest `(kind, from, to, count)` between two regions; `kind` numbers a `Flow`.
    pub flows: Vec<(u8, u16, u16, u32)>,
}

/// One of the most requested videos.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cascade {
    /// As the input has it.
    pub name: String,
    /// In the whole trace.
    pub requests: u32,
    /// With frames of its own, since a cascade may be over in hours of a year-long trace.
    pub animation: Animation,
    /// `(region, first frame, last frame)` in which an edge held it, if only for a moment.
    pub replicas: Vec<(u16, usize, usize)>,
}

#[derive(Clone, Copy)]
pub(super) enum Flow {
    Peer,
    Edge,
    Origin,
    /// A push or a first copy.
    Push,
    /// Not bytes: a post seen in one region and passed on or watched in another.
    Share,
}
