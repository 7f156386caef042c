//! The objects that a cache holds of each file: all of it, or the ranges in which it is fetched.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};
use testbed_model::Time;
use testbed_model::access_log::HEADER_BYTES;

use super::PAUSE;
use crate::read::limits;
use crate::read::notes::Notes;
use crate::read::table::Reply;
use crate::read::trace::entries::{Entries, Entry};

/// A player that seeks about in one file reads less than this many times its largest reply. One that
/// takes the file in fixed pieces reads more.
const MOST_REREADING: f64 = 2.5;

/// The sizes of a file's objects, in the file's order where that is known.
pub type Sizes = SmallVec<[u64; 1]>;

#[derive(Clone, Copy)]
struct Request<'a> {
    row: usize,
    user: u32,
    time: Time,
    bytes: u64,
    reply: &'a Reply,
}

/// By file its sizes, and by row the position of its object among them.
pub fn cut(entries: &Entries, notes: &mut Notes) -> (Vec<Sizes>, Vec<u32>) {
    let files = entries.by_video(entries.videos.count());
    let request = |(row, entry): (usize, &Entry)| {
        let (user, time, bytes) = (entry.user, entry.time, entry.size);
        Request { row, user, time, bytes, reply: entries.reply(entry) }
    };
    let mut of_row = vec![0; entries.rows.len()];
    let requests = |list, of_row: &[u32]| Vec::from_iter(files.rows(list, of_row).map(request));
    let has_offsets =
        |all: &[Request]| all.iter().all(|it| !it.reply.is_range || it.reply.start.is_some());
    let is_unclear = |all: &[Request]| !has_offsets(all) && is_mostly_ranges(all);

    // A site's players all work alike, so the unclear files are judged together.
    let mut habit = Habit::default();
    if entries.has_reply(|reply| reply.is_range) {
        let by_file = files.videos().map(|(_, list)| requests(list, &[]));
        by_file.filter(|all| is_unclear(all)).for_each(|all| habit.add(&all));
    }
    let are_pieces = habit.in_pieces > habit.in_one && habit.recurring >= habit.unique;
    if habit.in_pieces + habit.in_one > 0.0 {
        let taken =
            if are_pieces { "a fixed piece, known by its size" } else { "a read of one file" };
        notes.add(format!(
            "byte ranges have no offsets, so each is taken for {taken}; log the Content-Range header to be sure"
        ));
    }

    let mut sizes = vec![Sizes::new(); entries.videos.count()];
    for (file, list) in files.videos() {
        let mut all = requests(list, &of_row);
        let is_in_pieces = are_pieces && is_unclear(&all);
        sizes[file] = if is_in_pieces || has_offsets(&all) && is_mostly_ranges(&all) {
            // A rare download of the whole file is an object of its own, and does not join the pieces.
            let (mut ranges, wholes): (Vec<_>, Vec<_>) =
                all.iter().copied().partition(|it| it.reply.is_range);
            let mut sizes = if is_in_pieces {
                by_size(&ranges, &mut of_row)
            } else {
                by_offset(&mut ranges, &mut of_row)
            };
            if sizes.len() == 1 {
                sizes[0] = sizes[0].max(size_of(&wholes));
            } else if !wholes.is_empty() {
                wholes.iter().for_each(|it| of_row[it.row] = sizes.len() as u32);
                sizes.push(size_of(&wholes));
            }
            sizes
        } else if has_offsets(&all) && all.iter().any(|it| it.reply.is_range) {
            by_offset(&mut all, &mut of_row)
        } else if habit.in_pieces > habit.in_one && all.iter().all(|it| it.reply.is_range) {
            smallvec![most_read(&all).min(limits::VIDEO_BYTES)]
        } else {
            smallvec![size_of(&all)]
        };
        if sizes[file].iter().any(|size| *size > u32::MAX.into()) {
            let sum = sizes[file].iter().fold(0, |sum: u64, size| sum.saturating_add(*size));
            sizes[file] = smallvec![sum.min(limits::VIDEO_BYTES)];
            all.iter().for_each(|it| of_row[it.row] = 0);
        }
    }
    (sizes, of_row)
}

/// The size of an object whose replies all begin at its start. Where a log counts headers, those that
/// are complete differ a little, and the least of them holds.
fn size_of(all: &[Request]) -> u64 {
    let sent = || all.iter().map(|it| it.bytes);
    let largest = sent().max().unwrap_or(0);
    let complete = || sent().filter(|bytes| largest - bytes <= HEADER_BYTES.min(largest / 100));
    let is_exact = 2 * complete().filter(|bytes| *bytes == largest).count() > complete().count();
    let complete = if is_exact { Some(largest) } else { complete().min() };
    let stated = all.iter().filter(|it| !it.reply.is_range).filter_map(|it| it.reply.file_bytes);
    stated.chain(complete).max().unwrap_or(0).min(limits::VIDEO_BYTES)
}

