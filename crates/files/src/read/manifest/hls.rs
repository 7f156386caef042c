//! A folder of HLS files. Each playlist that no other names is a video.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use testbed_model::{Encoding, InputError, Provenance, Rate, Span};

use super::Manifest;
use super::playlist::{self, Playlist, Reference};
use crate::read::decode::{Charset, decode};
use crate::read::notes::{Notes, excerpt};
use crate::read::source::Source;
use crate::read::{folder, limits};

/// The files of an HLS folder. All lie within it, also where links are followed.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Hls {
    /// The folder, with links followed.
    pub root: PathBuf,
    /// By video, its playlist within the folder.
    pub playlists: Vec<PathBuf>,
    /// By video, the file within the folder of each of its [parts](Encoding::parts).
    pub segments: Vec<Vec<PathBuf>>,
    /// Every other file that a player needs: playlists, initialisation sections, and separate sound.
    pub others: BTreeSet<PathBuf>,
}

struct Reader<'a> {
    hls: Hls,
    playlists: BTreeMap<PathBuf, Playlist>,
    provenance: &'a mut Provenance,
}

pub fn read(path: &Path, provenance: &mut Provenance) -> Result<Manifest, InputError> {
    let real = path.canonicalize().map_err(|cause| InputError::unreadable(path, &cause))?;
    let (root, mut files) = match real.parent().filter(|_| !real.is_dir()) {
        Some(parent) => (parent.to_owned(), vec![real.clone()]),
        None => (real.clone(), folder::files_in(&real, &mut Notes::default())?),
    };
    files.retain(|file| {
        file.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("m3u8"))
    });
    let files: Vec<PathBuf> =
        files.iter().filter_map(|file| Some(file.strip_prefix(&root).ok()?.to_owned())).collect();
    let mut reader =
        Reader { hls: Hls { root, ..Hls::default() }, playlists: BTreeMap::new(), provenance };
    let mut named = BTreeSet::new();
    for file in &files {
        named.extend(reader.load(file, true)?);
    }
    let mut manifest = Manifest::default();
    for file in files.into_iter().filter(|file| !named.contains(file)) {
        let folder = file.parent().filter(|folder| *folder != Path::new(""));
        let name = folder.map_or_else(|| file.with_extension(""), Path::to_owned);
        manifest.videos.push((name.to_string_lossy().into_owned(), reader.video(&file)?));
        reader.hls.playlists.push(file);
    }
    if manifest.videos.is_empty() {
        return Err(InputError::new("there is no HLS playlist here")
            .in_file(path)
            .cure("give a folder with .m3u8 files, such as `ffmpeg -f hls` writes"));
    }
    Ok(Manifest { hls: Some(reader.hls), ..manifest })
}

