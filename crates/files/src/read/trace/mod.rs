//! A table of posts to a workload. Only the rows that the scenario keeps are held in memory.

pub mod access_log;
mod columns;
mod durations;
mod entries;
pub mod extra;
mod labels;
mod published;

use std::borrow::Cow;

use testbed_model::{InputError, Population, Provenance, Time, Workload};

use self::columns::{DATE, TIME, USER, VIDEO};
pub use self::columns::{LAYOUT, LEEWAY, REGION};
pub use self::entries::{CLIENT, OTHER_SIZE};
use self::entries::{Entries, Entry};
use self::extra::Cells;
use self::published::Published;
use super::folder::Parts;
use super::ids::{self, Renumbering};
use super::notes::{Notes, how_many};
use super::options::{self, Incomplete};
use super::places::Locator;
use super::table::{Row, Table};
use super::time::{self, Cell, EARLIEST_DATE, Settled, Times};
use super::users::{Unplaced, Users};
use crate::Recipe;

/// Why a row was not kept.
pub const OUTSIDE_WINDOW: &str = "rows outside `from` and `until`, skipped";

/// The workload, and the keys that its times did not need.
pub fn read(
    parts: Parts,
    mut users: Users,
    recipe: &Recipe,
    mut provenance: Provenance,
) -> Result<(Workload, Vec<&'static str>), InputError> {
    let path = parts.path.clone();
    let mut table = options::table(parts, &LAYOUT, &LEEWAY, recipe.settings)?;
    let listed = users.ids.count();
    // An error about a key is placed in the scenario.
    let in_file = |error: InputError| {
        if error.unplaced_key().is_some() { error } else { error.in_file(&path) }
    };
    let Kept { mut entries, mut notes, outside, times, published } =
        keep(&mut table, &mut users, recipe).map_err(in_file)?;
    time::check_bounds(recipe.settings, times.span)?;
    if entries.rows.is_empty() {
        return Err(empty_window(times.span).in_file(&path));
    }
    entries.mend_parents(&mut users.ids, &mut notes)?;
    select(&mut entries, &mut users, recipe, &mut notes).map_err(in_file)?;
    let grouped = access_log::group(&mut entries, recipe, &mut notes).map_err(in_file)?;
    let span = (entries.rows[0].time, entries.rows[entries.rows.len() - 1].time);
    table.notes.add(time::describe(&times.how, span));

    let (mut user_order, mut video_order) = entries.appearances(users.ids.count());
    let is_active = entries.active(users.ids.count());
    remark(&entries.rows, &is_active, &user_order, &users, &mut notes);
    users.ids.warn_of_lists(listed, &mut notes);
    entries.videos.warn_of_lists(0, &mut notes);
    note_suspects("videos", entries.videos.names().iter(), &mut notes);
    users.complete(&mut user_order, Unplaced::of(recipe)?, &mut provenance);
    let by_id = recipe.settings.choice("numbering", &[("appearance", false), ("id", true)])?;
    published.renumber(&mut video_order, &entries.rows, entries.videos.names(), &mut notes);
    if by_id {
        user_order.sort(0, users.ids.names());
        video_order.sort(0, entries.videos.names());
    }
    let (videos, categories) =
        entries.catalogue(&video_order, by_id, recipe.video_size, &mut notes);
    let durations = entries.durations.in_order(&video_order, &mut notes);
    let (watch_times, extra) = (entries.watch_times(), entries.extra_columns());
    let has_hits = grouped.is_none() && entries.has_hits();
    let logged_hits = entries.rows.iter().take_while(|_| has_hits).map(|row| row.is_hit).collect();
    // In this form, the posts take the rows' memory.
    let rows = std::mem::take(&mut entries.rows).into_iter();
    let posts = rows.map(|row| row.post(&mut user_order, &mut video_order)).collect();

    let others = provenance.files.len();
    table.notes.count(OUTSIDE_WINDOW, outside);
    // Of a part of the file, faults are a share of that part, however much else there is.
    if outside == 0 {
        table.notes.extend(std::mem::take(&mut notes).without_records());
    }
    table.close(&mut provenance);
    notes.record(&path, &mut provenance);
    provenance.files.rotate_left(others);

    let [classes, isps] = std::mem::take(&mut entries.labels).in_order(&user_order);
    let population = users.settle(user_order, |user| is_active[user], recipe, &mut provenance)?;
    let population = Population { classes, isps, ..population };
    let video_names = video_order.names(entries.videos.names());
    drop(entries);
    let mut workload = Workload::new(population, videos, video_names, posts);
    let published = published.in_order(&video_order);
    if !published.is_empty() {
        workload.publish(|_, first| published[first.video.index()]);
    }
    workload.category_names = categories;
    workload.watch_times = watch_times;
    workload.durations = durations;
    workload.extra = extra;
    workload.logged_hits = logged_hits;
    workload.access_log = grouped.map(|grouped| grouped.into_log(&mut video_order));
    workload.provenance = provenance;
    Ok((workload, times.idle_keys))
}

