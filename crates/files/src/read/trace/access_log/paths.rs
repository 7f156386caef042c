//! What each path of a log is: a video, a part of one, or neither.

use std::borrow::Cow;
use std::ops::Range;

use regex_lite::Regex;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use testbed_model::{InputError, Settings, Span, grown};

use super::folders::Folders;
use super::switches;
use super::words::{self, Ending};
use crate::read::number::is_digits;
use crate::read::trace::entries::{Entry, read_ahead_of};

/// Beside media files, a path without a known ending is a video only from this size on.
const LEAST_VIDEO_BYTES: u64 = 1_000_000;

/// A user who has asked for nothing for this long begins anew.
const IDLE: Span = Span::from_secs(300);

/// What the replies show of a file.
pub struct File<'a> {
    pub path: &'a str,
    pub bytes: u64,
    /// Whether it is fetched in several fixed ranges.
    pub is_cut: bool,
    /// The median of those, or its size.
    pub usual_bytes: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Meaning {
    Video,
    /// Of a track, by position. Without a number it is a header, or is cut into ranges.
    Part {
        track: usize,
        number: Option<u64>,
    },
    NoVideo,
}

/// The files of one rendition of a video.
pub struct Track {
    pub video: String,
    pub is_sound: bool,
}

/// `workload.video_pattern`.
pub fn pattern(settings: &Settings) -> Result<Option<Regex>, InputError> {
    const KEY: &str = "video_pattern";
    let Some(text) = settings.optional::<String>(KEY)? else { return Ok(None) };
    let cure = r"write it like '/(?<video>[^/]+)/(?<rendition>\w+)/(?<segment>\d+)\.ts'";
    let refused = |problem: String| settings.error(KEY, problem).cure(cure);
    let pattern = Regex::new(&text).map_err(|error| refused(error.to_string()))?;
    if !pattern.capture_names().any(|name| name == Some("video")) {
        return Err(refused("has no group named `video`".to_owned()));
    }
    Ok(Some(pattern))
}

/// What the paths say before the files' sizes are known.
pub struct Outline<'a> {
    /// As [`words::ordinary`] has them.
    paths: &'a [Cow<'a, str>],
    endings: Vec<Ending>,
    folders: Folders<'a>,
}

impl<'a> Outline<'a> {
    /// A row's `video` is its file.
    pub fn of(paths: &'a [Cow<'a, str>], rows: &[Entry]) -> Self {
        let endings: Vec<_> =
            paths.iter().map(|path| words::ending(words::split(path).2)).collect();
        let folders = Folders::of(paths.iter().map(|path| &**path).zip(openers(&endings, rows)));
        Self { paths, endings, folders }
    }
}

/// By file its meaning, and the tracks that those name.
pub fn understand<'r>(
    (files, Outline { paths, endings, folders }): (&[File], Outline),
    rows: &'r [Entry],
    pattern: Option<&Regex>,
) -> (Vec<Meaning>, Vec<Track>) {
    let has_media = endings.iter().any(|it| matches!(it, Ending::Segment | Ending::Media));
    let mut tracks = Tracks::default();
    let mut names: Vec<Option<Name>> = files.iter().map(|_| None).collect();
    let mut meaning = |((at, file), name): ((usize, &File), &mut Option<Name>)| match endings[at] {
        Ending::Playlist => Meaning::NoVideo,
        _ if file.bytes > u32::MAX.into() => Meaning::Video,
        ending => {
            pattern.and_then(|pattern| tracks.by_pattern(pattern, file)).unwrap_or_else(|| {
                let is_small = has_media && file.bytes < LEAST_VIDEO_BYTES;
                if ending == Ending::Other || (ending == Ending::Unknown && is_small) {
                    return Meaning::NoVideo;
                }
                *name = Name::of_part(&paths[at], file.is_cut, ending, &folders);
                Meaning::Video
            })
        }
    };
    let mut meanings: Vec<Meaning> =
        files.iter().enumerate().zip(&mut names).map(&mut meaning).collect();

    let numbers = segment_numbers(&names, rows);
    let mut keys = Keys::default();
    let parts = names.iter().zip(&numbers).enumerate().filter_map(|(file, (name, at))| {
        let name = name.as_ref()?;
        Some((file, name, at, keys.of(name, at)))
    });
    let parts = Vec::from_iter(parts);
    let mut known = vec![None; keys.counts.len()];
    for (file, name, at, (folder, track)) in parts {
        // Where few of a folder's numbered files share a track, names are hashes.
        let (files, tracks_there) = keys.counts[folder];
        let is_hashed = at.is_some() && files > 3 && 10 * tracks_there > 9 * files;
        let (track, seen) =
            known[if is_hashed { folder } else { track }].get_or_insert_with(|| {
                tracks.all.push(name.new_track(at, !is_hashed, &folders));
                (tracks.all.len() - 1, 0)
            });
        let named = at.clone().map(|at| name.path[at].parse().unwrap_or(u64::MAX));
        meanings[file] =
            Meaning::Part { track: *track, number: if is_hashed { Some(*seen) } else { named } };
        *seen += 1;
    }
    let segment = |(position, row): (usize, &'r Entry)| {
        read_ahead_of(rows, position, &meanings);
        match meanings[row.video as usize] {
            Meaning::Part { track, number } if !tracks.all[track].is_sound => {
                Some((row, (track, number?)))
            }
            _ => None,
        }
    };
    let videos: Vec<&str> = tracks.all.iter().map(|track| &*track.video).collect();
    let joined = switches::join(&videos, rows.iter().enumerate().filter_map(segment));
    tracks.all.iter_mut().zip(joined).for_each(|(track, video)| track.video = video);
    (meanings, tracks.all)
}