impl Reader<'_> {
    /// Reads a playlist, and the playlists that it names. Returns those.
    fn load(&mut self, file: &Path, may_be_master: bool) -> Result<Vec<PathBuf>, InputError> {
        let path = self.hls.root.join(file);
        if !self.playlists.contains_key(file) {
            if !path.canonicalize().is_ok_and(|real| real.starts_with(&self.hls.root)) {
                return Err(InputError::new("this playlist is a link out of the folder")
                    .in_file(&path)
                    .cure("copy it in"));
            }
            let (bytes, read) = Source::open(&path, limits::DOCUMENT_BYTES)?.bytes()?;
            let text = decode(&bytes, Charset::UNNAMED);
            let playlist = text
                .and_then(|text| playlist::parse(&text))
                .map_err(|error| error.in_file(&path))?;
            self.provenance.files.push(read);
            self.playlists.insert(file.to_owned(), playlist);
        }
        let Playlist { variants, renditions, maps, .. } = &self.playlists[file];
        let resolved = |references: &mut dyn Iterator<Item = &Reference>| {
            references
                .map(|reference| Ok(self.resolve(file, reference)?.0))
                .collect::<Result<Vec<_>, InputError>>()
        };
        let maps = resolved(&mut maps.iter())?;
        let renditions = resolved(&mut renditions.iter())?;
        let named =
            [resolved(&mut variants.iter().map(|(_, variant)| variant))?, renditions.clone()]
                .concat();
        if !(may_be_master || named.is_empty()) {
            return Err(InputError::new("a master playlist names this one, which is a master too")
                .in_file(&path)
                .cure("name playlists of segments"));
        }
        self.hls.others.extend(maps.into_iter().chain([file.to_owned()]));
        for other in &named {
            self.load(other, false)?;
        }
        for rendition in &renditions {
            let segments = self.segments(rendition)?;
            self.hls.others.extend(segments.into_iter().map(|(_, file, _)| file));
        }
        Ok(named)
    }

    /// The file within the folder that a playlist names, and its size.
    fn resolve(
        &self,
        playlist: &Path,
        Reference { line, uri }: &Reference,
    ) -> Result<(PathBuf, u64), InputError> {
        let root = &self.hls.root;
        let error = |problem: &str| {
            InputError::new(format!("`{}` {problem}", excerpt(uri)))
                .in_file(&root.join(playlist))
                .at_line(*line)
                .cure("name a file within the folder, by a path from the playlist")
        };
        let mut file = playlist.parent().unwrap_or(Path::new("")).to_owned();
        for step in uri.split('/') {
            match step {
                "." => {}
                ".." if file.pop() => {}
                _ if step.is_empty() || step == ".." || step.contains(':') => {
                    return Err(error("lies outside the folder"));
                }
                _ => file.push(step),
            }
        }
        let real = root.join(&file).canonicalize().map_err(|_| error("is missing"))?;
        let size = real
            .metadata()
            .ok()
            .filter(|metadata| metadata.is_file())
            .map(|metadata| metadata.len());
        match size {
            _ if !real.starts_with(root) => Err(error("lies outside the folder")),
            Some(size) => Ok((file, size)),
            None => Err(error("is no file")),
        }
    }

    fn segments(&self, playlist: &Path) -> Result<Vec<(Span, PathBuf, u64)>, InputError> {
        let segment = |(length, reference): &(Span, Reference)| {
            self.resolve(playlist, reference).map(|(file, size)| (*length, file, size))
        };
        self.playlists[playlist].segments.iter().map(segment).collect()
    }

    fn video(&mut self, playlist: &Path) -> Result<Encoding, InputError> {
        let mut rungs = Vec::new();
        for (rate, variant) in &self.playlists[playlist].variants {
            rungs.push((*rate, self.segments(&self.resolve(playlist, variant)?.0)?));
        }
        if rungs.is_empty() {
            let segments = self.segments(playlist)?;
            let (seconds, bytes) = segments.iter().fold((0.0, 0.0), |sum, (length, _, size)| {
                (sum.0 + length.secs(), sum.1 + *size as f64)
            });
            rungs.push((Rate((8.0 * bytes / seconds) as u64), segments));
        }
        rungs.sort_by_key(|(rate, _)| *rate);
        let error = |problem: String| {
            InputError::new(problem).in_file(&self.hls.root.join(playlist)).cure("give the variants different bit rates, and the same key frames, as with ffmpeg's `-force_key_frames`")
        };
        let lowest = &rungs[0].1;
        if rungs.iter().any(|(_, segments)| segments.len() != lowest.len()) {
            return Err(error("the variants have different numbers of segments".to_owned()));
        }
        let across = |segment: usize| rungs.iter().map(move |(_, segments)| &segments[segment]);
        let sizes = |segment: usize| {
            (lowest[segment].0, across(segment).map(|(_, _, size)| *size).collect())
        };
        let sizes: Vec<(Span, Vec<u64>)> = (0..lowest.len()).map(sizes).collect();
        let encoding = Encoding::measured(rungs.iter().map(|(rate, _)| *rate).collect(), &sizes)
            .map_err(error)?;
        let files = (0..lowest.len()).flat_map(across).map(|(_, file, _)| file.clone()).collect();
        self.hls.segments.push(files);
        Ok(encoding)
    }
}
