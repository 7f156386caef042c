//! The rows that are kept of a trace, until they become a workload.

use std::ops::Range;

use rustc_hash::FxHashSet;
use testbed_model::{
    Action, Bytes, Category, ExtraColumn, InputError, Names, Post, Span, Time, UserId, Video,
    VideoId, read_ahead,
};

use super::columns::{self, CACHE, CATEGORY, PARENT, USER, VIDEO, WATCH};
use super::durations::Durations;
use super::extra::Cells;
use super::labels::UserLabels;
use crate::read::cache_status;
use crate::read::ids::{Ids, Renumbering, out_of_memory};
use crate::read::limits;
use crate::read::notes::Notes;
use crate::read::number::is_missing;
use crate::read::places::Spot;
use crate::read::table::{Reply, Row};

/// The one user of a trace that names none.
pub const CLIENT: &str = "client";
/// Why a row's size was not taken.
pub const OTHER_SIZE: &str = "rows that give a video another size; the first holds";

/// In place of an `Option`, since the size of a row bounds that of a trace.
const NONE: u32 = u32::MAX;

/// What a row needs is fetched from memory this many rows before its turn.
pub const AHEAD: usize = 24;

/// A row, with ids numbered in the file's order.
pub struct Entry {
    pub time: Time,
    pub user: u32,
    pub video: u32,
    /// Zero where the row gives none.
    pub size: u64,
    /// Whether the trace's own server had it.
    pub is_hit: Option<bool>,
    action: Option<Action>,
    parent: u32,
    spot: u32,
    /// A position in [`Entries::rares`].
    rare: u32,
}

/// What few traces say of a row.
#[derive(Clone, Copy, PartialEq)]
struct Rare {
    /// A position in [`Entries::replies`]; `None` unless the trace is an access log.
    reply: Option<u32>,
    /// How long the user watched, in milliseconds.
    watch: Option<u32>,
    category: Option<u32>,
    /// A position in [`Entries::cells`].
    cells: u32,
}

/// The rows, and what they refer to.
#[derive(Default)]
pub struct Entries {
    pub rows: Vec<Entry>,
    pub spots: Vec<Spot>,
    /// By region, the one spot that stands for all rows that give only the region.
    region_spots: Vec<Option<u32>>,
    /// Most rows share these with the row before.
    rares: Vec<Rare>,
    replies: Vec<Reply>,
    pub videos: Ids,
    pub durations: Durations,
    pub labels: UserLabels,
    pub cells: Cells,
    categories: Ids,
    /// Whether any row, kept or not, said hit or miss, and whether any had a parent. Each saves passes over all.
    had_hits: bool,
    had_parents: bool,
    /// Users like `NA` or `17.0` in rows that were not kept.
    odd_users: FxHashSet<String>,
}

impl Entry {
    #[inline]
    pub fn parent(&self) -> Option<u32> {
        Some(self.parent).filter(|parent| *parent != NONE)
    }

    /// A position in [`Entries::spots`].
    #[inline]
    pub fn spot(&self) -> Option<u32> {
        Some(self.spot).filter(|spot| *spot != NONE)
    }

    /// The row with its final numbers.
    #[inline]
    pub fn post(&self, users: &mut Renumbering, videos: &mut Renumbering) -> Post {
        let user = UserId(users.number(self.user));
        let parent = self.parent().map(|parent| UserId(users.number(parent)));
        let usual = if parent.is_some() { Action::Reshare } else { Action::Import };
        let video = VideoId(videos.number(self.video));
        Post::new(self.time, user, video, self.action.unwrap_or(usual), parent)
    }
}

impl Entries {
    /// Keeps a row. `user` is its user's id.
    #[inline]
    pub fn push(
        &mut self,
        row: &Row,
        (time, user, spot): (Time, &str, Option<Spot>),
        users: &mut Ids,
        notes: &mut Notes,
    ) -> Result<(), InputError> {
        if self.rows.len() == limits::ROWS {
            return Err(InputError::new(format!("more than {} rows, the limit", limits::ROWS))
                .cure("keep a part with `workload.from` and `workload.until`"));
        }
        self.rows.try_reserve(1).map_err(|_| out_of_memory(self.rows.len(), "rows"))?;
        let filled = |heading| Some(row.get(heading)).filter(|cell| !cell.is_empty());
        // Nobody posts in a server's log.
        let is_request = row.reply.is_some() || !row.has(USER);
        let spot = spot.map_or(NONE, |spot| self.position_of(spot));
        if let Some([user, video]) = row.soon {
            users.read_ahead(user);
            self.videos.read_ahead(video);
        }
        let user = users.number(user)?;
        let video = self.videos.number(row.get(VIDEO))?;
        let parent = filled(PARENT).map_or(Ok(NONE), |parent| users.number(parent))?;
        let size = columns::size(row, notes)?;
        let rare = Rare {
            reply: row.reply.map(|reply| unless_last(&mut self.replies, reply)),
            watch: columns::millis(row, WATCH)?,
            cells: self.cells.add(row)?,
            category: filled(CATEGORY)
                .map(|name| self.categories.number_label(name))
                .transpose()?,
        };
        let is_hit = filled(CACHE).and_then(cache_status::is_hit);
        self.had_hits |= is_hit.is_some();
        self.had_parents |= parent != NONE;
        self.rows.push(Entry {
            time,
            user,
            video,
            size,
            is_hit,
            action: columns::action(row)?.or(is_request.then_some(Action::View)),
            parent,
            spot,
            rare: unless_last(&mut self.rares, &rare),
        });
        self.labels.add(row, user, notes)?;
        self.durations.add(row, video, notes)
    }