/// By file, whether it is a playlist with which most of its viewers begin.
fn openers(endings: &[Ending], rows: &[Entry]) -> Vec<bool> {
    let (mut latest, mut seen) = (Vec::new(), FxHashSet::default());
    let mut votes = vec![0i32; endings.len()];
    for row in rows {
        let before = Option::replace(grown(&mut latest, row.user as usize), row.time);
        if endings[row.video as usize] == Ending::Playlist && seen.insert((row.user, row.video)) {
            let begins = before.is_none_or(|before| row.time - before > IDLE);
            votes[row.video as usize] += if begins { 1 } else { -1 };
        }
    }
    votes.into_iter().map(|votes| votes > 0).collect()
}

#[derive(Default)]
struct Tracks {
    all: Vec<Track>,
    /// Those that the pattern found, by video and rendition.
    known: FxHashMap<(String, String), usize>,
}

impl Tracks {
    fn by_pattern(&mut self, pattern: &Regex, file: &File) -> Option<Meaning> {
        let found = pattern.captures(file.path)?;
        let (video, segment) = (found.name("video")?, found.name("segment"));
        let rest = &file.path[video.end()..];
        let rendition = match (found.name("rendition"), segment) {
            (Some(rendition), _) => rendition.as_str().to_owned(),
            (None, Some(at)) => [&file.path[..at.start()], &file.path[at.end()..]].concat(),
            (None, None) => file.path.to_owned(),
        };
        let key = (video.as_str().to_owned(), rendition);
        let track = *self.known.entry(key).or_insert_with_key(|(video, _)| {
            self.all.push(Track { video: video.clone(), is_sound: words::is_sound(rest) });
            self.all.len() - 1
        });
        Some(Meaning::Part { track, number: segment.and_then(|at| at.as_str().parse().ok()) })
    }
}

/// Numbers the folders of parts, and their tracks.
#[derive(Default)]
struct Keys {
    /// For a track: its number, its folder's, and whether a numbered file has it.
    tracks: FxHashMap<String, (usize, usize, bool)>,
    folders: FxHashMap<String, usize>,
    /// By a folder's number, its numbered files and their tracks.
    counts: Vec<(usize, usize)>,
}

impl Keys {
    /// Counts a part, and returns the numbers of its folder and its track.
    fn of(&mut self, name: &Name, number: &Option<Range<usize>>) -> (usize, usize) {
        let mut next = || {
            self.counts.push((0, 0));
            self.counts.len() - 1
        };
        let (track, folder, is_counted) =
            self.tracks.entry(name.track(number)).or_insert_with(|| {
                (next(), *self.folders.entry(name.folder().to_owned()).or_insert_with(next), false)
            });
        if number.is_some() {
            let (files, tracks) = &mut self.counts[*folder];
            *files += 1;
            *tracks += usize::from(!std::mem::replace(is_counted, true));
        }
        (*folder, *track)
    }
}

/// The path of a part.
struct Name {
    /// Without a query, and with a mark before a number that follows a playlist's name.
    path: String,
    /// Where its file's name has numbers that could count segments.
    numbers: SmallVec<[Range<usize>; 2]>,
}

