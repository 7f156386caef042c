//! The requests of an access log, as parts of videos.
//!
//! `ranges` finds each file's objects, `paths` its video, `catalogue` its place among that video's
//! parts, and `viewings` who watched what in one go.
//!
//! # Videos and their parts
//!
//! | A file | Is |
//! |---|---|
//! | `.ts`, `.m4s` and the like with a number; a media file below a logged playlist, or with `init`, `seg` or `fragmented` in its name | A part. Its video is the folder or the title of the highest playlist above it. With no playlist, it is its own folder or title, less words such as `720p` or `audio`. Two that viewers switch between in mid-play are one video |
//! | A playlist, a picture, a page, a key or subtitles; beside media files, any other file under 1 MB | No video, but billed, under the name `(other files)`. It may change, so it misses wherever the log missed it. Peers and placement policies leave it alone |
//! | Any other | A video |
//!
//! - An object is a file, or one of the ranges in which a file is fetched. Ranges that overlap are one
//!   object.
//! - If the log has no offsets, the players' habit decides. Where viewers read files in many ranges whose
//!   sizes recur, as PeerTube's do, a range is known by its size. Otherwise each reads one file, as a browser
//!   does. A note says which was taken. Log `Content-Range` to be sure. A `range=` in the query counts as one
//!   too.
//! - A placement policy hears of each viewing once. A push copies the parts that the log has.

mod catalogue;
mod folders;
mod paths;
mod ranges;
mod switches;
mod viewings;
mod words;

use std::sync::{Arc, OnceLock};

use regex_lite::Regex;
use rustc_hash::{FxHashMap, FxHashSet};
use testbed_model::access_log::{AccessLog, Content, HEADER_BYTES, Logged, Parts};
use testbed_model::{Condition, InputError, Parameter, Part, Span, VideoId};

use self::catalogue::{Catalogue, OTHER_FILES};
use self::paths::{File, Meaning, Outline};
use super::entries::{Entries, read_ahead_of};
use crate::Recipe;
use crate::read::cores;
use crate::read::ids::{Renumbering, out_of_memory};
use crate::read::notes::{Notes, excerpt};

/// A viewing goes on unless its user has paused for longer: the gap that ends a visit in web analytics.
const PAUSE: Span = Span::from_secs(30 * 60);

/// Roughly what grouping takes.
const BYTES_A_ROW: usize = 40;
const BYTES_A_FILE: usize = 400;

/// The keys of `[workload]` that only a log reads.
pub const KEYS: [&str; 3] = ["sessions", "viewers", "video_pattern"];

pub fn parameters() -> Vec<Parameter> {
    vec![
        Parameter::optional(
            "sessions",
            "Whether an access log's viewings are played again by the testbed's player, and not its requests replayed as logged. The default is true only where videos have segments.",
        ),
        Parameter::optional(
            "viewers",
            "Scales an access log's audience, so that about this many watch at once at its peak.",
        )
        .only_if(&[Condition::Segments]),
        Parameter::optional(
            "video_pattern",
            "A regular expression that finds the `video`, and perhaps the `rendition` and the `segment`, in an access log's paths.",
        ),
    ]
}

/// A log whose videos have yet to get their final numbers.
pub struct Grouped {
    log: AccessLog,
    /// By video, the size and the content of each part.
    parts: Vec<Vec<(u32, Content)>>,
    other_files: Option<u32>,
}

