//! Cascades from any format, repaired in one way and written as one trace.

use std::path::Path;

use rustc_hash::FxHashSet;
use testbed_model::{Action, InputError, Time};

use super::Tally;
use crate::read::ids::Ids;
use crate::write;

/// One post of a cascade.
pub struct Share {
    pub time: Time,
    pub user: String,
    /// The position of the post that it passes on.
    pub parent: Option<usize>,
    pub action: Action,
    pub region: &'static str,
}

struct Line {
    time: Time,
    user: u32,
    video: u32,
    parent: Option<u32>,
    action: Action,
    region: &'static str,
}

/// The cascades so far. Each stands in for a video.
#[derive(Default)]
pub struct Trace {
    lines: Vec<Line>,
    users: Ids,
    videos: Ids,
}

impl Trace {
    pub fn videos(&self) -> usize {
        self.videos.count()
    }

    /// Adds a cascade. A post keeps its time: a link that contradicts the times is what goes.
    pub fn add(
        &mut self,
        name: &str,
        mut shares: Vec<Share>,
        tally: &mut Tally,
    ) -> Result<(), InputError> {
        if self.videos.find(name).is_some() {
            tally.skip("in a second copy of a cascade", shares.len());
            return Ok(());
        }
        if shares.is_empty() {
            return Ok(());
        }
        for child in 0..shares.len() {
            if shares[child].parent.is_some_and(|parent| shares[parent].time > shares[child].time) {
                tally.repair("dated before their parent: kept at their own time, without it", 1);
                shares[child].parent = None;
            }
        }
        let video = self.videos.number(name)?;
        for position in parents_first(&mut shares, tally) {
            let Share { time, ref user, parent, action, region } = shares[position];
            let parent =
                parent.map(|parent| self.users.number(&shares[parent].user)).transpose()?;
            let user = self.users.number(user)?;
            self.lines.push(Line { time, user, video, parent, action, region });
        }
        Ok(())
    }

    /// Writes the trace in time order, and says what it holds.
    pub fn write(mut self, path: &Path) -> Result<(usize, String), InputError> {
        self.lines.sort_by_key(|line| line.time);
        let (users, videos) = (self.users.names(), self.videos.names());
        write::table(path, &["time", "user", "video", "parent", "region", "action"], |rows| {
            self.lines.iter().try_for_each(|line| {
                rows.write_record([
                    &*line.time.to_string(),
                    &users.get(line.user as usize),
                    &videos.get(line.video as usize),
                    &line.parent.map(|parent| users.get(parent as usize)).unwrap_or_default(),
                    line.region,
                    line.action.name(),
                ])
            })
        })?;
        let placed: FxHashSet<u32> = self
            .lines
            .iter()
            .filter(|line| !line.region.is_empty())
            .map(|line| line.user)
            .collect();
        let (users, videos) = (users.len(), videos.len());
        let contents = format!(
            "{videos} cascades, {users} users, {} of them without a place",
            users - placed.len()
        );
        Ok((self.lines.len(), contents))
    }

    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }
}

/// An order with each parent before its children, which settles posts of the same instant.
fn parents_first(shares: &mut [Share], tally: &mut Tally) -> Vec<usize> {
    #[derive(Clone, Copy, PartialEq)]
    enum State {
        Waiting,
        Climbing,
        Placed,
    }
    let (mut states, mut order) = (vec![State::Waiting; shares.len()], Vec::new());
    for start in 0..shares.len() {
        let (mut next, bottom) = (Some(start), order.len());
        while let Some(share) = next.filter(|&share| states[share] == State::Waiting) {
            states[share] = State::Climbing;
            order.push(share);
            next = shares[share].parent;
            if next.is_some_and(|parent| states[parent] == State::Climbing) {
                tally.repair("their own ancestor: kept without a parent", 1);
                shares[share].parent = None;
            }
        }
        order[bottom..].reverse();
        order[bottom..].iter().for_each(|&share| states[share] = State::Placed);
    }
    order
}