/// Ranges that overlap are of one object.
fn by_offset(all: &mut [Request], of_row: &mut [u32]) -> Sizes {
    let start = |it: &Request| it.reply.start.filter(|_| it.reply.is_range).unwrap_or(0);
    all.sort_by_key(start);
    let mut sizes = Sizes::new();
    let mut rest = &*all;
    while let Some(first) = rest.first() {
        let (mut end, mut count) = (start(first), 0);
        while let Some(next) = rest.get(count).filter(|next| {
            start(next) == start(first) || start(next).saturating_add(HEADER_BYTES) < end
        }) {
            let stated = next.reply.file_bytes.filter(|_| !next.reply.is_range);
            end = end.max(start(next).saturating_add(next.bytes.max(stated.unwrap_or(0))));
            of_row[next.row] = sizes.len() as u32;
            count += 1;
        }
        let own;
        (own, rest) = rest.split_at(count);
        let is_one_range = start(&own[count - 1]) == start(first);
        sizes.push(if is_one_range {
            size_of(own)
        } else {
            (end - start(first)).max(size_of(own))
        });
    }
    sizes
}

/// A viewing's second range of some size is the same piece as another viewing's second.
fn by_size(all: &[Request], of_row: &mut [u32]) -> Sizes {
    let mut counts = FxHashMap::<(u32, u64), (Time, u32)>::default();
    let mut pieces = FxHashMap::default();
    let mut sizes = Sizes::new();
    for request in all {
        let (last, count) =
            counts.entry((request.user, request.bytes)).or_insert((request.time, 0));
        *count = if request.time - *last > PAUSE { 1 } else { *count + 1 };
        *last = request.time;
        of_row[request.row] = *pieces.entry((request.bytes, *count)).or_insert_with(|| {
            sizes.push(request.bytes);
            sizes.len() as u32 - 1
        });
    }
    sizes
}

/// Whether at most one request in twenty is for the whole file.
fn is_mostly_ranges(all: &[Request]) -> bool {
    20 * all.iter().filter(|it| !it.reply.is_range).count() <= all.len()
}

/// The most that one viewing read of a file in ranges.
fn most_read(all: &[Request]) -> u64 {
    let mut sums = FxHashMap::<u32, (Time, u64)>::default();
    let read = |request: &Request| {
        let (last, sum) = sums.entry(request.user).or_insert((request.time, 0));
        *sum = request.bytes.saturating_add(if request.time - *last > PAUSE { 0 } else { *sum });
        *last = request.time;
        *sum
    };
    all.iter().filter(|it| it.reply.is_range).map(read).max().unwrap_or(0)
}

/// How players read the files whose ranges have no offsets, in bytes.
#[derive(Default)]
struct Habit {
    /// Of files that a viewing reads in many ranges, and of those that it reads mostly in one.
    in_pieces: f64,
    in_one: f64,
    /// Of the ranges of a file's later viewers: with a size that another viewer had, and without.
    recurring: f64,
    unique: f64,
}

impl Habit {
    fn add(&mut self, all: &[Request]) {
        let ranges = || all.iter().filter(|it| it.reply.is_range);
        let largest = ranges().map(|it| it.bytes).max().unwrap_or(0);
        let is_in_pieces = most_read(all) as f64 > MOST_REREADING * largest as f64;
        let mut first_users = FxHashMap::default();
        let mut counts = FxHashMap::<u32, usize>::default();
        ranges().for_each(|it| *counts.entry(it.user).or_default() += 1);
        // Against the viewer who read most, since the others may stop anywhere.
        let keenest = counts.into_iter().max_by_key(|(user, count)| (*count, *user)).map(|it| it.0);
        let (own, others): (Vec<&Request>, Vec<_>) =
            ranges().partition(|it| Some(it.user) == keenest);
        for request in own.into_iter().chain(others) {
            let bytes = request.bytes as f64;
            *if is_in_pieces { &mut self.in_pieces } else { &mut self.in_one } += bytes;
            let is_known =
                *first_users.entry(request.bytes).or_insert(request.user) != request.user;
            if Some(request.user) != keenest {
                *if is_known { &mut self.recurring } else { &mut self.unique } += bytes;
            }
        }
    }
}

pub fn median(sizes: &Sizes) -> u64 {
    let mut sizes = sizes.clone();
    sizes.sort_unstable();
    sizes.get(sizes.len() / 2).copied().unwrap_or(0)
}

/// Makes a new object of a file that `may_change`, such as a playlist, each time that a site missed it. The
/// log does not say how long such a file may be cached, and this keeps its misses.
pub fn renew(entries: &Entries, may_change: &[bool], sizes: &mut [Sizes], of_row: &mut [u32]) {
    if !entries.has_hits() {
        return;
    }
    let mut current = FxHashMap::default();
    for (row, object) in entries.rows.iter().zip(of_row) {
        let file = row.video as usize;
        if !may_change[file] {
            continue;
        }
        let first = *object;
        let own = current.entry((file, first, row.spot())).and_modify(|own| {
            if row.is_hit == Some(false) {
                *own = sizes[file].len() as u32;
                let size = sizes[file][first as usize];
                sizes[file].push(size);
            }
        });
        *object = *own.or_insert(first);
    }
}