/// If the rows are a log's, gives each its video in place of its file, and that video's size.
pub fn group(
    entries: &mut Entries,
    recipe: &Recipe,
    notes: &mut Notes,
) -> Result<Option<Grouped>, InputError> {
    if !entries.are_logged() {
        return Ok(None);
    }
    // The steps below take their memory piecemeal, and would abort without it.
    let (rows, files) = (entries.rows.len(), entries.videos.count());
    let needed = rows * BYTES_A_ROW + files * BYTES_A_FILE;
    let mut trial = Vec::<u8>::new();
    trial.try_reserve_exact(needed).map_err(|_| out_of_memory(rows, "rows"))?;
    drop(std::hint::black_box(trial));
    let pattern = paths::pattern(recipe.settings)?;
    for row in entries.rows.iter_mut().filter(|row| row.size == 0) {
        notes.fault("requests without a count of bytes, given `workload.video_size`", 1);
        row.size = recipe.video_size;
    }
    let is_idle =
        |pattern: &Regex| !entries.videos.names().iter().any(|path| pattern.is_match(&path));
    if pattern.as_ref().is_some_and(is_idle) {
        let example = excerpt(&entries.videos.names().get(entries.rows[0].video as usize));
        let error = recipe.settings.error("video_pattern", "matches no path in the log");
        return Err(error.cure(format!("one is `{example}`")));
    }
    let (mut catalogue, mut lines) = place_rows(entries, pattern.as_ref(), notes)?;
    let sound = FxHashSet::from_iter(viewings::sound_tracks(entries, &lines, &catalogue));
    for (_, content) in catalogue.parts.iter_mut().flatten() {
        if matches!(content, Content::Picture { rendition, .. } if sound.contains(rendition)) {
            *content = Content::Sound;
        }
    }
    viewings::mark(entries, &catalogue, &mut lines);
    warn_of_balancer(entries, &lines, notes);
    let sizes = catalogue.sizes();
    entries.rows.iter_mut().for_each(|row| row.size = sizes[row.video as usize]);

    let has_hits = entries.has_hits();
    let log = AccessLog {
        lines,
        times: Vec::new(),
        hits: entries.rows.iter().take_while(|_| has_hits).map(|row| row.is_hit).collect(),
        parts: None,
        contents: Vec::new(),
        other_files: None,
        segment: reported_segment(entries),
        examples: catalogue.examples(),
    };
    let other_files = catalogue.videos.find(OTHER_FILES);
    entries.videos = catalogue.videos;
    Ok(Some(Grouped { log, parts: catalogue.parts, other_files }))
}

/// Gives each row its video in place of its file. Returns the videos, and each row's line.
fn place_rows(
    entries: &mut Entries,
    pattern: Option<&Regex>,
    notes: &mut Notes,
) -> Result<(Catalogue, Vec<Logged>), InputError> {
    let (names, paths): (Vec<_>, _) = (entries.videos.names().iter().collect(), OnceLock::new());
    let ordinary = || Vec::from_iter(names.iter().map(|name| words::ordinary(name)));
    let (outline, (mut sizes, mut objects)) = cores::both(
        || Outline::of(paths.get_or_init(ordinary), &entries.rows),
        || ranges::cut(entries, notes),
    );
    let files = names.iter().zip(&sizes).map(|(path, sizes)| File {
        path,
        bytes: sizes.iter().max().copied().unwrap_or(0),
        is_cut: sizes.len() > 1,
        usual_bytes: ranges::median(sizes),
    });
    let files: Vec<File> = files.collect();
    let (mut meanings, tracks) = paths::understand((&files, outline), &entries.rows, pattern);
    if entries.rows.iter().all(|row| meanings[row.video as usize] == Meaning::NoVideo) {
        notes.add("no path looks like a video's, so each file is taken for one");
        meanings.fill(Meaning::Video);
    }

    warn_of_queries(entries, &files, &meanings, notes);
    let may_change = Vec::from_iter(meanings.iter().map(|it| *it == Meaning::NoVideo));
    ranges::renew(entries, &may_change, &mut sizes, &mut objects);

    let mut catalogue = Catalogue::default();
    // By file, once a row has asked for it.
    let mut places = vec![None; files.len()];
    let mut lines = Vec::with_capacity(objects.len());
    for (position, object) in objects.into_iter().enumerate() {
        read_ahead_of(&entries.rows, position, &places);
        let row = &entries.rows[position];
        let file = row.video as usize;
        if places[file].is_none() {
            let facts = (&files[file], &sizes[file][..], meanings[file]);
            let (video, first) = catalogue.add(facts, &tracks, entries.reply(row).is_sound)?;
            places[file] = Some((video, first.map(|it| it as u32), !may_change[file]));
        }
        let (video, first, is_video) = places[file].expect("it has just been placed");
        let number = first.map(|first| first as usize + object as usize);
        let part = number.map(|number| Part::nth(number).ok_or_else(too_many_parts)).transpose()?;
        lines.push(Logged { bytes: row.size, part, begins_viewing: false, is_video });
        entries.rows[position].video = video;
    }
    Ok((catalogue, lines))
}

