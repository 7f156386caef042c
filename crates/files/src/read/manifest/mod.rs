//! Real ladders and segment sizes: Sabre's JSON, a table, or a folder of HLS files.

mod hls;
mod ladder;
mod names;
mod playlist;
mod sabre;
mod table;

use std::path::Path;

use testbed_model::{Encoding, InputError, Provenance, Span};

pub use self::hls::Hls;
pub use self::names::{Match, Matcher};
use super::decode::{Charset, decode};
use super::limits;
use super::source::Source;
use super::table::{Table, is_parquet};

/// The videos of a manifest, of which there is at least one.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Manifest {
    /// Each with its name, which may be empty. In an HLS folder, that is its playlist's path.
    pub videos: Vec<(String, Encoding)>,
    /// Whether the file left the length of segments to the scenario.
    pub uses_segment_length: bool,
    /// For an HLS folder, its files.
    pub hls: Option<Hls>,
}

/// Reads a manifest. `segment` is the length of segments, where it gives none.
pub fn manifest(
    path: &Path,
    segment: Span,
    provenance: &mut Provenance,
) -> Result<Manifest, InputError> {
    let is_playlist =
        path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("m3u8"));
    if path.is_dir() || is_playlist {
        return hls::read(path, provenance);
    }
    read_file(path, segment, provenance).map_err(|error| error.in_file(path))
}

fn read_file(
    path: &Path,
    segment: Span,
    provenance: &mut Provenance,
) -> Result<Manifest, InputError> {
    let (bytes, file) = Source::open(path, limits::DOCUMENT_BYTES)?.bytes()?;
    if !is_parquet(&bytes) {
        let text = decode(&bytes, Charset::UNNAMED)?;
        if sabre::recognises(&text) {
            provenance.files.push(file);
            return Ok(Manifest {
                videos: vec![(String::new(), sabre::parse(&text)?)],
                ..Manifest::default()
            });
        }
    }
    let mut table = Table::parse(bytes, file, Charset::UNNAMED)?;
    let manifest = table::read(&mut table, segment)?;
    table.close(provenance);
    Ok(manifest)
}
