//! A table of posts to a workload.

use testbed_model::{
    Action, Bytes, Category, InputError, Names, Post, Provenance, Time, UserId, Video, VideoId,
    Workload, one_of,
};

use super::decode::Charset;
use super::ids::{self, Ids, Renumbering};
use super::limits;
use super::notes::{Notes, excerpt};
use super::number::{Comma, Decimal, is_missing, may_be_thousands};
use super::places::{self, Locator, Spot};
use super::source::Source;
use super::table::{Heading, Layout, Row, Table, fold};
use super::time::{self, Times};
use super::users::{Unplaced, Users};
use crate::Recipe;

pub static LAYOUT: Layout = Layout {
    option: "workload.columns",
    headings: &[
        Heading {
            name: "time",
            aliases: &["timestamp", "datetime", "createdat", "ts"],
            help: "The trace's column of times: a name, or a number from 1.",
        },
        Heading {
            name: "user",
            aliases: places::USER_ALIASES,
            help: "The trace's column of users.",
        },
        Heading {
            name: "video",
            aliases: &["videoid", "vid", "item", "itemid", "contentid"],
            help: "The trace's column of videos.",
        },
        Heading {
            name: "parent",
            aliases: &["parentuser", "parentuserid", "parentuid"],
            help: "The column with the user whose post was re-shared.",
        },
        places::REGION,
        places::LAT,
        places::LON,
        Heading {
            name: "size",
            aliases: &["bytes", "sizebytes", "videosize"],
            help: "The column of video sizes, in bytes or with a unit.",
        },
        Heading { name: "category", aliases: &["topic"], help: "The column of video categories." },
        Heading { name: "action", aliases: &[], help: "The column of import, reshare or view." },
    ],
    required: 3,
    header_is_optional: false,
};
const TIME: usize = 0;
const USER: usize = 1;
const VIDEO: usize = 2;
const PARENT: usize = 3;
pub const REGION: usize = 4;
const SIZE: usize = 7;
const CATEGORY: usize = 8;
const ACTION: usize = 9;

/// A row, with ids numbered in the file's order.
struct Entry {
    time: Time,
    user: u32,
    video: u32,
    parent: Option<u32>,
    /// A position in [`Entries::spots`].
    spot: Option<u32>,
    /// Zero where the row gives none.
    size: u64,
    category: Option<u32>,
    action: Option<Action>,
}

#[derive(Default)]
struct Entries {
    rows: Vec<Entry>,
    spots: Vec<Spot>,
    videos: Ids,
    categories: Ids,
}

pub fn read(
    source: Source,
    mut users: Users,
    recipe: &Recipe,
    mut provenance: Provenance,
) -> Result<Workload, InputError> {
    let path = source.path().to_owned();
    let charset = Charset::of(recipe.settings, "workload.encoding")?;
    let mut table = Table::read(source, Some(&LAYOUT.mapped(recipe.settings)?), charset)?;
    let (mut times, mut locator) = (Times::new(recipe.settings)?, Locator::new(recipe)?);
    let mut entries = Entries::default();
    table.rows(|row, notes| {
        times.push(row.required(TIME)?, row.comma, row.line, notes)?;
        let spot = locator.spot(row, REGION, notes)?;
        entries.push(row, spot, &mut users.ids)
    })?;
    let times = times.finish().map_err(|error| error.in_file(&path))?;
    entries.rows.iter_mut().zip(times).for_each(|(row, time)| row.time = time);

    let notes = &mut table.notes;
    entries.mend_parents(&mut users.ids, notes)?;
    entries.select(&mut users, recipe, notes).map_err(|error| error.in_file(&path))?;
    let (mut user_order, mut video_order) = entries.appearances(users.ids.count());
    let is_active = entries.active(users.ids.count());
    remark(&entries.rows, &is_active, &user_order, &users, notes);
    users.complete(&mut user_order, Unplaced::of(recipe)?, &mut provenance);
    let by_id = recipe.settings.choice("numbering", &[("appearance", false), ("id", true)])?;
    if by_id {
        user_order.sort(0, users.ids.names());
        video_order.sort(0, entries.videos.names());
    }
    let (videos, categories) = entries.catalogue(&video_order, by_id, recipe.video_size, notes);
    let posts =
        entries.rows.iter().map(|row| row.post(&mut user_order, &mut video_order)).collect();
    table.close(&mut provenance);
    provenance.files.rotate_right(1);

    let population = users.settle(user_order, |user| is_active[user], recipe, &mut provenance)?;
    let video_names = video_order.names(entries.videos.names());
    let mut workload = Workload::new(population, videos, video_names, posts);
    workload.category_names = categories;
    workload.provenance = provenance;
    Ok(workload)
}

