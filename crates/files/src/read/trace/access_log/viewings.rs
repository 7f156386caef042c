//! Which tracks are sound, and with which request each viewing begins.

use std::convert::Infallible;
use std::ops::Range;

use rustc_hash::FxHashMap;
use testbed_model::access_log::{Content, Logged};
use testbed_model::{Part, Span, Time, read_ahead};

use super::PAUSE;
use super::catalogue::Catalogue;
use crate::read::cores;
use crate::read::trace::entries::{AHEAD, Entries, Entry};

/// A player that asks for the same segment again within this time is retrying.
const RETRY: Span = Span::from_secs(2);

/// The share of a sound track's segments that are fetched beside a picture's, at least, and the reverse.
const TOGETHER: f64 = 0.8;

/// The renditions that nothing names as sound, but that are the smallest of their video and are fetched
/// beside its others.
pub fn sound_tracks(entries: &Entries, lines: &[Logged], catalogue: &Catalogue) -> Vec<u32> {
    let picture = |(position, row): (usize, &Entry)| match catalogue
        .content(row.video, lines[position].part)
    {
        Content::Picture { rendition, number } => Some((row.user, number, rendition, row.size)),
        _ => None,
    };
    let videos = entries.by_video(catalogue.parts.len());
    let in_parts = videos.videos().filter(|(video, _)| !catalogue.parts[*video].is_empty());
    let of_video = |(_, list): &(usize, Range<usize>)| {
        let mut requests = Vec::with_capacity(list.len());
        requests.extend(videos.rows(list.clone(), lines).filter_map(picture));
        requests
            .sort_unstable_by_key(|request| u128::from(request.0) << 64 | u128::from(request.1));
        let mut sums = FxHashMap::<u32, (f64, f64)>::default();
        for &(.., rendition, bytes) in &requests {
            let (sum, count) = sums.entry(rendition).or_default();
            (*sum, *count) = (*sum + bytes as f64, *count + 1.0);
        }
        let means = sums.iter().map(|(rendition, (sum, count))| ((sum / count) as u64, *rendition));
        let (_, smallest) = means.min()?;
        let (mut together, mut segments) = (0.0, 0.0);
        for segment in requests.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let own = segment.iter().filter(|request| request.2 == smallest).count();
            together += f64::from(0 < own && own < segment.len());
            segments += 1.0;
        }
        // Sound often runs a segment ahead, and one segment at two bit rates is only a switch.
        (together >= 2.0 && together >= TOGETHER * (segments - viewers(&requests)))
            .then_some(smallest)
    };
    let mut tracks = Vec::new();
    let Ok(()) = cores::in_order(&Vec::from_iter(in_parts), of_video, |_, track| {
        tracks.extend(*track);
        Ok::<_, Infallible>(())
    });
    tracks
}

fn viewers(requests: &[(u32, u64, u32, u64)]) -> f64 {
    requests.chunk_by(|a, b| a.0 == b.0).count() as f64
}

/// A viewing that may go on.
#[derive(Clone, Copy)]
struct Open {
    latest: Time,
    /// Its first segment with a picture: the content, and when it was asked for.
    first: Option<(Content, Time)>,
    /// How many later segments it has asked for.
    later: usize,
}

/// A viewing ends with a long pause, or when its user starts the video again.
pub fn mark(entries: &Entries, catalogue: &Catalogue, lines: &mut [Logged]) {
    let number = |content| match content {
        Content::Picture { number, .. } => Some(number),
        _ => None,
    };
    let mut open = FxHashMap::<(u32, u32), Open>::default();
    let mut swept = entries.rows[0].time;
    for (position, row) in entries.rows.iter().enumerate() {
        if let Some((later, line)) =
            entries.rows.get(position + AHEAD).zip(lines.get(position + AHEAD))
        {
            read_ahead::entry(
                &catalogue.parts[later.video as usize],
                line.part.map_or(0, Part::segment),
            );
        }
        let line = &mut lines[position];
        if !line.is_video {
            continue;
        }
        if row.time - swept > PAUSE {
            open.retain(|_, viewing| row.time - viewing.latest <= PAUSE);
            open.shrink_to(2 * open.len());
            swept = row.time;
        }
        let content = catalogue.content(row.video, line.part);
        // A whole file that is sent again goes on with no viewing.
        let continues = line.part.is_some() || entries.reply(row).is_range;
        let goes_on = |viewing: &Open| {
            let starts_again = viewing.first.is_some_and(|(first, time)| {
                number(content) == number(first)
                    && (viewing.later > 1 || (content == first && row.time - time > RETRY))
            });
            continues && row.time - viewing.latest <= PAUSE && !starts_again
        };
        let new = Open { latest: row.time, first: None, later: 0 };
        line.begins_viewing = true;
        let earlier =
            open.entry((row.user, row.video)).and_modify(|viewing| match goes_on(viewing) {
                true => line.begins_viewing = false,
                false => *viewing = new,
            });
        let viewing = earlier.or_insert(new);
        viewing.latest = row.time;
        if number(content).is_some() {
            let (first, _) = *viewing.first.get_or_insert((content, row.time));
            viewing.later += usize::from(number(content) > number(first));
        }
    }
}
