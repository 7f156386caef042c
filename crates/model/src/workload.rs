//! A workload in memory: who downloads what and when, generated or read from a trace.

use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::access_log::{AccessLog, Logged, Parts};
use crate::lineage::{self, Lineage};
use crate::{
    Action, ExtraColumn, Graph, Names, Place, Post, RegionId, Span, Time, Tree, UserId, Video,
    VideoId,
};

/// A row with what the past says about it: all that a role or a policy is told.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Request {
    /// The position in the trace, from 0.
    pub row: u32,
    /// When, in social time.
    pub time: Time,
    /// Who downloads.
    pub user: UserId,
    /// What they download.
    pub video: Video,
    /// Whether they also post it.
    pub action: Action,
    /// The other user whose post was seen.
    pub parent: Option<UserId>,
    /// Where the row stands in its propagation tree.
    pub tree: Tree,
    /// Whether it is the first row of its video.
    pub is_first: bool,
}

/// What a workload may or may not carry, and a policy may need.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Column {
    /// Who saw whose post.
    Parent,
    /// Videos' categories or topics.
    Category,
    /// A graph, or parents that reveal one.
    Friends,
    /// Coordinates for every region.
    Coordinates,
    /// When each video's viewers are likely to leave it.
    Retention,
}

/// The users of a workload.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Population {
    /// Not sent to nodes, which know users by id.
    #[serde(skip)]
    pub names: Names,
    /// Each user's region.
    pub homes: Vec<RegionId>,
    /// Each user's own coordinates. Empty if nobody has any.
    pub places: Vec<Option<Place>>,
    /// Further regions of users who declare several, sorted by user.
    pub other_homes: Vec<(UserId, RegionId)>,
    /// `None` where friendships are known only from re-shares.
    pub graph: Option<Arc<Graph>>,
    /// The users of a trace who have no place, and whose region the seed drew.
    #[doc(hidden)]
    #[serde(skip)]
    pub drawn: Vec<UserId>,
    /// The classes that the trace names.
    #[doc(hidden)]
    #[serde(skip)]
    pub classes: Labels,
    /// The providers that it names.
    #[doc(hidden)]
    #[serde(skip)]
    pub isps: Labels,
}

/// What one column of a trace says of its users.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Labels {
    /// The column's different values.
    pub names: Names,
    /// By user, a position among them; empty if the column has none.
    pub of_user: Vec<Option<u32>>,
}

impl Labels {
    /// Those of some users, by their old positions.
    pub fn of(&self, users: impl Iterator<Item = usize>) -> Self {
        let users = users.take_while(|_| !self.of_user.is_empty());
        let of_user = users.map(|user| *self.of_user.get(user)?).collect();
        Self { names: self.names.clone(), of_user }
    }
}

/// A file that a run read.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct InputFile {
    /// Where it was.
    pub path: PathBuf,
    /// In hexadecimal.
    pub sha256: String,
}

/// Where a workload came from, and what the user should know about it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Provenance {
    /// The generator's name; `None` for a trace.
    pub generator: Option<String>,
    /// The files that were read, the trace's first.
    pub files: Vec<InputFile>,
    /// Users who had no place, and were put in a region by a seeded draw.
    pub unplaced_users: usize,
    /// Those of them who have no row: friends in the graph, and parents who never post.
    pub unplaced_without_rows: usize,
    /// Sentences on anything that was repaired, skipped or assumed.
    pub notes: Vec<String>,
    /// What to check before trusting the results, such as over 1% of a file skipped or repaired.
    pub warnings: Vec<String>,
}