impl Entry {
    fn post(&self, users: &mut Renumbering, videos: &mut Renumbering) -> Post {
        let user = UserId(users.number(self.user));
        let parent = self.parent.map(|parent| UserId(users.number(parent)));
        let usual = if parent.is_some() { Action::Reshare } else { Action::Import };
        let video = VideoId(videos.number(self.video));
        Post::new(self.time, user, video, self.action.unwrap_or(usual), parent)
    }
}

impl Entries {
    fn push(&mut self, row: &Row, spot: Option<Spot>, users: &mut Ids) -> Result<(), InputError> {
        if self.rows.len() == limits::ROWS {
            return Err(InputError::new(format!("more than {} rows", limits::ROWS))
                .cure("use a part of the trace"));
        }
        let filled = |heading| Some(row.get(heading)).filter(|cell| !cell.is_empty());
        self.spots.extend(spot);
        self.rows.push(Entry {
            time: Time::default(),
            user: users.number(row.required(USER)?)?,
            video: self.videos.number(row.required(VIDEO)?)?,
            parent: filled(PARENT).map(|parent| users.number(parent)).transpose()?,
            spot: spot.map(|_| self.spots.len() as u32 - 1),
            size: size(row)?,
            category: filled(CATEGORY).map(|name| self.categories.number(name)).transpose()?,
            action: action(row)?,
        });
        Ok(())
    }

    /// By user, whether they have a row.
    fn active(&self, users: usize) -> Vec<bool> {
        let mut is_active = vec![false; users];
        self.rows.iter().for_each(|row| is_active[row.user as usize] = true);
        is_active
    }

    /// A column with gaps comes out of R with `NA` in them, and out of pandas with `17` as `17.0`.
    /// Either is taken as an id only if some row's user has it.
    fn mend_parents(&mut self, users: &mut Ids, notes: &mut Notes) -> Result<(), InputError> {
        let is_active = self.active(users.count());
        for row in &mut self.rows {
            let is_stranger = |parent: &u32| !is_active[*parent as usize];
            let Some(parent) = row.parent.filter(is_stranger) else { continue };
            let name = users.names().get(parent as usize);
            if is_missing(&name) {
                notes.count("parents such as `NA` or `null`, taken as none", 1);
                row.parent = None;
            } else if let Some(whole) = name.strip_suffix(".0").filter(|n| n.parse::<u64>().is_ok())
            {
                notes.count("parents written like `17.0`, taken as `17`", 1);
                let whole = whole.to_owned();
                row.parent = Some(users.number(&whole)?);
            }
        }
        Ok(())
    }

    /// Keeps the rows that the scenario asks for, in time order, and learns users' homes from them.
    fn select(
        &mut self,
        users: &mut Users,
        recipe: &Recipe,
        notes: &mut Notes,
    ) -> Result<(), InputError> {
        if !self.rows.is_sorted_by_key(|row| row.time) {
            notes.add("the rows were not in time order, and were sorted");
            self.rows.sort_by_key(|row| row.time);
        }
        let (Some(first), Some(last)) = (self.rows.first(), self.rows.last()) else {
            return Err(no_rows());
        };
        let (window, span, read) =
            (time::window(recipe.settings)?, (first.time, last.time), self.rows.len());
        self.rows.retain(|row| window.contains(&row.time));
        notes.count(OUTSIDE_WINDOW, read - self.rows.len());
        if self.rows.is_empty() {
            return Err(empty_window(span));
        }
        for row in &self.rows {
            row.spot
                .into_iter()
                .for_each(|spot| users.homes.add(row.user, self.spots[spot as usize]));
        }
        if Unplaced::of(recipe)? == Unplaced::Skip {
            let within = self.rows.len();
            self.rows.retain(|row| users.homes.of(row.user as usize).is_some());
            notes.count("rows of users without a place, skipped", within - self.rows.len());
        }
        if self.rows.is_empty() {
            return Err(nobody_placed());
        }
        Ok(())
    }

    /// Users and videos, by first appearance.
    fn appearances(&self, users: usize) -> (Renumbering, Renumbering) {
        let mut orders = (Renumbering::new(users), Renumbering::new(self.videos.count()));
        self.rows.iter().for_each(|row| _ = row.post(&mut orders.0, &mut orders.1));
        orders
    }

