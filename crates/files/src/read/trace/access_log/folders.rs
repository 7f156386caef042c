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
}

pub struct Folders<'a> {
    playlists: FxHashMap<&'a str, Playlists<'a>>,
    subfolders: FxHashMap<&'a str, Vec<&'a str>>,
    /// How many folders have each name.
    namesakes: FxHashMap<&'a str, usize>,
}

impl<'a> Folders<'a> {
    pub fn of(paths: impl Iterator<Item = &'a str>) -> Self {
        let (playlists, subfolders, namesakes) = Default::default();
        let mut folders = Self { playlists, subfolders, namesakes };
        let mut seen = FxHashSet::default();
        for (mut folder, stem, ending) in paths.map(words::split) {
            match words::ending(ending) {
                Ending::Playlist => {
                    let playlists = folders.playlists.entry(folder).or_default();
                    let title = words::title_of_playlist(stem);
                    playlists.stems.insert(stem);
                    playlists.titles.insert(title);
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
        let stems = &self.playlists.get(folder)?.stems;
        let digits = stem.trim_end_matches(|c: char| c.is_ascii_digit()).len();
        (digits + 1..stem.len()).rev().find(|end| {
            let number = &stem[*end..];
            (number.len() == 1 || !number.starts_with('0')) && stems.contains(&stem[..*end])
        })
    }

    /// The video that a playlist claims a file for. The highest such playlist holds.
    pub fn video_by_playlists<'p>(&self, path: &'p str) -> Option<&'p str> {
        let mut video = None;
        for (slash, _) in path.rmatch_indices('/').take(1 + MOST_LEVELS) {
            let (folder, rest) = (&path[..slash], &path[slash + 1..]);
            let Some(playlists) = self.playlists.get(folder) else { continue };
            let subfolders = self.subfolders.get(folder).map_or(0, Vec::len);
            let is_one_video = playlists.stems.len().max(subfolders) <= MOST_RENDITIONS
                && (playlists.tops == 1 || playlists.has_plain);
            let ends = rest.char_indices().skip(1).filter(|(_, c)| !c.is_alphanumeric());
            let title =
                ends.map(|(end, _)| end).find(|end| playlists.titles.contains(&rest[..*end]));
            if is_one_video {
                video = Some(folder);
                if playlists.tops > 0 {
                    return video;
                }
            } else if let Some(end) = title {
                video = Some(&path[..slash + 1 + end]);
            }
        }
        video.map(|video| self.without_renditions(video))
    }

    /// A path without the folders and words at its end that name a rendition.
    pub fn without_renditions<'p>(&self, path: &'p str) -> &'p str {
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