/// The rows between `from` and `until`, in the file's order.
struct Kept {
    entries: Entries,
    /// About these rows alone.
    notes: Notes,
    /// How many others there are.
    outside: usize,
    times: Settled,
    published: Published,
}

fn keep(table: &mut Table, users: &mut Users, recipe: &Recipe) -> Result<Kept, InputError> {
    let incomplete = Incomplete::of(recipe.settings)?;
    let mut times = Times::new(recipe.settings, incomplete.is_skipped)?;
    let mut published = published::Column::new(recipe.settings)?;
    let window = times.window.clone();
    let mut locator = Locator::new(recipe)?;
    let mut entries = Entries::default();
    entries.cells = Cells::new(extra::names(recipe.settings)?);
    let mut notes = Notes::default();
    let mut outside = 0;
    // The rows that were read day first for now, each with its other meaning.
    let mut undecided = Vec::new();
    let mut lacks_users = false;
    table.rows(|row, on_file| {
        let Some(cell) = time_cell(row) else {
            let heading = if time::is_missing(row.get(TIME)) { TIME } else { DATE };
            return incomplete.handle(row, heading, "rows without a time, skipped", on_file);
        };
        let (time, other) = times.read(&cell, on_file)?;
        if !window.contains(&time) && !other.is_some_and(|other| window.contains(&other)) {
            outside += 1;
            entries.pass(row);
            return Ok(());
        }
        notes.add_records(1);
        if let Some(end) =
            [USER, VIDEO].into_iter().find(|id| row.has(*id) && row.get(*id).is_empty())
        {
            return incomplete.handle(
                row,
                end,
                "rows without a user or a video, skipped",
                &mut notes,
            );
        }
        undecided.extend(other.map(|other| (entries.rows.len(), other)));
        let by_address = users.homes.ranges.find(row.address().unwrap_or(row.get(USER)));
        let spot = locator.of_request(row, REGION, by_address, &mut notes)?;
        lacks_users |= !row.has(USER);
        // One user has one home, so requests from several regions need a client in each.
        let user = match spot {
            _ if row.has(USER) => row.get(USER),
            Some(spot) => &format!("{CLIENT}@{}", recipe.geography.name(spot.region)),
            None => CLIENT,
        };
        entries.push(row, (time, user, spot), &mut users.ids, &mut notes)?;
        published.add(row, &entries.rows[entries.rows.len() - 1], &mut notes)
    })?;
    if lacks_users {
        let whose =
            if entries.spots.is_empty() { "one client" } else { "one client in each region" };
        table.notes.add(format!("no column of users, so the rows are requests of {whose}"));
    }
    let mut times = times.finish(&mut table.notes)?.ok_or_else(|| no_rows_in(&table.notes))?;
    let published = published.finish(&mut times.idle_keys, &mut notes)?;
    if entries.rows.is_empty() && outside == 0 {
        return Err(no_rows_in(&notes));
    }
    if times.takes_other {
        undecided.iter().for_each(|&(row, time)| entries.rows[row].time = time);
    }
    let held = entries.rows.len();
    if !undecided.is_empty() {
        entries.rows.retain(|row| window.contains(&row.time));
    }
    Ok(Kept { outside: outside + held - entries.rows.len(), entries, notes, times, published })
}