    #[inline]
    fn rare(&self, row: &Entry) -> Rare {
        self.rares[row.rare as usize]
    }

    /// Whether any row is a line of an access log.
    pub fn are_logged(&self) -> bool {
        !self.replies.is_empty() && self.rows.iter().any(|row| self.rare(row).reply.is_some())
    }

    /// What an access log says of a row's reply.
    #[inline]
    pub fn reply(&self, row: &Entry) -> &Reply {
        self.rare(row).reply.map_or(&Reply::PLAIN, |at| &self.replies[at as usize])
    }

    /// Whether any row says that it was a hit or a miss.
    pub fn has_hits(&self) -> bool {
        self.had_hits && self.rows.iter().any(|row| row.is_hit.is_some())
    }

    /// Whether the reply of any row is as `wanted`.
    pub fn has_reply(&self, wanted: impl Fn(&Reply) -> bool) -> bool {
        self.replies.iter().any(&wanted) && self.rows.iter().any(|row| wanted(self.reply(row)))
    }

    /// By row, how long its user watched; empty if no row says.
    pub fn watch_times(&self) -> Vec<Option<Span>> {
        let span = |millis: u32| Span::from_micros(1000 * i64::from(millis));
        let all = self.rows.iter().map(|row| self.rare(row).watch.map(span));
        let has_any =
            self.rares.iter().any(|it| it.watch.is_some()) && all.clone().any(|it| it.is_some());
        if has_any { all.collect() } else { Vec::new() }
    }

    /// What `workload.extra` names, by row.
    pub fn extra_columns(&self) -> Vec<ExtraColumn> {
        self.cells.in_order(self.rows.iter().map(|row| self.rare(row).cells))
    }

