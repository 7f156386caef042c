//! An HLS playlist (RFC 8216), as far as a finished video needs it.

use std::ops::Range;

use quick_m3u8::custom_parsing::tag;
use quick_m3u8::tag::{AttributeValue, TagValue};
use testbed_model::{InputError, Part, Rate, Span};

use crate::read::limits;
use crate::read::notes::excerpt;

/// A file that a playlist names, or some of its bytes.
pub struct Reference {
    pub line: u64,
    /// Without its query or fragment, and still percent-encoded.
    pub uri: String,
    pub bytes: Option<Range<u64>>,
}

/// What an `#EXT-X-STREAM-INF` says.
pub struct Variant {
    pub line: u64,
    pub rate: Rate,
    pub codecs: Option<String>,
    pub resolution: Option<String>,
    /// The group of renditions that has its sound.
    pub sound: Option<String>,
}

/// Sound, subtitles or another angle.
pub struct Rendition {
    /// Its group, if it is sound.
    pub sound: Option<String>,
    pub is_default: bool,
    /// `None` where the variant's own segments have it.
    pub playlist: Option<Reference>,
}

/// A master playlist has variants, and a media playlist segments.
#[derive(Default)]
pub struct Playlist {
    pub variants: Vec<(Variant, Reference)>,
    pub renditions: Vec<Rendition>,
    /// The playlists of key frames or thumbnails, which a player shows while it seeks.
    pub previews: Vec<Reference>,
    /// Whether it is one of those. Then no more of it is read.
    pub is_preview: bool,
    pub segments: Vec<(Span, Reference)>,
    /// Initialisation sections.
    pub maps: Vec<Reference>,
    /// How many segments have dropped out of a live window.
    pub lost_segments: u64,
}

enum Pending {
    Variant(Variant),
    Segment(Span),
}