impl Grouped {
    /// The log, with its videos in this order.
    pub fn into_log(self, order: &mut Renumbering) -> AccessLog {
        let other_files = self.other_files.map(|video| VideoId(order.number(video)));
        let videos = || order.order().map(|video| &self.parts[video]);
        let sizes = videos().map(|parts| parts.iter().map(|(size, _)| *size));
        AccessLog {
            parts: Some(Arc::new(Parts::new(sizes))),
            contents: videos().flatten().map(|(_, content)| *content).collect(),
            other_files,
            ..self.log
        }
    }
}

/// A script such as `/watch` sends whole replies of several sizes, each more than once.
fn warn_of_queries(entries: &Entries, files: &[File], meanings: &[Meaning], notes: &mut Notes) {
    let is_script = |file: usize| {
        meanings[file] == Meaning::Video
            && words::ending(words::split(files[file].path).2) == words::Ending::Unknown
    };
    let is_script: Vec<bool> = (0..files.len()).map(is_script).collect();
    if !is_script.contains(&true) {
        return;
    }
    let mut counts = FxHashMap::<(u32, u64), u32>::default();
    for row in entries
        .rows
        .iter()
        .filter(|row| is_script[row.video as usize] && !entries.reply(row).is_range)
    {
        *counts.entry((row.video, row.size / HEADER_BYTES)).or_default() += 1;
    }
    let mut sizes: Vec<_> =
        counts.into_iter().filter(|(_, count)| *count > 1).map(|(size, _)| size).collect();
    sizes.sort_unstable();
    if sizes.windows(2).any(|pair| pair[0].0 == pair[1].0 && pair[1].1 > pair[0].1 + 1) {
        notes.warn("one path sends several different files; if its query names them, set `workload.columns.video = \"url\"`");
    }
}

fn warn_of_balancer(entries: &Entries, lines: &[Logged], notes: &mut Notes) {
    let mut counts = FxHashMap::<u32, usize>::default();
    for (row, _) in entries.rows.iter().zip(lines).filter(|(_, line)| line.begins_viewing) {
        *counts.entry(row.user).or_default() += 1;
    }
    let (most, all) = (counts.values().max().copied().unwrap_or(0), counts.values().sum::<usize>());
    if most >= 10 && 2 * most > all {
        notes.warn(format!(
            "one client made {most} of the {all} viewings; if it is a balancer, log X-Forwarded-For, or viewings and peers mean nothing"
        ));
    }
}

/// The median of the lengths that players gave for segments with a picture.
fn reported_segment(entries: &Entries) -> Option<Span> {
    entries.has_reply(|reply| reply.segment_ms.is_some()).then_some(())?;
    let replies = entries.rows.iter().map(|row| entries.reply(row)).filter(|reply| !reply.is_sound);
    let mut lengths: Vec<u32> =
        replies.filter_map(|reply| reply.segment_ms).filter(|ms| *ms > 0).collect();
    lengths.sort_unstable();
    lengths.get(lengths.len() / 2).map(|ms| Span::from_micros(1000 * i64::from(*ms)))
}

fn too_many_parts() -> InputError {
    InputError::new("a video has more than 134 million parts, the limit")
        .cure("keep a part of the log with `workload.from` and `workload.until`")
}