/// Everything that users do in a run.
#[derive(Clone, Debug, PartialEq)]
pub struct Workload {
    /// Who they are, and where.
    pub users: Population,
    /// The trace's own ids, by [`VideoId`].
    pub video_names: Names,
    /// Empty where videos have no categories.
    pub category_names: Names,
    /// Where it came from.
    pub provenance: Provenance,
    /// By row, how long its user watched. Empty unless the trace says, and videos have segments.
    #[doc(hidden)]
    pub watch_times: Vec<Option<Span>>,
    /// By video, how long it plays. Empty unless the trace says, and that makes the videos' segments.
    #[doc(hidden)]
    pub durations: Vec<Option<Span>>,
    /// By row, whether the server that wrote the trace had it in its cache. Empty unless the trace says.
    #[doc(hidden)]
    pub logged_hits: Vec<Option<bool>>,
    /// What `workload.extra` names, by row.
    #[doc(hidden)]
    pub extra: Vec<ExtraColumn>,
    /// `None` unless the trace is an access log.
    #[doc(hidden)]
    pub access_log: Option<AccessLog>,
    videos: Vec<Video>,
    posts: Vec<Post>,
    /// By row. Empty where every row is a view without a parent.
    lineage: Vec<Lineage>,
    /// One bit a row: whether it is the first of its video.
    first_rows: Vec<u64>,
    /// The videos that are published before their first row, in the order in which they are.
    early: Vec<VideoId>,
}

impl Workload {
    /// Puts `posts` in time order, keeping the given order within an instant, and traces their
    /// trees. `videos` is by id. There are fewer than 2³² posts.
    pub fn new(
        users: Population,
        mut videos: Vec<Video>,
        video_names: Names,
        mut posts: Vec<Post>,
    ) -> Self {
        let (first_rows, are_views) = first_rows(&posts, &mut videos).unwrap_or_else(|| {
            posts.sort_by_key(|post| post.time);
            first_rows(&posts, &mut videos).expect("they have been sorted")
        });
        let lineage = if are_views { Vec::new() } else { lineage::trace(&posts, videos.len()) };
        let (category_names, provenance, watch_times, logged_hits) = Default::default();
        Self {
            users,
            video_names,
            category_names,
            provenance,
            watch_times,
            durations: Vec::new(),
            logged_hits,
            extra: Vec::new(),
            access_log: None,
            videos,
            posts,
            lineage,
            first_rows,
            early: Vec::new(),
        }
    }

    /// Publishes each video at the time that `when` gives for its first row, if that is earlier.
    #[doc(hidden)]
    pub fn publish(&mut self, when: impl Fn(usize, &Post) -> Option<Time>) {
        self.early.clear();
        for (row, post) in self.posts.iter().enumerate() {
            if self.first_rows[row / 64] >> (row % 64) & 1 == 1 {
                let time = when(row, post).filter(|time| *time < post.time);
                self.videos[post.video.index()].born = time.unwrap_or(post.time);
                self.early.extend(time.map(|_| post.video));
            }
        }
        self.early.sort_unstable_by_key(|video| (self.videos[video.index()].born, *video));
    }

