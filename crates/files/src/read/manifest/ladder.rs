//! What a player fetches of a master playlist: which variants, with which sound, at what time.

use std::cmp::Reverse;

use testbed_model::{Extent, Span};

use super::playlist::{Playlist, Reference, Variant};

/// The segments of a media playlist, each with its length.
pub type Track = Vec<(Span, Extent)>;

/// A segment of the picture, and after it what is fetched with it.
pub struct Segment {
    pub length: Span,
    pub extents: Vec<Extent>,
}

impl Segment {
    pub fn size(&self) -> u64 {
        self.extents.iter().map(Extent::size).fold(0, u64::saturating_add)
    }
}

/// How far a sound frame or a few pictures put two tracks' cuts apart, at most.
const DRIFT: Span = Span::from_micros(500_000);

/// The names in `CODECS` that are of sound or subtitles.
const NO_PICTURE: [&str; 18] = [
    "mp4a", "mp3", "ac-3", "ec-3", "ac-4", "opus", "flac", "alac", "dtsc", "dtse", "dtsh", "dtsx",
    "mha1", "mhm1", "iamf", "apac", "wvtt", "stpp",
];

/// The variants between which a player switches, from the lowest bit rate.
pub fn rungs(master: &Playlist) -> Vec<&(Variant, Reference)> {
    let mut variants: Vec<_> = master.variants.iter().collect();
    if variants.iter().any(|variant| has_picture(master, variant)) {
        variants.retain(|variant| has_picture(master, variant));
    }
    // A player stays with one codec. Of those with equally many variants, the first is taken.
    let codecs: Vec<String> = variants.iter().filter_map(|(variant, _)| codec(variant)).collect();
    let count = |codec: &String| codecs.iter().filter(|other| *other == codec).count();
    let chosen = codecs.iter().min_by_key(|codec| Reverse(count(codec)));
    variants.retain(|(variant, _)| codec(variant).is_none_or(|own| Some(&own) == chosen));

    let mut rungs: Vec<&(Variant, Reference)> = Vec::new();
    for entry @ (variant, file) in variants {
        let is_repeated = rungs.iter().any(|(rung, other)| {
            rung.rate == variant.rate || (other.uri == file.uri && rung.sound != variant.sound)
        });
        rungs.extend((!is_repeated).then_some(entry));
    }
    rungs.sort_by_key(|(variant, _)| variant.rate);
    rungs
}

/// The picture's codec, without its profile.
fn codec(variant: &Variant) -> Option<String> {
    let name = |codec: &str| codec.trim().split('.').next().unwrap_or("").to_ascii_lowercase();
    let mut names = variant.codecs.as_ref()?.split(',').map(name);
    let name = names.find(|name| !name.is_empty() && !NO_PICTURE.contains(&name.as_str()))?;
    Some(match name.as_str() {
        "avc3" => "avc1".to_owned(),
        "hev1" => "hvc1".to_owned(),
        _ => name,
    })
}

fn has_picture(master: &Playlist, (variant, file): &(Variant, Reference)) -> bool {
    let sounds = master.renditions.iter().filter(|rendition| rendition.sound.is_some());
    match (&variant.resolution, &variant.codecs) {
        // PeerTube gives its sound a resolution of 0x0.
        (Some(resolution), _) => resolution != "0x0",
        (None, Some(_)) => codec(variant).is_some(),
        (None, None) => sounds.flat_map(|sound| &sound.playlist).all(|sound| sound.uri != file.uri),
    }
}

/// The playlist of a variant's separate sound: its group's default, or else the first.
pub fn sound<'a>(master: &'a Playlist, variant: &Variant) -> Option<&'a Reference> {
    let group = variant.sound.as_ref()?;
    let renditions = master.renditions.iter().filter(|other| other.sound.as_ref() == Some(group));
    renditions.min_by_key(|rendition| !rendition.is_default)?.playlist.as_ref()
}

/// A rung's segments. One of no length goes with its neighbour, and each of the sound with the one
/// during which it begins.
pub fn segments(picture: Track, sound: Track) -> Vec<Segment> {
    let (mut segments, mut leading) = (Vec::<Segment>::new(), Vec::new());
    for (length, extent) in picture {
        match segments.last_mut() {
            Some(last) if length == Span::ZERO => last.extents.push(extent),
            None if length == Span::ZERO => leading.push(extent),
            _ => {
                let mut extents = vec![extent];
                extents.append(&mut leading);
                segments.push(Segment { length, extents });
            }
        }
    }
    let Some(first) = segments.first() else { return segments };
    let (mut current, mut end, mut start) = (0, first.length, Span::ZERO);
    for (length, extent) in sound {
        // One that begins a moment before a cut is for the picture after it.
        let needed = start + Span::from_micros(length.micros() / 2).min(DRIFT);
        while end <= needed && current + 1 < segments.len() {
            current += 1;
            end = end + segments[current].length;
        }
        segments[current].extents.push(extent);
        start = start + length;
    }
    segments
}

/// Leaves a rung `count` segments, if those beyond are only a moment, as at another frame rate.
pub fn shorten(segments: &mut Vec<Segment>, count: usize) {
    let surplus: i64 = segments[count..].iter().map(|segment| segment.length.micros()).sum();
    if count > 0 && surplus <= DRIFT.micros() {
        let tail = segments.split_off(count);
        segments[count - 1].extents.extend(tail.into_iter().flat_map(|segment| segment.extents));
    }
}
