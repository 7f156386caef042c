//! Which tracks are sound, and with which request each viewing begins.

use rustc_hash::FxHashMap;
use testbed_model::access_log::{Content, Line};
use testbed_model::{Span, Time};

use super::PAUSE;
use crate::read::trace::entries::{Entries, Entry};

/// A player that asks for the same segment again within this time is retrying.
const RETRY: Span = Span::from_secs(2);

/// The share of a sound track's segments that are fetched beside a picture's, at least, and the reverse.
const TOGETHER: f64 = 0.8;

/// The renditions that nothing names as sound, but that are the smallest of their video and are fetched
/// beside its others. `contents` is by row.
pub fn sound_tracks(rows: &[Entry], contents: &[Content]) -> Vec<u32> {
    let picture = |(row, content): (&Entry, &Content)| match *content {
        Content::Picture { rendition, number } => {
            Some((row.video, row.user, number, rendition, row.size))
        }
        _ => None,
    };
    let mut all: Vec<_> = rows.iter().zip(contents).filter_map(picture).collect();
    all.sort_unstable();
    let of_video = all.chunk_by(|a, b| a.0 == b.0).filter_map(|requests| {
        let mut sums = FxHashMap::<u32, (f64, f64)>::default();
        for &(.., rendition, bytes) in requests {
            let (sum, count) = sums.entry(rendition).or_default();
            (*sum, *count) = (*sum + bytes as f64, *count + 1.0);
        }
        let means = sums.iter().map(|(rendition, (sum, count))| ((sum / count) as u64, *rendition));
        let (_, smallest) = means.min()?;
        let (mut together, mut segments) = (0.0, 0.0);
        for segment in requests.chunk_by(|a, b| (a.1, a.2) == (b.1, b.2)) {
            let own = segment.iter().filter(|request| request.3 == smallest).count();
            together += f64::from(0 < own && own < segment.len());
            segments += 1.0;
        }
        // Sound often runs a segment ahead, and one segment at two bit rates is only a switch.
        (together >= 2.0 && together >= TOGETHER * (segments - viewers(requests)))
            .then_some(smallest)
    });
    of_video.collect()
}

fn viewers(requests: &[(u32, u32, u64, u32, u64)]) -> f64 {
    requests.chunk_by(|a, b| a.1 == b.1).count() as f64
}

/// A viewing that may go on.
struct Open {
    latest: Time,
    /// Its first segment with a picture: the content, and when it was asked for.
    first: Option<(Content, Time)>,
    /// How many later segments it has asked for.
    later: usize,
}

/// A viewing ends with a long pause, or when its user starts the video again.
pub fn mark(entries: &Entries, contents: &[Content], lines: &mut [Line]) {
    let number = |content| match content {
        Content::Picture { number, .. } => Some(number),
        _ => None,
    };
    let mut open = FxHashMap::<(u32, u32), Open>::default();
    for ((row, &content), line) in entries.rows.iter().zip(contents).zip(lines) {
        if !line.logged.is_video {
            continue;
        }
        // A whole file that is sent again goes on with no viewing.
        let continues = line.logged.part.is_some() || entries.reply(row).is_range;
        let goes_on = |viewing: &Open| {
            let starts_again = viewing.first.is_some_and(|(first, time)| {
                number(content) == number(first)
                    && (viewing.later > 1 || (content == first && row.time - time > RETRY))
            });
            continues && row.time - viewing.latest <= PAUSE && !starts_again
        };
        let earlier = open.remove(&(row.user, row.video)).filter(goes_on);
        line.logged.begins_viewing = earlier.is_none();
        let mut viewing = earlier.unwrap_or(Open { latest: row.time, first: None, later: 0 });
        viewing.latest = row.time;
        if number(content).is_some() {
            let (first, _) = *viewing.first.get_or_insert((content, row.time));
            viewing.later += usize::from(number(content) > number(first));
        }
        open.insert((row.user, row.video), viewing);
    }
}