    /// The videos that are published before their first row, in the order in which they are.
    #[doc(hidden)]
    pub fn published_early(&self) -> impl Iterator<Item = Video> + '_ {
        self.early.iter().map(|video| self.videos[video.index()])
    }

    /// The rows, in time order.
    pub fn posts(&self) -> &[Post] {
        &self.posts
    }

    /// The catalogue, by id.
    pub fn videos(&self) -> &[Video] {
        &self.videos
    }

    /// Gives each video another size.
    #[doc(hidden)]
    pub fn resize(&mut self, size: impl Fn(VideoId) -> u64) {
        self.videos.iter_mut().for_each(|video| video.size = size(video.id));
    }

    /// The share of hits among the rows from this time on that say hit or miss.
    #[doc(hidden)]
    pub fn logged_hit_ratio(&self, from: Time) -> Option<f64> {
        let (hits, first) = match &self.access_log {
            Some(log) => (&log.hits, log.lines.len() - self.logged_since(from).len()),
            None => (&self.logged_hits, self.posts.partition_point(|post| post.time < from)),
        };
        let (hits, all) = (hits.iter().skip(first).flatten().copied())
            .fold((0.0, 0.0), |(hits, all), hit| (hits + f64::from(hit), all + 1.0));
        (all > 0.0).then(|| hits / all)
    }

    /// The lines of its access log from this time on.
    #[doc(hidden)]
    pub fn logged_since(&self, from: Time) -> &[Logged] {
        let Some(log) = &self.access_log else { return &[] };
        let first = match log.parts {
            Some(_) => self.posts.partition_point(|post| post.time < from),
            None => log.times.partition_point(|time| *time < from),
        };
        &log.lines[first..]
    }

    /// The parts that its rows ask for, where those repeat the requests of an access log.
    #[doc(hidden)]
    #[inline]
    pub fn logged_parts(&self) -> Option<&Arc<Parts>> {
        self.access_log.as_ref()?.parts.as_ref()
    }

    /// What such a row moves.
    #[doc(hidden)]
    #[inline]
    pub fn logged(&self, row: usize) -> Option<Logged> {
        self.access_log.as_ref().filter(|log| log.parts.is_some()).map(|log| log.lines[row])
    }

    /// How many videos it has. A log's playlists and the like have an entry in the catalogue, but are none.
    pub fn video_count(&self) -> usize {
        self.videos.len() - usize::from(self.other_files().is_some())
    }

    /// The size of those videos in bytes.
    pub fn catalogue_bytes(&self) -> u64 {
        let other_files = self.other_files();
        let videos = self.videos.iter().filter(|video| Some(video.id) != other_files);
        videos.fold(0, |total, video| total.saturating_add(video.size))
    }

    fn other_files(&self) -> Option<VideoId> {
        self.access_log.as_ref()?.other_files
    }

    /// A row as the roles see it.
    #[inline(always)]
    pub fn request(&self, row: usize) -> Request {
        let post = &self.posts[row];
        let video = self.videos[post.video.index()];
        let tree = match self.lineage.get(row) {
            Some(lineage) => lineage.tree(&self.posts, video.born),
            None => Tree::outside(video.born),
        };
        let parent = post.parent().filter(|parent| *parent != post.user);
        Request {
            row: row as u32,
            time: post.time,
            user: post.user,
            video,
            action: post.action,
            parent,
            tree,
            is_first: self.first_rows[row / 64] >> (row % 64) & 1 == 1,
        }
    }

    /// Every row as the roles see it.
    pub fn requests(&self) -> impl ExactSizeIterator<Item = Request> + '_ {
        (0..self.posts.len()).map(|row| self.request(row))
    }

    /// The earlier row in which this row's parent first posted the video.
    pub fn parent_row(&self, row: usize) -> Option<usize> {
        self.lineage.get(row)?.parent_row()
    }

    /// Whether any row names a parent.
    pub fn has_parents(&self) -> bool {
        !self.lineage.is_empty() && self.posts.iter().any(|post| post.parent().is_some())
    }
}

/// Dates each video by its first row. Returns a bit for each row that is one, and whether all are views
/// without a parent; or `None` unless they are in time order. That is one pass over what may be gigabytes.
fn first_rows(posts: &[Post], videos: &mut [Video]) -> Option<(Vec<u64>, bool)> {
    let (mut seen, mut bits) = (vec![false; videos.len()], vec![0; posts.len().div_ceil(64)]);
    let (mut latest, mut are_views) = (Time::from_micros(i64::MIN), true);
    for (row, post) in posts.iter().enumerate() {
        (std::mem::replace(&mut latest, post.time) <= post.time).then_some(())?;
        are_views &= post.action == Action::View && post.parent().is_none();
        if !std::mem::replace(&mut seen[post.video.index()], true) {
            bits[row / 64] |= 1 << (row % 64);
            videos[post.video.index()].born = post.time;
        }
    }
    Some((bits, are_views))
}
