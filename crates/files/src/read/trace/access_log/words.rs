//! What the words in a path say of a file.

use std::borrow::Cow;

use crate::read::number::is_digits;
use crate::read::table::split_at_byte;

/// What a file is, by its ending.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    Playlist,
    /// Of a segment, where its name has a number.
    Segment,
    /// Of a whole video, unless more says that it is a part of one.
    Media,
    /// Of a picture, a page, a key, subtitles or the like.
    Other,
    Unknown,
}

const SOUND_ENDINGS: [&str; 6] = ["aac", "ac3", "ec3", "cmfa", "m4a", "mp3"];
const SOUND: [&str; 8] = ["audio", "sound", "aac", "mp4a", "ac3", "eac3", "ec3", "opus"];
const QUALITIES: [&str; 23] = [
    "video", "low", "lo", "mid", "med", "medium", "high", "hi", "sd", "hd", "fhd", "uhd", "avc",
    "avc1", "h264", "h265", "hevc", "hvc1", "vp9", "av1", "und", "hls", "dash",
];
const HEIGHTS: [&str; 10] =
    ["144", "240", "270", "360", "480", "540", "720", "1080", "1440", "2160"];
/// What packagers call a playlist that lists the renditions.
const TOPS: [&str; 2] = ["master", "manifest"];
const PLAIN_PLAYLISTS: [&str; 10] =
    ["index", "playlist", "prog", "main", "stream", "chunklist", "media", "live", "out", "output"];
const PIECES: [&str; 8] =
    ["seg", "segment", "chunk", "frag", "fragment", "fragmented", "init", "part"];
const PLAIN_SEGMENTS: [&str; 6] = ["s", "data", "file", "filesequence", "sequence", "piece"];

const SEPARATORS: [char; 5] = ['/', '_', '-', '.', '='];

/// A path's folder without its last slash, its file's name without the ending, and that ending.
pub fn split(path: &str) -> (&str, &str, &str) {
    let path = split_at_byte(path, b'?').map_or(path, |(path, _)| path);
    let (folder, name) = path.rsplit_once(['/']).unwrap_or(("", path));
    let (stem, ending) = name.rsplit_once(['.']).unwrap_or((name, ""));
    (folder, stem, ending)
}

/// A path as other packagers would write it: without Wowza's session, as in `media_w1234_7.ts`, and with
/// an ending on Smooth Streaming's `Fragments(video=80)`.
pub fn ordinary(path: &str) -> Cow<'_, str> {
    let (folder, stem, ending) = split(path);
    if let Some(fragment) = stem.strip_prefix("Fragments(") {
        return format!("{folder}/{}.m4s", fragment.trim_end_matches(')')).into();
    }
    let is_session = |word: &&str| word.len() > 4 && word.strip_prefix('w').is_some_and(is_digits);
    match stem.split('_').skip(1).find(is_session) {
        Some(session) => {
            format!("{folder}/{}.{ending}", stem.replace(&format!("_{session}"), "")).into()
        }
        None => path.into(),
    }
}

pub fn ending(ending: &str) -> Ending {
    match &*ending.to_ascii_lowercase() {
        "m3u8" | "mpd" => Ending::Playlist,
        "ts" | "m2ts" | "dash" | "m4s" | "cmfv" | "cmfa" | "aac" | "ac3" | "ec3" => Ending::Segment,
        "mp4" | "m4v" | "m4a" | "mp3" | "webm" | "mov" | "mkv" | "flv" | "avi" | "ogv" => {
            Ending::Media
        }
        "key" | "vtt" | "webvtt" | "srt" | "jpg" | "jpeg" | "png" | "gif" | "webp" | "avif"
        | "svg" | "ico" | "html" | "htm" | "js" | "mjs" | "css" | "map" | "json" | "xml"
        | "txt" | "woff" | "woff2" | "ttf" | "otf" | "eot" | "wasm" | "pdf" | "zip" | "torrent" => {
            Ending::Other
        }
        _ => Ending::Unknown,
    }
}

fn is_among(word: &str, known: &[&str]) -> bool {
    known.iter().any(|known| known.eq_ignore_ascii_case(word))
}

fn letters(word: &str) -> &str {
    word.trim_end_matches(|c: char| c.is_ascii_digit())
}

fn has_word(text: &str, known: &[&str]) -> bool {
    text.split(SEPARATORS).any(|word| is_among(word, known) || is_among(letters(word), known))
}

/// Whether a word is a number and then one of these, perhaps with another number.
fn has_unit(word: &str, units: &[&str]) -> bool {
    let unit = word.trim_start_matches(|c: char| c.is_ascii_digit());
    unit.len() < word.len() && is_among(letters(unit), units)
}