pub fn parse(text: &str) -> Result<Playlist, InputError> {
    let mut lines = (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty());
    if lines.next().is_none_or(|(_, first)| first != "#EXTM3U") {
        return Err(InputError::new("this is not an HLS playlist")
            .at_line(1)
            .cure("begin it with #EXTM3U"));
    }
    let mut playlist = Playlist::default();
    let (mut pending, mut range) = (None, None);
    let mut keeps_segments = false;
    for (line, text) in lines {
        let error = |problem: &str, cure: &str| {
            InputError::new(format!("`{}` {problem}", excerpt(text))).at_line(line).cure(cure)
        };
        if text.len() > limits::LINE_BYTES {
            return Err(error("is longer than 1 MiB, the limit", "shorten it"));
        }
        let reference = |uri: &str| {
            let path = uri.split(['?', '#']).next().unwrap_or(uri);
            Reference { line, uri: path.to_owned(), bytes: None }
        };
        let bad_range = || {
            error("is no range of bytes", "write it like 1000@0: a length above zero, and a start")
        };
        if !text.starts_with('#') {
            let mut file = reference(text);
            match pending.take() {
                Some(Pending::Variant(variant)) => playlist.variants.push((variant, file)),
                Some(Pending::Segment(length)) => {
                    if let Some((size, start)) = range.take() {
                        file.bytes =
                            Some(playlist.next_range(&file, size, start).ok_or_else(|| {
                                error(
                                    "has a range with no start, and follows no range of this file",
                                    "write it like #EXT-X-BYTERANGE:1000@0",
                                )
                            })?);
                    }
                    playlist.segments.push((length, file));
                }
                None => {
                    return Err(error(
                        "follows no #EXTINF or #EXT-X-STREAM-INF",
                        "add one before it",
                    ));
                }
            }
            playlist.check_limits().map_err(|error| error.at_line(line))?;
            continue;
        }
        // What is no tag is a comment.
        let Ok(tag) = tag::parse(text).map(|line| line.parsed) else { continue };
        let value = TagValue(tag.value().map_or(&[], |value| value.0.trim_ascii()));
        let attribute = |name: &str| {
            let list = value.try_as_ordered_attribute_list().map_err(|_| {
                error("has no valid list of attributes", "write it like A=1,B=\"text\"")
            })?;
            let found = list.into_iter().find(|(found, _)| found.trim() == name);
            Ok::<_, InputError>(found.and_then(|(_, value)| match value {
                AttributeValue::Quoted(text) => Some(text),
                AttributeValue::Unquoted(word) => word.try_as_utf_8().ok().map(str::trim),
            }))
        };
        let owned = |name: &str| attribute(name).map(|text| text.map(str::to_owned));
        let word = || std::str::from_utf8(value.0).unwrap_or_default();
        // The names come without their `#EXT`.
        match tag.name() {
            "-X-STREAM-INF" => {
                let rate = attribute("AVERAGE-BANDWIDTH")?.or(attribute("BANDWIDTH")?);
                let rate = rate.and_then(|rate| rate.parse().ok()).filter(|rate| *rate > 0);
                let rate =
                    rate.ok_or_else(|| error("has no bit rate", "add BANDWIDTH, in bit/s"))?;
                pending = Some(Pending::Variant(Variant {
                    line,
                    rate: Rate(rate),
                    codecs: owned("CODECS")?,
                    resolution: owned("RESOLUTION")?,
                    sound: owned("AUDIO")?,
                }));
            }
            "INF" => match value.try_as_decimal_floating_point_with_title() {
                Ok((seconds, _)) if (0.0..=Span::DAY.secs()).contains(&seconds) => {
                    pending = Some(Pending::Segment(Span::from_secs_f64(seconds)));
                }
                _ => {
                    return Err(error(
                        "has no duration of up to a day",
                        "write it like #EXTINF:2.0,",
                    ));
                }
            },
            "-X-BYTERANGE" => range = Some(byte_range(word()).ok_or_else(bad_range)?),
            "-X-MAP" => {
                let range =
                    attribute("BYTERANGE")?.map(|text| byte_range(text).ok_or_else(bad_range));
                let bytes = range.transpose()?.map(|(size, start)| span(start.unwrap_or(0), size));
                playlist
                    .maps
                    .extend(attribute("URI")?.map(|uri| Reference { bytes, ..reference(uri) }));
            }
            "-X-KEY" if attribute("METHOD")? != Some("NONE") => {
                return Err(error("needs a key", "write the video without encryption"));
            }
            "-X-MEDIA" => playlist.renditions.push(Rendition {
                sound: if attribute("TYPE")? == Some("AUDIO") { owned("GROUP-ID")? } else { None },
                is_default: attribute("DEFAULT")? == Some("YES"),
                playlist: attribute("URI")?.map(reference),
            }),
            "-X-I-FRAME-STREAM-INF" | "-X-IMAGE-STREAM-INF" => {
                playlist.previews.extend(attribute("URI")?.map(reference));
            }
            "-X-I-FRAMES-ONLY" | "-X-IMAGES-ONLY" => {
                return Ok(Playlist { is_preview: true, ..Playlist::default() });
            }
            "-X-MEDIA-SEQUENCE" => {
                playlist.lost_segments = word().parse().map_err(|_| {
                    error("has no segment's number", "write it like #EXT-X-MEDIA-SEQUENCE:0")
                })?;
            }
            "-X-PLAYLIST-TYPE" => keeps_segments = true,
            _ => {}
        }
        playlist.check_limits().map_err(|error| error.at_line(line))?;
    }
    // Neither type may drop a segment, so its numbers only begin elsewhere.
    if keeps_segments {
        playlist.lost_segments = 0;
    }
    if playlist.variants.is_empty() == playlist.segments.is_empty() {
        return Err(InputError::new("this playlist must list either variants or segments")
            .cure("write it again, for example with `ffmpeg -f hls`"));
    }
    Ok(playlist)
}

impl Playlist {
    /// A range without a start begins where that of the segment before ended, in the same file.
    fn next_range(&self, file: &Reference, size: u64, start: Option<u64>) -> Option<Range<u64>> {
        let before = self.segments.last().filter(|(_, before)| before.uri == file.uri);
        Some(span(start.or_else(|| Some(before?.1.bytes.as_ref()?.end))?, size))
    }

    fn check_limits(&self) -> Result<(), InputError> {
        let streams = self.variants.len() + self.renditions.len() + self.previews.len();
        let (most, what) = if streams > limits::VARIANTS {
            (limits::VARIANTS, "variants and renditions")
        } else if self.segments.len().max(self.maps.len()) > Part::MOST_SEGMENTS {
            (Part::MOST_SEGMENTS, "segments")
        } else {
            return Ok(());
        };
        Err(InputError::new(format!("more than {most} {what}, the limit")).cure("list fewer"))
    }
}

/// The length and the start in `1000@0` or `1000`.
fn byte_range(text: &str) -> Option<(u64, Option<u64>)> {
    let mut numbers = text.splitn(2, '@').map(|number| number.trim().parse::<u64>());
    let size = numbers.next()?.ok().filter(|size| *size > 0)?;
    Some((size, numbers.next().transpose().ok()?))
}

/// One that overflows ends beyond every file, and is refused as such.
fn span(start: u64, size: u64) -> Range<u64> {
    start..start.saturating_add(size)
}
