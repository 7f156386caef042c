//! The replies in an access log, as downloads of whole videos.

use rustc_hash::FxHashMap;
use testbed_model::{Span, Time};

use super::entries::Entry;
use crate::read::limits;
use crate::read::notes::Notes;

/// A range continues a download unless the client has paused for longer: the gap that ends a
/// visit in web analytics.
const PAUSE: Span = Span::from_secs(30 * 60);

/// What the replies show of one video's size.
#[derive(Clone, Copy, Default)]
struct Size {
    /// The largest whole reply, or the furthest end of a range.
    seen: u64,
    /// The most that one download's ranges add up to. Ranges may overlap.
    ranges: u64,
    is_whole_seen: bool,
}

/// Makes one row of the ranges that a client fetched of one video, and gives each video its
/// largest size. The rows are in time order, and their videos are numbered below `videos`.
pub fn merge(rows: &mut Vec<Entry>, videos: usize, notes: &mut Notes) {
    if rows.iter().all(|row| row.reply.is_none()) {
        return;
    }
    let has_ranges = rows.iter().any(|row| row.reply.is_some_and(|reply| reply.is_range));
    let mut sizes = vec![Size::default(); videos];
    // By user and video: the last request, and the bytes of the download's ranges.
    let mut downloads = FxHashMap::<(u32, u32), (Time, u64)>::default();
    let before = rows.len();
    rows.retain(|row| {
        let Some(reply) = row.reply else { return true };
        let size = &mut sizes[row.video as usize];
        size.is_whole_seen |= !reply.is_range && row.size > 0;
        if !reply.is_range {
            size.seen = size.seen.max(row.size);
        }
        if !has_ranges {
            return true;
        }
        let key = (row.user, row.video);
        let is_recent =
            |(last, _): &(Time, u64)| row.time.micros() - last.micros() <= PAUSE.micros();
        let continued = downloads.get(&key).copied().filter(is_recent).filter(|_| reply.is_range);
        let added = if reply.is_range { row.size } else { 0 };
        let bytes = (continued.map_or(0, |(_, bytes)| bytes) + added).min(limits::VIDEO_BYTES);
        size.ranges = size.ranges.max(bytes);
        downloads.insert(key, (row.time, bytes));
        continued.is_none()
    });
    notes.count(
        "byte ranges that continue a client's download within 30 minutes, merged with it",
        before - rows.len(),
    );
    for row in rows.iter_mut().filter(|row| row.reply.is_some()) {
        let Size { seen, ranges, is_whole_seen } = sizes[row.video as usize];
        row.size = if is_whole_seen { seen } else { seen.max(ranges) };
    }
}
