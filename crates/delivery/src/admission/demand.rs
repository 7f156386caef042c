//! What each video has been asked for at one edge.

use rustc_hash::FxHashMap;
use testbed_model::VideoId;

/// One video's requests, in bytes.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Demand {
    /// In the last slot, if that ended in overload.
    pub asked_before: f64,
    pub asked: f64,
    pub sent: f64,
    /// Of the latest request.
    pub size: f64,
}

/// Every request looks its video up, and only an overloaded edge goes through them all.
#[derive(Clone, Debug, Default)]
pub(super) struct Demands {
    list: Vec<(VideoId, Demand)>,
    positions: FxHashMap<VideoId, usize>,
}

impl Demands {
    pub fn get(&self, video: VideoId) -> Option<&Demand> {
        self.positions.get(&video).map(|position| &self.list[*position].1)
    }

    pub fn entry(&mut self, video: VideoId) -> &mut Demand {
        let position = *self.positions.entry(video).or_insert_with(|| {
            self.list.push((video, Demand::default()));
            self.list.len() - 1
        });
        &mut self.list[position].1
    }

    /// Puts them in order of video, so that a sum does not depend on the order of the requests.
    pub fn sort(&mut self) {
        if !self.list.is_sorted_by_key(|(video, _)| *video) {
            self.list.sort_by_key(|(video, _)| *video);
            self.index();
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &(VideoId, Demand)> {
        self.list.iter()
    }

    pub fn retain(&mut self, mut keeps: impl FnMut(&mut Demand) -> bool) {
        self.list.retain_mut(|(_, demand)| keeps(demand));
        self.index();
    }

    fn index(&mut self) {
        self.positions.clear();
        self.positions.extend(self.list.iter().map(|(video, _)| *video).zip(0..));
    }
}
