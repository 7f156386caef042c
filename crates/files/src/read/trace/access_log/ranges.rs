//! The objects that a cache holds of each file: all of it, or the ranges in which it is fetched.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};
use testbed_model::Time;
use testbed_model::access_log::HEADER_BYTES;

use super::PAUSE;
use crate::read::limits;
use crate::read::notes::Notes;
use crate::read::table::Reply;
use crate::read::trace::entries::Entries;

/// A player that seeks about in one file reads less than this many times its largest reply. One that
/// takes the file in fixed pieces reads more.
const MOST_REREADING: f64 = 2.5;

/// The sizes of a file's objects, in the file's order where that is known.
pub type Sizes = SmallVec<[u64; 1]>;

struct Request {
    row: usize,
    user: u32,
    time: Time,
    bytes: u64,
    reply: Reply,
}

/// By file its sizes, and by row the position of its object among them.
pub fn cut(entries: &Entries, notes: &mut Notes) -> (Vec<Sizes>, Vec<u32>) {
    let rows = &entries.rows;
    let mut order: Vec<u32> = (0..rows.len() as u32).collect();
    order.sort_by_key(|row| rows[*row as usize].video);
    let by_file = || {
        let runs = order.chunk_by(|a, b| rows[*a as usize].video == rows[*b as usize].video);
        runs.map(|run| {
            let request = |&row: &u32| {
                let entry = &rows[row as usize];
                let (user, time, bytes) = (entry.user, entry.time, entry.size);
                Request { row: row as usize, user, time, bytes, reply: entries.reply(entry) }
            };
            (rows[run[0] as usize].video as usize, run.iter().map(request).collect::<Vec<_>>())
        })
    };
    let has_offsets =
        |all: &[Request]| all.iter().all(|it| !it.reply.is_range || it.reply.start.is_some());
    let is_unclear = |all: &[Request]| !has_offsets(all) && all.iter().all(|it| it.reply.is_range);

    // A site's players all work alike, so the unclear files are judged together.
    let mut votes = [0.0; 2];
    if rows.iter().any(|row| entries.reply(row).is_range) {
        for (_, all) in by_file().filter(|(_, all)| is_unclear(all)) {
            votes[usize::from(looks_cut(&all))] +=
                all.iter().map(|it| it.bytes as f64).sum::<f64>();
        }
    }
    let are_pieces = votes[1] > votes[0];
    if votes != [0.0; 2] {
        let taken = match are_pieces {
            true => "a fixed piece, known by its size",
            false => "a read of one file, as large as its largest reply",
        };
        notes.add(format!(
            "byte ranges have no offsets, so each is taken for {taken}; log the Content-Range header to be sure"
        ));
    }

    let mut sizes = vec![Sizes::new(); entries.videos.count()];
    let mut of_row = vec![0; rows.len()];
    for (file, mut all) in by_file() {
        sizes[file] = match all.iter().any(|it| it.reply.is_range) {
            true if has_offsets(&all) => by_offset(&mut all, &mut of_row),
            true if are_pieces && is_unclear(&all) => by_size(&all, &mut of_row),
            _ => smallvec![size_of(&all)],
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

fn looks_cut(all: &[Request]) -> bool {
    let most = MOST_REREADING * size_of(all) as f64;
    let mut sums = FxHashMap::<u32, (Time, f64)>::default();
    all.iter().any(|request| {
        let (last, sum) = sums.entry(request.user).or_insert((request.time, 0.0));
        *sum = request.bytes as f64 + if request.time - *last > PAUSE { 0.0 } else { *sum };
        *last = request.time;
        *sum > most
    })
}