/// Like `720p`, `1280x720`, `1500k`, `low` or `aac`.
fn is_rendition(word: &str) -> bool {
    has_unit(word, &["p", "x", "k", "kb", "kbps", "mbps"])
        || is_among(word, &QUALITIES)
        || is_among(word, &SOUND)
}

pub fn is_height(folder: &str) -> bool {
    HEIGHTS.contains(&folder)
}

/// Like `v0`, `stream_1` or `800000`: a rendition's folder, or else a video's.
pub fn may_be_rendition(folder: &str) -> bool {
    let word = letters(folder);
    let kinds = ["v", "a", "r", "q", "stream", "level", "rendition", "video", "audio"];
    is_height(folder)
        || is_rendition(folder)
        || (word.is_empty() && folder.ends_with("000"))
        || is_among(word.trim_end_matches(SEPARATORS), &kinds)
}

/// Whether a folder stands for one file, which a server packages as it is asked for.
pub fn is_packaged(folder: &str) -> bool {
    is_among(split(folder).2, &["ism", "isml", "smil", "csmil", "mp4", "urlset"])
}

/// `text` without the words at its end that are `unwanted`.
fn trim(mut text: &str, unwanted: impl Fn(&str) -> bool) -> &str {
    loop {
        let (rest, last) = text.rsplit_once(SEPARATORS).unwrap_or(("", text));
        if text.is_empty() || !(last.is_empty() || unwanted(last)) {
            return text;
        }
        text = rest;
    }
}

/// `/v/cat` for `/v/cat/720p` and `/v/cat_low`.
pub fn without_renditions(path: &str) -> &str {
    trim(path, is_rendition)
}

/// The title in a playlist's name, if it has one: `cat` in `cat_master`, and none in `index`.
pub fn title_of_playlist(stem: &str) -> &str {
    trim(stem, |word| is_among(word, &TOPS) || is_among(word, &PLAIN_PLAYLISTS))
}

/// Likewise in what comes before a segment's number: `cat` in `cat_720p_`, and none in `chunk-stream0-`.
pub fn title_of_segment(start: &str) -> &str {
    let is_plain = |word: &str| {
        [&PIECES[..], &PLAIN_SEGMENTS, &PLAIN_PLAYLISTS].iter().any(|known| is_among(word, known))
    };
    let is_stream = |word: &str| is_among(letters(word), &["stream"]);
    let is_rate = |word: &str| is_digits(word) && word.len() > 4 && word.ends_with("000");
    let title = trim(start, |word| {
        is_plain(word) || is_stream(word) || is_rendition(word) || is_height(word)
    });
    // `video_800000`, but not `clip_800000`.
    let unrated = trim(trim(title, is_rate), is_rendition);
    let title = if unrated.len() < trim(title, is_rate).len() { unrated } else { title };
    // ffmpeg numbers its streams, as in `stream_0_`.
    let unnumbered = trim(title, is_digits);
    if has_word(unnumbered, &["stream"]) { trim(unnumbered, is_stream) } else { title }
}

/// Likewise in the name of a file without a segment's number: `cat` in `cat_init_0` and `cat-720-fragmented`.
pub fn title_of_header(stem: &str) -> &str {
    let mut title = stem;
    loop {
        let is_of_rendition = |word: &str| is_header(word) || (word.len() == 1 && is_digits(word));
        let shorter = title_of_segment(trim(title, is_of_rendition));
        if shorter == title {
            // PeerTube gives each rendition's file an id of its own.
            let is_id =
                title.len() == 36 && title.chars().all(|c| c == '-' || c.is_ascii_hexdigit());
            return if is_id { "" } else { title };
        }
        title = shorter;
    }
}

/// Whether a playlist lists renditions, as far as its name says.
pub fn is_top(stem: &str, ending: &str) -> bool {
    ending.eq_ignore_ascii_case("mpd") || has_word(stem, &TOPS)
}

/// Whether a name says that its file is a piece of something.
pub fn is_piece(stem: &str) -> bool {
    // `part2.mp4` is as often a video of its own.
    has_word(stem, &PIECES[..PIECES.len() - 1])
}

pub fn is_header(stem: &str) -> bool {
    has_word(stem, &["init", "dashinit"])
}

/// Whether the end of a path, after its video's name, is that of a sound track.
pub fn is_sound(rest: &str) -> bool {
    let is_numbered =
        |kind| rest.split(SEPARATORS).any(|word| word.strip_prefix(kind).is_some_and(is_digits));
    let has_picture = has_word(rest, &["video", "avc", "h264", "h265", "hevc"])
        || is_numbered('v')
        || rest.split(SEPARATORS).any(|word| has_unit(word, &["p", "x"]));
    is_among(split(rest).2, &SOUND_ENDINGS)
        || (!has_picture && (has_word(rest, &SOUND) || is_numbered('a')))
}
