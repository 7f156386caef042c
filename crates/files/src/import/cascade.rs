//! Cascades from any format, repaired in one way and written as one trace.

use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};
use testbed_model::{Action, InputError, Span, Time};

use super::tally::Tally;
use crate::read::ids::Ids;
use crate::write;

/// The longest that a post may follow the start of its cascade.
pub const LONGEST_DELAY: Span = Span::from_secs(100 * 365 * 86_400);

/// One post of a cascade.
pub struct Share {
    pub time: Time,
    pub user: String,
    pub parent: Parent,
    pub action: Action,
    pub region: &'static str,
}

/// What a post passes on.
pub enum Parent {
    None,
    /// The post at this position in the cascade.
    Post(usize),
    /// A post of this user, which the cascade does not have.
    User(String),
}

impl Share {
    /// A post with no parent and no region.
    pub fn new(time: Time, user: &str, action: Action) -> Self {
        Self { time, user: user.to_owned(), parent: Parent::None, action, region: "" }
    }

    fn parent_position(&self) -> Option<usize> {
        match self.parent {
            Parent::Post(position) => Some(position),
            _ => None,
        }
    }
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
    /// By video: where its lines start. Those of its first part follow each other.
    starts: Vec<usize>,
    /// The users and times of each cascade that has come in more than one part.
    merged: FxHashMap<u32, FxHashSet<(u32, Time)>>,
}

impl Trace {
    pub fn videos(&self) -> usize {
        self.videos.count()
    }

    /// Whether a cascade has this name, and its first post is not among `shares`.
    pub fn began_otherwise(&self, name: &str, shares: &[Share]) -> bool {
        self.videos.find(name).is_some_and(|video| {
            let first = &self.lines[self.starts[video as usize]];
            let user = self.users.names().get(first.user as usize);
            !shares.iter().any(|share| share.time == first.time && share.user == user)
        })
    }

    /// Adds a cascade, or to the cascade of this name the posts that it lacks. A post keeps its
    /// time: a link that contradicts the times is what goes.
    pub fn add(
        &mut self,
        name: &str,
        mut shares: Vec<Share>,
        tally: &mut Tally,
    ) -> Result<(), InputError> {
        if shares.is_empty() {
            return Ok(());
        }
        for child in 0..shares.len() {
            let parent = shares[child].parent_position();
            if parent.is_some_and(|parent| shares[parent].time > shares[child].time) {
                tally.repair("dated before their parent: kept at their own time, without it", 1);
                shares[child].parent = Parent::None;
            }
        }
        let video = self.videos.number(name)?;
        let mut lines = Vec::new();
        for position in parents_first(&mut shares, tally) {
            let Share { time, ref user, ref parent, action, region } = shares[position];
            let parent = match parent {
                Parent::None => None,
                Parent::Post(position) => Some(self.users.number(&shares[*position].user)?),
                Parent::User(user) => Some(self.users.number(user)?),
            };
            let user = self.users.number(user)?;
            lines.push(Line { time, user, video, parent, action, region });
        }
        match self.starts.get(video as usize) {
            Some(&start) => self.drop_copies(video, start, &mut lines, tally),
            None => self.starts.push(self.lines.len()),
        }
        self.lines.append(&mut lines);
        Ok(())
    }

    /// Leaves of a cascade's further part the posts that its earlier parts do not have.
    fn drop_copies(&mut self, video: u32, start: usize, lines: &mut Vec<Line>, tally: &mut Tally) {
        let key = |line: &Line| (line.user, line.time);
        let first_part = self.lines[start..].iter().take_while(|line| line.video == video);
        let known = self.merged.entry(video).or_insert_with(|| first_part.map(key).collect());
        let count = lines.len();
        lines.retain(|line| !known.contains(&key(line)));
        known.extend(lines.iter().map(key));
        tally.skip(
            "in a second copy of a cascade, with the same user and time",
            count - lines.len(),
        );
        tally.remark("in a further part of a cascade, and joined to it", lines.len());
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
            next = shares[share].parent_position();
            if next.is_some_and(|parent| states[parent] == State::Climbing) {
                tally.repair("their own ancestor: kept without a parent", 1);
                shares[share].parent = Parent::None;
            }
        }
        order[bottom..].reverse();
        order[bottom..].iter().for_each(|&share| states[share] = State::Placed);
    }
    order
}