    /// The positions of the rows, by video.
    pub fn by_video(&self, videos: usize) -> RowsByVideo<'_> {
        let mut ends = vec![0; videos + 1];
        self.rows.iter().for_each(|row| ends[row.video as usize + 1] += 1);
        (1..videos).for_each(|video| ends[video] += ends[video - 1]);
        let mut rows = vec![0; self.rows.len()];
        for (row, position) in self.rows.iter().zip(0..) {
            let next = &mut ends[row.video as usize];
            rows[*next as usize] = position;
            *next += 1;
        }
        ends.pop();
        RowsByVideo { rows: &self.rows, positions: rows, ends }
    }

    #[inline]
    fn position_of(&mut self, spot: Spot) -> u32 {
        let mut add = || {
            self.spots.push(spot);
            self.spots.len() as u32 - 1
        };
        if spot.place.is_some() {
            return add();
        }
        let region = spot.region.index();
        if self.region_spots.len() <= region {
            self.region_spots.resize(region + 1, None);
        }
        *self.region_spots[region].get_or_insert_with(add)
    }

    /// Learns what [`Self::mend_parents`] needs from a row that is not kept.
    #[inline]
    pub fn pass(&mut self, row: &Row) {
        let user = row.get(USER);
        if row.has(PARENT) && (is_missing(user) || user.ends_with(".0")) {
            self.odd_users.insert(user.to_owned());
        }
    }

    /// By user, whether they have a row.
    pub fn active(&self, users: usize) -> Vec<bool> {
        let mut is_active = vec![false; users];
        self.rows.iter().for_each(|row| is_active[row.user as usize] = true);
        is_active
    }

    /// A column with gaps comes out of R with `NA` in them, and out of pandas with `17` as `17.0`.
    /// Either is taken as an id only if some row's user has it.
    pub fn mend_parents(&mut self, users: &mut Ids, notes: &mut Notes) -> Result<(), InputError> {
        if !self.had_parents {
            return Ok(());
        }
        let is_active = self.active(users.count());
        for row in &mut self.rows {
            let is_stranger = |parent: &u32| !is_active[*parent as usize];
            let Some(parent) = row.parent().filter(is_stranger) else { continue };
            let name = users.names().get(parent as usize);
            if self.odd_users.contains(&*name) {
                continue;
            }
            if is_missing(&name) {
                notes.count("parents such as `NA` or `null`, taken as none", 1);
                row.parent = NONE;
            } else if let Some(whole) = name.strip_suffix(".0").filter(|n| n.parse::<u64>().is_ok())
            {
                notes.fault("parents written like `17.0`, taken as `17`", 1);
                let whole = whole.to_owned();
                row.parent = users.number(&whole)?;
            }
        }
        Ok(())
    }

    /// Users and videos, by first appearance.
    pub fn appearances(&self, users: usize) -> (Renumbering, Renumbering) {
        let mut orders = (Renumbering::new(users), Renumbering::new(self.videos.count()));
        self.rows.iter().for_each(|row| _ = row.post(&mut orders.0, &mut orders.1));
        orders
    }

    /// The videos in this order, and the names of their categories.
    pub fn catalogue(
        &self,
        order: &Renumbering,
        by_id: bool,
        usual_size: u64,
        notes: &mut Notes,
    ) -> (Vec<Video>, Names) {
        let mut facts = vec![(0, None); self.videos.count()];
        for row in &self.rows {
            let (size, category) = &mut facts[row.video as usize];
            if *size == 0 {
                *size = row.size;
            }
            if row.size != 0 && row.size != *size {
                notes.fault(OTHER_SIZE, 1);
            }
            if self.rare(row).category.is_some_and(|given| *category.get_or_insert(given) != given)
            {
                notes.fault("rows that give a video another category; the first holds", 1);
            }
        }
        let without_size = order.order().filter(|&video| facts[video].0 == 0).count();
        if without_size < order.order().len() {
            notes.count("videos without a size, given `workload.video_size`", without_size);
        } else {
            // Every time and every bill rests on it.
            let size = Bytes(usual_size);
            notes.add(format!(
                "no row gives a size, so each video has {size} (`workload.video_size`), unless `[video]` sets another"
            ));
        }
        // Videos without a category share one that has no name.
        let unnamed = self.categories.count();
        let mut categories = Renumbering::new(unnamed + 1);
        let mut names = self.categories.names().clone();
        names.push("");
        if by_id {
            order
                .order()
                .for_each(|video| _ = categories.number(facts[video].1.unwrap_or(unnamed as u32)));
            categories.sort(0, &names);
        }
        let video = |(id, old): (usize, usize)| {
            let (size, category) = facts[old];
            let category = Category(categories.number(category.unwrap_or(unnamed as u32)));
            Video::new(VideoId(id as u32), if size == 0 { usual_size } else { size }, category)
        };
        let videos = order.order().enumerate().map(video).collect();

        let any_named = categories.order().any(|category| category != unnamed);
        (videos, if any_named { categories.names(&names) } else { Default::default() })
    }
}

/// Each video's rows, in order.
pub struct RowsByVideo<'a> {
    rows: &'a [Entry],
    positions: Vec<u32>,
    ends: Vec<u32>,
}

impl RowsByVideo<'_> {
    /// Each video that has any, with what [`Self::rows`] takes.
    pub fn videos(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        let bounds = std::iter::once(&0).chain(&self.ends).zip(&self.ends);
        let lists = bounds.map(|(start, end)| *start as usize..*end as usize);
        lists.enumerate().filter(|(_, rows)| !rows.is_empty())
    }

    /// A video's rows with their positions. They lie far apart, so they are read ahead, as is `by_row`.
    pub fn rows<T>(
        &self,
        list: Range<usize>,
        by_row: &[T],
    ) -> impl Iterator<Item = (usize, &Entry)> {
        list.map(move |at| {
            if let Some(&later) = self.positions.get(at + AHEAD) {
                read_ahead::entry(self.rows, later as usize);
                read_ahead::entry(by_row, later as usize);
            }
            let position = self.positions[at] as usize;
            (position, &self.rows[position])
        })
    }
}

/// Reads ahead, in a table by video, for the rows after this one.
#[inline]
pub fn read_ahead_of<T>(rows: &[Entry], position: usize, by_video: &[T]) {
    if let Some(later) = rows.get(position + AHEAD) {
        read_ahead::entry(by_video, later.video as usize);
    }
}

/// Adds a value to a list unless that ends in it, and returns its position.
#[inline]
fn unless_last<T: Copy + PartialEq>(list: &mut Vec<T>, value: &T) -> u32 {
    if list.last() != Some(value) {
        list.push(*value);
    }
    list.len() as u32 - 1
}
