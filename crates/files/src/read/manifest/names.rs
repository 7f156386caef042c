//! Which entry of a manifest a trace's video is. Names are paths, and one may end in the other.

use std::collections::BTreeMap;

use percent_encoding::percent_decode_str;

/// Any other end, as in `part.1`, belongs to the name.
const EXTENSIONS: [&str; 13] =
    ["m3u8", "mpd", "mp4", "m4v", "m4s", "m4a", "ts", "webm", "mkv", "mov", "flv", "ogv", "avi"];

/// Files of these names are called after their folder.
const ANY_VIDEO: [&str; 7] = ["master", "index", "playlist", "manifest", "main", "stream", "video"];

/// What a name stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Match {
    /// The entry at this position.
    One(u32),
    /// These two fit equally well, and perhaps more.
    Several(u32, u32),
    /// No entry fits.
    None,
}

/// How a path stands for an entry, from the closest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Fit {
    Path,
    Folder,
    EndOfPath,
    EndOfFolder,
}

/// Finds entries by name.
#[derive(Default)]
pub struct Matcher<'a> {
    exact: BTreeMap<&'a str, u32>,
    paths: BTreeMap<&'a str, (Fit, Match)>,
}

impl<'a> Matcher<'a> {
    /// For entries of these names.
    pub fn new(names: impl Iterator<Item = &'a str>) -> Self {
        let mut matcher = Self::default();
        for (name, position) in names.zip(0..) {
            matcher.exact.insert(name, position);
            let (path, is_file) = stem(name);
            if !(is_file && ANY_VIDEO.contains(&path)) {
                matcher.add(path, position, [Fit::Path, Fit::EndOfPath]);
            }
            if let Some((folder, _)) = path.rsplit_once('/').filter(|_| is_file) {
                matcher.add(folder, position, [Fit::Folder, Fit::EndOfFolder]);
            }
        }
        matcher
    }

    fn add(&mut self, path: &'a str, position: u32, [whole, part]: [Fit; 2]) {
        for end in ends(path) {
            let fit = if end.len() == path.len() { whole } else { part };
            let known = self.paths.entry(end).or_insert((fit, Match::One(position)));
            match *known {
                (other, _) if fit < other => *known = (fit, Match::One(position)),
                (other, Match::One(first)) if fit == other && first != position => {
                    known.1 = Match::Several(first, position);
                }
                _ => {}
            }
        }
    }

    /// The entry of this very name; or else the one whose path has the longest end in common with
    /// it, where that end is all of one of the two. So `/a/cat` is `cat`, but is not `b/cat`.
    pub fn find(&self, name: &str) -> Match {
        let decoded =
            percent_decode_str(name.split('?').next().unwrap_or(name)).decode_utf8_lossy();
        if let Some(position) = self.exact.get(name).or_else(|| self.exact.get(&*decoded)) {
            return Match::One(*position);
        }
        let (path, _) = stem(&decoded);
        let folder = path.rsplit_once('/').filter(|(_, file)| ANY_VIDEO.contains(file));
        let by_path = |path: &str| {
            ends(path).find_map(|end| {
                let (fit, found) = self.paths.get(end)?;
                (end.len() == path.len() || *fit <= Fit::Folder).then_some(*found)
            })
        };
        by_path(path).or_else(|| by_path(folder?.0)).unwrap_or(Match::None)
    }
}

/// A name without outer slashes and a video's extension, and whether it had one.
fn stem(name: &str) -> (&str, bool) {
    let path = name.trim_matches('/');
    let is_known = |end: &str| EXTENSIONS.iter().any(|known| known.eq_ignore_ascii_case(end));
    path.rsplit_once('.')
        .filter(|(_, end)| is_known(end))
        .map_or((path, false), |(stem, _)| (stem, true))
}

/// `a/b/c`, `b/c` and `c`.
fn ends(path: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(path), |path| Some(path.split_once('/')?.1))
        .filter(|end| !end.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_finds_its_own_entry_and_no_other() {
        let entries = [
            "v",
            "vod/cat.m3u8",
            "vod/dog.m3u8",
            "a/master.m3u8",
            "old/cat.m3u8",
            "b/index.m3u8",
            "my clip/720.m3u8",
            "part.1",
            "master.m3u8",
            "dog",
        ];
        let matcher = Matcher::new(entries.into_iter());
        for (names, expected) in [
            ("v /v /v/ cdn.example/v.mp4 /v/master.m3u8 /v.MP4?token=1", Match::One(0)),
            ("vod/cat cdn.example/vod/cat https://cdn.example/vod/cat.m3u8", Match::One(1)),
            ("/x/vod/dog", Match::One(2)),
            ("a /hls/a a/master /hls/a/master.m3u8 /hls/a/manifest.mpd", Match::One(3)),
            ("/my%20clip 720", Match::One(6)),
            ("/x/part.1", Match::One(7)),
            ("master.m3u8", Match::One(8)),
            ("dog /x/dog", Match::One(9)),
            ("cat", Match::Several(1, 4)),
            ("/vod", Match::Several(1, 2)),
            (
                "/new/cat /z/index.m3u8 /z/master.m3u8 /z/720.m3u8 /vod/cow.m3u8 part.2 av /",
                Match::None,
            ),
        ] {
            names.split(' ').for_each(|name| assert_eq!(matcher.find(name), expected, "{name}"));
        }
    }
}