/// `None` if the row has no time, or only a time of day beside an empty date.
#[inline]
fn time_cell<'a>(row: &'a Row) -> Option<Cell<'a>> {
    let text = row.get(TIME);
    let date = if row.has(DATE) && !time::is_missing(row.get(DATE)) { row.get(DATE) } else { "" };
    let lacks_date =
        row.has(DATE) && date.is_empty() && text.bytes().take(3).any(|byte| byte == b':');
    let cell = Cell {
        text,
        column: row.column(TIME),
        date,
        comma: row.comma,
        earlier: row.took,
        line: row.line,
    };
    (!time::is_missing(text) && !lacks_date).then_some(cell)
}

/// Puts the rows in time order, drops those that the scenario skips, and learns users' homes.
fn select(
    Entries { rows, spots, .. }: &mut Entries,
    users: &mut Users,
    recipe: &Recipe,
    notes: &mut Notes,
) -> Result<(), InputError> {
    if !rows.is_sorted_by_key(|row| row.time) {
        notes.add("the rows were not in time order, and were sorted");
        rows.sort_by_key(|row| row.time);
    }
    // Programs write 0 or -1 where they have no time.
    let undated = rows.partition_point(|row| row.time.micros() <= 0);
    if undated > 0 && rows.get(undated).is_some_and(|row| row.time >= EARLIEST_DATE) {
        if Incomplete::of(recipe.settings)?.is_skipped {
            rows.drain(..undated);
            notes.fault("rows at time 0, taken to have no time and skipped", undated);
        } else {
            notes.warn(format!(
                "rows at time 0, years before all others: {undated}; `workload.incomplete_rows = \"skip\"` leaves them out"
            ));
        }
    }
    for row in rows.iter().take_while(|_| !spots.is_empty()) {
        row.spot().into_iter().for_each(|spot| users.homes.add(row.user, spots[spot as usize]));
    }
    if Unplaced::of(recipe)? == Unplaced::Skip {
        let within = rows.len();
        rows.retain(|row| users.homes.of(row.user as usize).is_some());
        notes.fault("rows of users without a place, skipped", within - rows.len());
    }
    if rows.is_empty() { Err(nobody_placed()) } else { Ok(()) }
}

/// Notes what is kept as it is, but may be a sign of the wrong file or column.
fn remark(
    rows: &[Entry],
    is_active: &[bool],
    order: &Renumbering,
    users: &Users,
    notes: &mut Notes,
) {
    let own_parents = rows.iter().filter(|row| row.parent() == Some(row.user)).count();
    notes.count("rows that name the user as their own parent, kept", own_parents);
    let silent = order.order().filter(|&user| !is_active[user]);
    if let Some(count) = how_many(silent.map(|user| users.ids.names().get(user))) {
        notes.add(format!("parents who never post, kept as users: {count}"));
    }
    let active = || order.order().filter(|&user| is_active[user]);
    if !users.ids.are_all_counted() {
        note_suspects("users", active().map(|user| users.ids.names().get(user)), notes);
    }
    notes.count(
        "users who are not in the graph",
        active().filter(|&user| users.graph_lacks(user)).count(),
    );
}

fn note_suspects<'a>(whose: &str, ids: impl Iterator<Item = Cow<'a, str>>, notes: &mut Notes) {
    if let Some(count) = how_many(ids.filter(|id| ids::is_suspect(id))) {
        notes.add(format!(
            "{whose} whose id looks reformatted or missing, kept as written: {count}"
        ));
    }
}

/// The error for a trace with no rows, which says so if every one was skipped.
fn no_rows_in(notes: &Notes) -> InputError {
    match notes.counted() {
        reasons if reasons.is_empty() => no_rows(),
        reasons => InputError::new(format!("this trace leaves no rows: {reasons}"))
            .cure("check that it is the right file, and that its columns are mapped rightly"),
    }
}

/// The error for a trace without rows.
pub fn no_rows() -> InputError {
    InputError::new("this trace has no rows")
        .cure("give it at least one row of time, user and video")
}

/// The error for a trace of this span, of which `from` and `until` keep nothing.
pub fn empty_window((first, last): (Time, Time)) -> InputError {
    InputError::new("no row lies between `workload.from` and `workload.until`")
        .cure(format!("the trace runs from {first} to {last}, in seconds"))
}

/// The error for a trace whose every user is skipped.
pub fn nobody_placed() -> InputError {
    InputError::new("no user has a place, so `workload.unplaced = \"skip\"` leaves nothing")
        .cure("give users places, or use \"draw\"")
}