    /// The videos in this order, and the names of their categories.
    fn catalogue(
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
            notes.count(OTHER_SIZE, usize::from(row.size != 0 && row.size != *size));
            let differs = row.category.is_some_and(|given| *category.get_or_insert(given) != given);
            notes.count("rows that give a video another category; the first holds", differs.into());
        }
        let without_size = order.order().filter(|&video| facts[video].0 == 0).count();
        if without_size < order.order().len() {
            notes.count("videos without a size, given `workload.video_size`", without_size);
        }
        // Videos without a category share one that has no name.
        let unnamed = self.categories.count();
        let (mut categories, mut names) =
            (Renumbering::new(unnamed + 1), self.categories.names().clone());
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

/// Notes what is kept as it is, but may be a sign of the wrong file or column.
fn remark(
    rows: &[Entry],
    is_active: &[bool],
    order: &Renumbering,
    users: &Users,
    notes: &mut Notes,
) {
    let own_parents = rows.iter().filter(|row| row.parent == Some(row.user)).count();
    notes.count("rows that name the user as their own parent, kept", own_parents);
    let mut silent = order.order().filter(|&user| !is_active[user]);
    if let Some(first) = silent.next() {
        let (count, example) = (silent.count() + 1, excerpt(&users.ids.names().get(first)));
        notes.add(format!("parents who never post, kept as users: {count} (such as `{example}`)"));
    }
    let active = || order.order().filter(|&user| is_active[user]);
    let mut odd = active().map(|user| users.ids.names().get(user)).filter(|id| ids::is_suspect(id));
    if let Some(first) = odd.next() {
        let (count, example) = (odd.count() + 1, excerpt(&first));
        notes.add(format!("users whose id looks reformatted or missing, kept as written: {count} (such as `{example}`)"));
    }
    notes.count(
        "users who are not in the graph",
        active().filter(|&user| users.graph_lacks(user)).count(),
    );
}

fn size(row: &Row) -> Result<u64, InputError> {
    let cell = row.get(SIZE);
    if is_missing(cell) {
        return Ok(0);
    }
    if row.comma != Comma::Decimal && may_be_thousands(cell, '.') {
        return Err(row
            .invalid(SIZE, "a clear number of bytes")
            .cure("write it without the point"));
    }
    // Bytes are whole, so a mark before three digits groups them.
    let regrouped =
        (row.comma == Comma::Decimal && !cell.contains(',')).then(|| cell.replace('.', ","));
    let bare = Decimal::parse(regrouped.as_deref().unwrap_or(cell), Comma::Thousands)
        .and_then(Decimal::whole);
    let with_unit = || {
        let text =
            if row.comma == Comma::Decimal { cell.replace(',', ".") } else { cell.to_owned() };
        text.parse::<Bytes>().ok().map(|size| size.0)
    };
    let bytes = bare.and_then(|bytes| u64::try_from(bytes).ok()).or_else(with_unit);
    bytes.filter(|bytes| (1..=limits::VIDEO_BYTES).contains(bytes)).ok_or_else(|| {
        row.invalid(SIZE, "a size from 1 byte to 1 TiB")
            .cure("write whole bytes or a size like \"8 MB\", or leave the cell empty")
    })
}

fn action(row: &Row) -> Result<Option<Action>, InputError> {
    const ACTIONS: [Action; 3] = [Action::Import, Action::Reshare, Action::View];
    let cell = row.get(ACTION);
    if is_missing(cell) {
        return Ok(None);
    }
    let named = |word: &str| ACTIONS.into_iter().find(|action| action.name() == word);
    let action = named(cell).or_else(|| named(&fold(cell)));
    let unknown = || row.invalid(ACTION, "an action").cure(one_of(cell, ACTIONS.map(Action::name)));
    action.map(Some).ok_or_else(unknown)
}

pub const OUTSIDE_WINDOW: &str = "rows outside `from` and `until`, skipped";
pub const OTHER_SIZE: &str = "rows that give a video another size; the first holds";

pub fn no_rows() -> InputError {
    InputError::new("this trace has no rows")
        .cure("give it at least one row of time, user and video")
}

pub fn empty_window((first, last): (Time, Time)) -> InputError {
    InputError::new("no row lies between `workload.from` and `workload.until`")
        .cure(format!("the trace runs from {first} to {last}, in seconds"))
}

pub fn nobody_placed() -> InputError {
    InputError::new("no user has a place, so `workload.unplaced = \"skip\"` leaves nothing")
        .cure("give users places, or use \"draw\"")
}
