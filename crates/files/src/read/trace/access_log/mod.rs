//! The requests of an access log, as parts of videos.
//!
//! `ranges` finds each file's objects, `paths` its video, and `viewings` who watched what in one go.

mod folders;
mod paths;
mod ranges;
mod viewings;
mod words;

use std::sync::Arc;

use rustc_hash::FxHashSet;
use testbed_model::access_log::{AccessLog, Content, Line, Logged, Parts};
use testbed_model::{InputError, Parameter, Part, Span, VideoId};

use self::paths::{File, Meaning};
use super::entries::Entries;
use crate::Recipe;
use crate::read::ids::{Ids, Renumbering};
use crate::read::notes::Notes;

/// A viewing goes on unless its user has paused for longer: the gap that ends a visit in web analytics.
const PAUSE: Span = Span::from_secs(30 * 60);

/// The name in the catalogue of all files that are no video's.
const OTHER_FILES: &str = "(other files)";

/// A range that is this many times smaller than its file's largest is a header.
const HEADER_RATIO: u64 = 50;

const MOST_EXAMPLES: usize = 8;

/// The keys of `[workload]` that only a log reads.
pub const KEYS: [&str; 2] = ["sessions", "video_pattern"];

pub fn parameters() -> Vec<Parameter> {
    vec![
        Parameter::optional(
            "sessions",
            "Whether an access log's viewings are played again by the testbed's player, and not its requests replayed as logged. The default is true only where videos have segments.",
        ),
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
    if entries.rows.iter().all(|row| row.reply.is_none()) {
        return Ok(None);
    }
    let pattern = paths::pattern(recipe.settings)?;
    for row in entries.rows.iter_mut().filter(|row| row.size == 0) {
        notes.fault("requests without a count of bytes, given `workload.video_size`", 1);
        row.size = recipe.video_size;
    }
    let (sizes, objects) = ranges::cut(entries, notes);
    let names: Vec<_> = entries.videos.names().iter().collect();
    let files = names.iter().zip(&sizes).map(|(path, sizes)| File {
        path,
        bytes: sizes.iter().max().copied().unwrap_or(0),
        is_cut: sizes.len() > 1,
    });
    let files: Vec<File> = files.collect();
    let (mut meanings, tracks) = paths::understand(&files, &entries.rows, pattern.as_ref());
    if entries.rows.iter().all(|row| meanings[row.video as usize] == Meaning::NoVideo) {
        notes.add("no path looks like a video's, so each file is taken for one");
        meanings.fill(Meaning::Video);
    }

    let mut videos = Ids::default();
    let mut parts: Vec<Vec<(u32, Content)>> = Vec::new();
    let mut whole_sizes = Vec::new();
    // By file, once a row has asked for it: its video, and its first part unless it is all of that.
    let mut places: Vec<Option<(u32, Option<usize>)>> = vec![None; files.len()];
    let mut examples = Examples::default();
    let (mut lines, mut contents) = (Vec::new(), Vec::new());
    for (row, object) in entries.rows.iter().zip(objects) {
        let file = row.video as usize;
        let (meaning, sizes) = (meanings[file], &sizes[file]);
        if places[file].is_none() {
            let name = match meaning {
                Meaning::Video => files[file].path,
                Meaning::Part { track, .. } => &tracks[track].video,
                Meaning::NoVideo => OTHER_FILES,
            };
            let mut video = videos.number_label(name)? as usize;
            let is_whole = meaning == Meaning::Video && sizes.len() == 1;
            if video < parts.len() && (is_whole || parts[video].is_empty()) {
                // As with `a.mp4` and `a.mp4/seg-1.ts`, a file and its segments are cached apart.
                video = videos.number_label(&format!("{name}/"))? as usize;
            }
            parts.resize(videos.count(), Vec::new());
            whole_sizes.resize(videos.count(), sizes[0]);
            places[file] = Some((video as u32, (!is_whole).then_some(parts[video].len())));
            if !is_whole {
                let is_sound = matches!(meaning, Meaning::Part { track, .. } if tracks[track].is_sound)
                    || entries.reply(row).is_sound;
                let part = |(position, size): (usize, &u64)| {
                    let is_header = size * HEADER_RATIO < files[file].bytes;
                    let number = |named: Option<u64>| match files[file].is_cut {
                        true => (!is_header).then_some(position as u64),
                        false => named,
                    };
                    let content = match meaning {
                        Meaning::Part { track, number: named } => match number(named) {
                            Some(_) if is_sound => Content::Sound,
                            Some(number) => Content::Picture { rendition: track as u32, number },
                            None => Content::Other,
                        },
                        _ => Content::Other,
                    };
                    (*size as u32, content)
                };
                parts[video].extend(sizes.iter().enumerate().map(part));
            }
            examples.offer(file, meaning, sizes.len());
        }
        let (video, first) = places[file].expect("it has just been placed");
        let number = first.map(|first| first + object as usize);
        let part = number.map(|number| Part::nth(number).ok_or_else(too_many_parts)).transpose()?;
        let is_video = meaning != Meaning::NoVideo;
        let logged = Logged { bytes: row.size, part, begins_viewing: false, is_video };
        lines.push(Line { time: row.time, logged });
        contents.push(number.map_or(Content::Other, |number| parts[video as usize][number].1));
    }
    let examples = examples.files.iter().map(|file| (names[*file].to_string(), places[*file]));
    let examples: Vec<_> = examples.collect();
    drop(files);
    drop(names);

    let size = |(parts, whole): (&Vec<(u32, Content)>, u64)| match &parts[..] {
        [] => whole,
        parts => parts.iter().map(|(size, _)| u64::from(*size)).sum(),
    };
    let video_sizes: Vec<u64> = parts.iter().zip(whole_sizes).map(size).collect();
    for row in &mut entries.rows {
        (row.video, _) = places[row.video as usize].expect("each row's file has been placed");
    }
    let sound: FxHashSet<u32> =
        viewings::sound_tracks(&entries.rows, &contents).into_iter().collect();
    for content in contents.iter_mut().chain(parts.iter_mut().flatten().map(|part| &mut part.1)) {
        if matches!(content, Content::Picture { rendition, .. } if sound.contains(rendition)) {
            *content = Content::Sound;
        }
    }
    let continues: Vec<bool> = (entries.rows.iter().zip(&lines))
        .map(|(row, line)| line.logged.part.is_some() || entries.reply(row).is_range)
        .collect();
    viewings::mark(&entries.rows, &contents, |row| continues[row], &mut lines);
    entries.rows.iter_mut().for_each(|row| row.size = video_sizes[row.video as usize]);

    let other_files = videos.find(OTHER_FILES);
    let explain = |(path, place): (String, Option<(u32, Option<usize>)>)| {
        let (video, first) = place?;
        let (name, parts) = (videos.names().get(video as usize), &parts[video as usize]);
        let meaning = match first.map(|first| parts[first].1) {
            _ if other_files == Some(video) => "no video, but its bytes count".to_owned(),
            None => "a video".to_owned(),
            Some(Content::Picture { number, .. }) => format!("segment {number} of {name}"),
            Some(Content::Sound) => format!("sound of {name}"),
            Some(Content::Other) if name == path => "a video, in byte ranges".to_owned(),
            Some(Content::Other) => format!("a part of {name}"),
        };
        Some((path, meaning))
    };
    let has_hits = entries.rows.iter().any(|row| row.is_hit.is_some());
    let log = AccessLog {
        lines,
        hits: entries.rows.iter().take_while(|_| has_hits).map(|row| row.is_hit).collect(),
        parts: None,
        contents: Vec::new(),
        other_files: None,
        segment: reported_segment(entries),
        examples: examples.into_iter().filter_map(explain).collect(),
    };
    entries.videos = videos;
    Ok(Some(Grouped { log, parts, other_files }))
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

/// The first files of each kind, and of the first few tracks.
#[derive(Default)]
struct Examples {
    files: Vec<usize>,
    kinds: Vec<(Option<usize>, bool, bool)>,
}

impl Examples {
    fn offer(&mut self, file: usize, meaning: Meaning, objects: usize) {
        let track = if let Meaning::Part { track, .. } = meaning { Some(track) } else { None };
        let kind = (track, meaning == Meaning::NoVideo, objects > 1);
        if self.files.len() < MOST_EXAMPLES && !self.kinds.contains(&kind) {
            self.files.push(file);
            self.kinds.push(kind);
        }
    }
}

/// The median of the lengths that players gave for segments with a picture.
fn reported_segment(entries: &Entries) -> Option<Span> {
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
