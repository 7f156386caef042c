//! Which video a rendition belongs to. The playlists in the log say so best, and else the path's words.

use rustc_hash::{FxHashMap, FxHashSet};

use super::words::{self, Ending};

/// A playlist is looked for in a segment's folder, and in so many above it.
const MOST_LEVELS: usize = 4;

/// A folder with more playlists or subfolders than this holds more than one video.
const MOST_RENDITIONS: usize = 48;

/// The playlists of one folder.
#[derive(Default)]
struct Playlists<'a> {
    stems: FxHashSet<&'a str>,
    titles: FxHashSet<&'a str>,
    /// How many list renditions, by their names.
    tops: usize,
    /// Whether one has no title, like `index.m3u8`.
    has_plain: bool,
    /// The titles of those with which viewers begin. No other playlist stands above them.
    openers: FxHashSet<&'a str>,
}

pub struct Folders<'a> {
    playlists: FxHashMap<&'a str, Playlists<'a>>,
    subfolders: FxHashMap<&'a str, Vec<&'a str>>,
    /// How many folders have each name.
    namesakes: FxHashMap<&'a str, usize>,
}

impl<'a> Folders<'a> {
    /// From each path, and whether viewers begin with it.
    pub fn of(paths: impl Iterator<Item = (&'a str, bool)>) -> Self {
        let (playlists, subfolders, namesakes) = Default::default();
        let mut folders = Self { playlists, subfolders, namesakes };
        let mut seen = FxHashSet::default();
        for (path, is_opener) in paths {
            let (mut folder, stem, ending) = words::split(path);
            match words::ending(ending) {
                Ending::Playlist => {
                    let playlists = folders.playlists.entry(folder).or_default();
                    let title = words::title_of_playlist(stem);
                    playlists.stems.insert(stem);
                    playlists.titles.insert(title);
                    playlists.openers.extend(is_opener.then_some(title));
                    playlists.tops += usize::from(words::is_top(stem, ending));
                    playlists.has_plain |= title.is_empty();
                }
                Ending::Segment | Ending::Media => {
                    while let Some((parent, name)) = folder.rsplit_once('/')
                        && seen.insert(folder)
                    {
                        folders.subfolders.entry(parent).or_default().push(name);
                        *folders.namesakes.entry(name).or_default() += 1;
                        folder = parent;
                    }
                }
                Ending::Other | Ending::Unknown => {}
            }
        }
        folders
    }

    /// Where a playlist's name ends in a segment's, if a number follows at once: ffmpeg calls segment 12 of
    /// `stream_0.m3u8` `stream_012.ts`.
    pub fn end_of_playlist(&self, folder: &str, stem: &str) -> Option<usize> {
        let digits = stem.trim_end_matches(|c: char| c.is_ascii_digit()).len();
        (digits + 1..stem.len()).rev().find(|end| {
            let number = &stem[*end..];
            (number.len() == 1 || !number.starts_with('0'))
                && self.playlists.get(folder).is_some_and(|it| it.stems.contains(&stem[..*end]))
        })
    }

    /// The video that a playlist claims a file for. The highest such playlist holds. With `needs_name`, one
    /// without a title claims nothing unless it lists renditions.
    pub fn video_by_playlists<'p>(&self, path: &'p str, needs_name: bool) -> Option<&'p str> {
        let mut video = None;
        for (slash, _) in path.rmatch_indices('/').take(1 + MOST_LEVELS) {
            let (folder, rest) = (&path[..slash], &path[slash + 1..]);
            let Some(playlists) = self.playlists.get(folder) else { continue };
            let subfolders = self.subfolders.get(folder).map_or(0, Vec::len);
            let is_small = playlists.stems.len().max(subfolders) <= MOST_RENDITIONS;
            if is_small && playlists.tops == 1 {
                return Some(folder);
            }
            let ends = || rest.char_indices().skip(1).filter(|(_, c)| !c.is_alphanumeric());
            let titles = || ends().map(|(end, _)| &rest[..end]);
            let named = |title: &str| &path[..slash + 1 + title.len()];
            if let Some(title) = titles().filter(|title| playlists.openers.contains(title)).last() {
                return Some(words::without_renditions(named(title)));
            }
            let is_below = rest
                .split_once('/')
                .is_none_or(|(subfolder, _)| video.is_some() || words::may_be_rendition(subfolder));
            if is_small && playlists.has_plain && is_below && !needs_name {
                if playlists.openers.contains("") {
                    return Some(words::without_renditions(folder));
                }
                video = Some(folder);
            } else if let Some(title) = titles().find(|title| playlists.titles.contains(title)) {
                video = Some(named(title));
            }
        }
        video.map(|video| self.without_renditions(video))
    }

    /// A path without the folders and words at its end that name a rendition.
    pub fn without_renditions<'p>(&self, path: &'p str) -> &'p str {
        let has_tracks = |folder: &str| {
            let has = |name| self.subfolders.get(folder).is_some_and(|all| all.contains(&name));
            has("audio") && has("video")
        };
        let mut folders = path.rmatch_indices('/').take(MOST_LEVELS).map(|(at, _)| &path[..at]);
        if let Some(video) = folders.find(|folder| {
            let is_track =
                ["/audio", "/video"].iter().any(|it| path[folder.len()..].starts_with(it));
            words::is_packaged(folder)
                || (is_track && has_tracks(folder) && self.namesakes["audio"] > 1)
        }) {
            return video;
        }
        let path = match path.rsplit_once('/') {
            Some((parent, name)) if self.is_rendition(parent, name) => parent,
            _ => path,
        };
        words::without_renditions(path)
    }

    /// `v1` is one beside a few of its kind, where other folders have a `v1` too.
    fn is_rendition(&self, parent: &str, name: &str) -> bool {
        self.subfolders.get(parent).is_some_and(|siblings| {
            siblings.len() <= MOST_RENDITIONS / 4
                && siblings.contains(&name)
                && siblings.iter().all(|sibling| words::may_be_rendition(sibling))
                && (words::is_height(name) || self.namesakes[name] > 1)
        })
    }
}