impl Name {
    /// `None` for a video of its own.
    fn of_part(path: &str, is_cut: bool, kind: Ending, folders: &Folders) -> Option<Self> {
        let (folder, stem, ending) = words::split(path);
        let has_number = stem.contains(|c: char| c.is_ascii_digit());
        if kind == Ending::Unknown {
            return None;
        }
        let title = stem.trim_end_matches(|c: char| c.is_ascii_digit()).len();
        let end = folders.end_of_playlist(folder, stem).unwrap_or(title);
        let path = [folder, "/", &stem[..end], "_", &stem[end..], ".", ending].concat();
        // A stray `live.m3u8` makes no segments of the films beside it.
        let needs_name = kind == Ending::Media && !is_cut && !is_digits(stem);
        let is_part = (kind == Ending::Segment && has_number)
            || words::is_piece(stem)
            || folders.video_by_playlists(&path, needs_name).is_some();
        if !is_part {
            return None;
        }
        let mut numbers = SmallVec::new();
        if !(is_cut || words::is_header(stem)) {
            let mut start = folder.len() + 1;
            let name = &path.as_bytes()[start..path.len() - ending.len()];
            for run in name.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
                numbers.extend(run[0].is_ascii_digit().then(|| start..start + run.len()));
                start += run.len();
            }
        }
        Some(Self { path, numbers })
    }

    fn folder(&self) -> &str {
        words::split(&self.path).0
    }

    /// What it has in common with the other segments of its track.
    fn track(&self, number: &Option<Range<usize>>) -> String {
        let Some(at) = number else { return self.path.clone() };
        [&self.path[..at.start], &self.path[at.end..]].concat()
    }

    /// Its file's name without any number.
    fn shape(&self) -> String {
        self.path[self.folder().len()..].replace(|c: char| c.is_ascii_digit(), "")
    }

    fn new_track(
        &self,
        number: &Option<Range<usize>>,
        has_titles: bool,
        folders: &Folders,
    ) -> Track {
        let (folder, stem, _) = words::split(&self.path);
        let start = folder.len() + 1;
        let video = folders.video_by_playlists(&self.path, false).unwrap_or_else(|| {
            let end = number.as_ref().map_or(start + stem.len(), |at| at.start);
            let title = match number {
                Some(_) => words::title_of_segment(&self.path[start..end]),
                None => words::title_of_header(stem),
            };
            let has_title = has_titles && !title.is_empty();
            folders.without_renditions(if has_title {
                &self.path[..start + title.len()]
            } else {
                folder
            })
        });
        let is_sound = words::is_sound(&self.path[video.len()..]);
        Track { video: if video.is_empty() { "/" } else { video }.to_owned(), is_sound }
    }
}

/// By file, where its name has its segment's number. Of several numbers, that is the one which rises
/// from a user's request to their next in the same folder. A stream's or a video's falls as often.
fn segment_numbers(names: &[Option<Name>], rows: &[Entry]) -> Vec<Option<Range<usize>>> {
    let mut shapes = FxHashMap::<(String, usize), usize>::default();
    let shape = |name: &Option<Name>| {
        let name = name.as_ref().filter(|name| name.numbers.len() > 1)?;
        let next = shapes.len();
        Some(*shapes.entry((name.shape(), name.numbers.len())).or_insert(next))
    };
    let of_file: Vec<Option<usize>> = names.iter().map(shape).collect();
    let mut rises = FxHashMap::<(usize, usize), i64>::default();
    let mut latest = FxHashMap::<(u32, usize), &Name>::default();
    for row in rows.iter().take_while(|_| !shapes.is_empty()) {
        let file = row.video as usize;
        let Some((shape, name)) = of_file[file].zip(names[file].as_ref()) else { continue };
        let before = latest.insert((row.user, shape), name);
        let Some(before) = before.filter(|before| before.folder() == name.folder()) else {
            continue;
        };
        for (place, (a, b)) in before.numbers.iter().zip(&name.numbers).enumerate() {
            let (a, b) = (&before.path[a.clone()], &name.path[b.clone()]);
            *rises.entry((shape, place)).or_default() += (b.len(), b).cmp(&(a.len(), a)) as i64;
        }
    }
    let number = |(name, shape): (&Option<Name>, Option<usize>)| {
        let numbers = name.as_ref()?.numbers.iter().enumerate();
        let counted = numbers.max_by_key(|(place, _)| rises.get(&(shape?, *place)));
        counted.map(|(_, at)| at.clone())
    };
    names.iter().zip(of_file).map(number).collect()
}
