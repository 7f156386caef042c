//! An HLS playlist (RFC 8216), as far as a finished video needs it.

use quick_m3u8::custom_parsing::tag;
use quick_m3u8::tag::{AttributeValue, TagValue};
use testbed_model::{InputError, Rate, Span};

use crate::read::notes::excerpt;

/// A file that a playlist names.
#[derive(Debug, PartialEq)]
pub struct Reference {
    pub line: u64,
    pub uri: String,
}

/// A master playlist has variants, and a media playlist segments.
#[derive(Debug, Default, PartialEq)]
pub struct Playlist {
    pub variants: Vec<(Rate, Reference)>,
    pub segments: Vec<(Span, Reference)>,
    /// The playlists of sound or subtitles apart from the picture.
    pub renditions: Vec<Reference>,
    /// Initialisation sections.
    pub maps: Vec<Reference>,
}

enum Pending {
    Variant(Rate),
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
    let mut pending = None;
    for (line, text) in lines {
        let error = |problem: &str, cure: &str| {
            InputError::new(format!("`{}` {problem}", excerpt(text))).at_line(line).cure(cure)
        };
        let reference = |uri: &str| Reference { line, uri: uri.to_owned() };
        if !text.starts_with('#') {
            match pending.take() {
                Some(Pending::Variant(rate)) => playlist.variants.push((rate, reference(text))),
                Some(Pending::Segment(length)) => playlist.segments.push((length, reference(text))),
                None => {
                    return Err(error(
                        "follows no #EXTINF or #EXT-X-STREAM-INF",
                        "add one before it",
                    ));
                }
            }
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
        // The names come without their `#EXT`.
        match tag.name() {
            "-X-STREAM-INF" => {
                let rate = attribute("AVERAGE-BANDWIDTH")?.or(attribute("BANDWIDTH")?);
                let rate = rate.and_then(|rate| rate.parse().ok()).filter(|rate| *rate > 0);
                let rate =
                    rate.ok_or_else(|| error("has no bit rate", "add BANDWIDTH, in bit/s"))?;
                pending = Some(Pending::Variant(Rate(rate)));
            }
            "INF" => match value.try_as_decimal_floating_point_with_title() {
                Ok((seconds, _)) if seconds > 0.0 && seconds.is_finite() => {
                    pending = Some(Pending::Segment(Span::from_secs_f64(seconds)));
                }
                _ => return Err(error("has no duration", "write it like #EXTINF:2.0,")),
            },
            "-X-MAP" if attribute("BYTERANGE")?.is_none() => {
                playlist.maps.extend(attribute("URI")?.map(reference))
            }
            "-X-MAP" | "-X-BYTERANGE" => {
                return Err(error(
                    "names a part of a file",
                    "write a file for each segment, without ffmpeg's `single_file`",
                ));
            }
            "-X-KEY" if attribute("METHOD")? != Some("NONE") => {
                return Err(error("needs a key", "write the video without encryption"));
            }
            "-X-MEDIA" => playlist.renditions.extend(attribute("URI")?.map(reference)),
            _ => {}
        }
    }
    if playlist.variants.is_empty() == playlist.segments.is_empty() {
        return Err(InputError::new("this playlist must list either variants or segments")
            .cure("write it again, for example with `ffmpeg -f hls`"));
    }
    Ok(playlist)
}
