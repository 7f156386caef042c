//! An HLS playlist (RFC 8216), as far as a finished video needs it.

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
        let (tag, value) = text.split_once(':').unwrap_or((text, ""));
        match tag {
            "#EXT-X-STREAM-INF" => {
                let rate = attribute(value, "AVERAGE-BANDWIDTH").or(attribute(value, "BANDWIDTH"));
                let rate = rate.and_then(|rate| rate.parse().ok()).filter(|rate| *rate > 0);
                pending = Some(Pending::Variant(Rate(
                    rate.ok_or_else(|| error("has no bit rate", "add BANDWIDTH, in bit/s"))?,
                )));
            }
            "#EXTINF" => {
                let seconds =
                    value.split(',').next().and_then(|seconds| seconds.trim().parse::<f64>().ok());
                let seconds = seconds.filter(|seconds| *seconds > 0.0 && seconds.is_finite());
                pending = Some(Pending::Segment(Span::from_secs_f64(
                    seconds
                        .ok_or_else(|| error("has no duration", "write it like #EXTINF:2.0,"))?,
                )));
            }
            "#EXT-X-MAP" if attribute(value, "BYTERANGE").is_none() => {
                playlist.maps.extend(attribute(value, "URI").map(reference))
            }
            "#EXT-X-MAP" | "#EXT-X-BYTERANGE" => {
                return Err(error(
                    "names a part of a file",
                    "write a file for each segment, without ffmpeg's `single_file`",
                ));
            }
            "#EXT-X-KEY" if attribute(value, "METHOD") != Some("NONE") => {
                return Err(error("needs a key", "write the video without encryption"));
            }
            "#EXT-X-MEDIA" => playlist.renditions.extend(attribute(value, "URI").map(reference)),
            _ if text.starts_with('#') => {}
            _ => match pending.take() {
                Some(Pending::Variant(rate)) => playlist.variants.push((rate, reference(text))),
                Some(Pending::Segment(length)) => playlist.segments.push((length, reference(text))),
                None => {
                    return Err(error(
                        "follows no #EXTINF or #EXT-X-STREAM-INF",
                        "add one before it",
                    ));
                }
            },
        }
    }
    if playlist.variants.is_empty() == playlist.segments.is_empty() {
        return Err(InputError::new("this playlist must list either variants or segments")
            .cure("write it again, for example with `ffmpeg -f hls`"));
    }
    Ok(playlist)
}

/// A value from a list like `A=1,B="x,y"`.
fn attribute<'a>(list: &'a str, name: &str) -> Option<&'a str> {
    let mut is_quoted = false;
    let mut pairs = list.split(|c| {
        is_quoted ^= c == '"';
        c == ',' && !is_quoted
    });
    pairs
        .find_map(|pair| Some(pair.trim().strip_prefix(name)?.strip_prefix('=')?.trim_matches('"')))
}
