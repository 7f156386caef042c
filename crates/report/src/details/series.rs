//! `details.json`: one run's series.

use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};
use testbed_model::InputError;
use testbed_model::log::{Refusal, RequestRecord, SourceKind};

use super::links::LinkUse;
use super::map::MapData;
use super::viewers::Viewers;
use crate::files::{create_folder, write_whole};
use crate::meter::is_local;
use crate::summary::read_versioned;

const FILE: &str = "details.json";

/// One run's series. All but the map leave out the warm-up.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Details {
    pub(super) format: u32,
    /// By the frames of the map's animation.
    pub(crate) timeline: Vec<DownloadCounts>,
    /// Downloads from a friend, another peer, the own edge, another edge, the origin, and nobody.
    pub(crate) sources: [u64; 6],
    /// Those of other edges' that were a shield's.
    #[serde(default)]
    pub(crate) by_shields: u64,
    /// Downloads from peers one hop away, two hops away, and further or unconnected.
    pub(crate) hops: [u64; 3],
    /// By the [`log2_bucket`] of the video's requests in the whole trace.
    pub(crate) by_popularity: Vec<DownloadCounts>,
    /// By the [`log2_bucket`] of the copies of the video that edges received in the whole run.
    pub(crate) by_copies: Vec<DownloadCounts>,
    /// `(upper bound, downloads)`; empty if any distance is unavailable.
    pub(crate) distance_km: Vec<(f32, u64)>,
    pub(crate) download_ms: Vec<(f32, u64)>,
    /// By region.
    pub(crate) edges: Vec<EdgeUse>,
    /// Downloads that were not local, by the own edge's answer; `None` if it was not asked.
    pub(crate) edge_refusals: Vec<(Option<Refusal>, u64)>,
    /// Downloads that no friend served, by the first friend's answer; `None` if none was asked.
    pub(crate) friend_refusals: Vec<(Option<Refusal>, u64)>,
    #[serde(rename = "atlas")]
    pub(crate) map: MapData,
    /// Only where transfers contend.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) links: Option<LinkUse>,
    /// Only where videos have segments.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) viewers: Option<Viewers>,
}

impl Details {
    /// Saves `details.json` in a run's folder, which is made if need be.
    pub fn write(&self, dir: &Path) -> io::Result<()> {
        create_folder(dir)?;
        write_whole(&dir.join(FILE), &serde_json::to_vec(self)?)
    }

    pub(crate) fn downloads(&self) -> u64 {
        self.sources.into_iter().fold(0, u64::saturating_add)
    }

    /// `None` if the run saved none.
    pub(crate) fn read(dir: &Path) -> Result<Option<Self>, InputError> {
        let path = dir.join(FILE);
        path.exists().then(|| read_versioned(&path)).transpose()
    }
}

/// Downloads by who served them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct DownloadCounts {
    pub downloads: u32,
    pub peers: u32,
    pub local_peers: u32,
    pub servers: u32,
    pub own_edge: u32,
}

impl DownloadCounts {
    #[inline]
    pub(super) fn of(download: &RequestRecord) -> Self {
        let peers = matches!(download.source_kind, SourceKind::Friend | SourceKind::Peer).into();
        let servers = matches!(download.source_kind, SourceKind::Edge | SourceKind::Origin).into();
        let local = u32::from(is_local(download));
        Self { downloads: 1, peers, local_peers: peers & local, servers, own_edge: servers & local }
    }

    #[inline]
    pub(super) fn add(&mut self, other: Self) {
        self.downloads += other.downloads;
        self.peers += other.peers;
        self.local_peers += other.local_peers;
        self.servers += other.servers;
        self.own_edge += other.own_edge;
    }
}

/// An edge's upload, in mean bytes a measured slot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct EdgeUse {
    /// `None` is unlimited.
    pub budget: Option<u64>,
    pub reserved: f64,
    pub sent_reserved: f64,
    pub sent_unreserved: f64,
}

/// 0 for 0, 1 for 1, 2 for 2 and 3, 3 for 4 to 7, and so on.
pub(super) fn log2_bucket(count: u32) -> usize {
    (u32::BITS - count.leading_zeros()) as usize
}
