//! A manifest as a table: a row for each rung of a video, or for each rung of each of its segments.

use std::collections::BTreeSet;

use testbed_model::{Bytes, Encoding, InputError, Rate, Span};

use super::Manifest;
use crate::read::ids::Ids;
use crate::read::limits;
use crate::read::network::units;
use crate::read::notes::excerpt;
use crate::read::table::{Table, fold};
use crate::read::unit_columns::{Column, bits_a_second};

const CURE: &str = "give it the columns `video`, `bit_rate` and `duration_s`; or for real sizes `video`, `bit_rate`, `segment` and `bytes`";

/// A lower number is more likely in kbit/s.
const LOWEST_RATE: f64 = 10_000.0;

/// A row. A table without segments has one for all of a video.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Rung {
    video: u32,
    segment: u64,
    rate: Rate,
    line: u64,
    length: Span,
    bytes: u64,
}

pub fn read(table: &mut Table, usual_length: Span) -> Result<Manifest, InputError> {
    let header = table.header();
    let named = |names: &[&str]| header.iter().position(|name| names.contains(&&*fold(name)));
    let video = named(&["video", "videoid"]);
    let rate = Column::find(header, &["bitrate", "rate", "bandwidth"], bits_a_second);
    let length = Column::find(header, &["duration", "length"], units::seconds_in);
    let size_unit = |unit: &str| {
        [("bytes", 1.0), ("bits", 0.125)]
            .into_iter()
            .find_map(|(name, bytes)| (name == unit).then_some(bytes))
    };
    let sizes = named(&["segment", "chunk"])
        .zip(Column::find(header, &["size", ""], size_unit).map(|size| size.or_unit(1.0)));
    let Some(rate) =
        rate.filter(|_| length.is_some() || sizes.is_some()).map(|rate| rate.or_unit(1.0))
    else {
        return Err(InputError::new(
            "this is not Sabre's JSON, an HLS folder, or a table of bit rates",
        )
        .cure(CURE));
    };
    let mut names = Ids::default();
    let mut rows = Vec::new();
    table.rows(|row, _| {
        if rows.len() == limits::MANIFEST_SEGMENTS {
            return Err(InputError::new(format!("more than {} rows, the limit", rows.len()))
                .cure("keep only the videos of the trace"));
        }
        let video = names.number_label(video.map_or("", |video| row.get(video)))?;
        let bits = rate.bits_a_second(row, "`bit_rate_kbps`")?;
        if !(LOWEST_RATE..=1e12).contains(&bits) {
            return Err(row
                .invalid(rate.position, "a bit rate from 10 kbit/s on")
                .cure("write bit/s, or name the column like `bit_rate_kbps`"));
        }
        let seconds = length
            .as_ref()
            .map(|length| length.seconds(row, "`duration_s` or `duration_ms`"))
            .transpose()?;
        let length = seconds.map_or(usual_length, Span::from_secs_f64);
        let (segment, bytes) = match &sizes {
            None => (0, 0.0),
            Some((segment, size)) => (
                row.get(*segment).parse().map_err(|_| {
                    row.invalid(*segment, "a segment's number").cure("count from 0 or 1")
                })?,
                size.value(
                    row,
                    |cell| cell.parse().ok().map(|Bytes(bytes)| bytes as f64),
                    "`bytes`",
                )?,
            ),
        };
        let (rate, bytes) = (Rate(bits.round() as u64), bytes.ceil() as u64);
        rows.push(Rung { video, segment, rate, line: row.line, length, bytes });
        Ok(())
    })?;
    if rows.is_empty() {
        return Err(InputError::new("this table has no rows").cure(CURE));
    }
    rows.sort_unstable();
    let mut videos = Vec::with_capacity(names.count());
    for (name, rows) in names.names().iter().zip(rows.chunk_by(|a, b| a.video == b.video)) {
        let segments: Vec<_> = rows.chunk_by(|a, b| a.segment == b.segment).collect();
        segments.iter().try_for_each(|rungs| check(rungs))?;
        let encoding = encoding(&segments, sizes.is_none().then_some(usual_length)).map_err(|problem| {
            InputError::new(format!("video `{}`: {problem}", excerpt(&name)))
                .at_line(first(rows).line)
                .cure("give each of its segments a row at each bit rate, with a size and a length above zero")
        })?;
        videos.push((name.into_owned(), encoding));
    }
    Ok(Manifest { videos, uses_segment_length: sizes.is_none() || length.is_none(), hls: None })
}

/// Of some rows, the first in the file.
fn first(rows: &[Rung]) -> &Rung {
    rows.iter().min_by_key(|row| row.line).expect("a chunk has a row")
}

/// The rows of one segment.
fn check(rungs: &[Rung]) -> Result<(), InputError> {
    if let Some(pair) = rungs.windows(2).find(|pair| pair[0].rate == pair[1].rate) {
        return Err(InputError::new("this row repeats a bit rate")
            .at_line(pair[1].line)
            .cure("delete it, or name its video or segment"));
    }
    // An encoder's rungs differ by a frame or so.
    let seconds = first(rungs).length.secs();
    rungs.iter().find(|rung| (rung.length.secs() - seconds).abs() > 0.25).map_or(Ok(()), |rung| {
        Err(InputError::new("this rung's duration is not that of the rungs before")
            .at_line(rung.line)
            .cure("give all rungs the same"))
    })
}

/// `nominal` is the length of segments where the rows are of whole videos.
fn encoding(segments: &[&[Rung]], nominal: Option<Span>) -> Result<Encoding, String> {
    let rates: BTreeSet<Rate> = segments.iter().copied().flatten().map(|rung| rung.rate).collect();
    let ladder = rates.into_iter().collect();
    if let Some(length) = nominal {
        return Encoding::nominal(ladder, length, first(segments[0]).length);
    }
    if let Some(pair) =
        segments.windows(2).find(|pair| pair[0][0].segment + 1 != pair[1][0].segment)
    {
        return Err(format!("segment {} is missing", pair[0][0].segment + 1));
    }
    let segment =
        |rungs: &&[Rung]| (first(rungs).length, rungs.iter().map(|rung| rung.bytes).collect());
    Encoding::measured(ladder, &segments.iter().map(segment).collect::<Vec<_>>())
}
