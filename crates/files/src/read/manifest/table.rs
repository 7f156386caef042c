//! A manifest as a table: a row for each rung of a video, or for each rung of each of its segments.

use std::collections::{BTreeMap, BTreeSet};

use testbed_model::{Bytes, Encoding, InputError, Rate, Span};

use super::Manifest;
use crate::read::ids::Ids;
use crate::read::network::units;
use crate::read::notes::excerpt;
use crate::read::table::{Table, fold};
use crate::read::unit_columns::{Column, bits_a_second};

const CURE: &str = "give it the columns `video`, `bit_rate` and `duration_s`; or for real sizes `video`, `bit_rate`, `segment` and `bytes`";

/// A lower number is more likely in kbit/s.
const LOWEST_RATE: f64 = 10_000.0;

/// One video's rows, by segment. Without segments, there is one for all of it.
#[derive(Default)]
struct Rows {
    first_line: u64,
    segments: BTreeMap<u64, (Span, BTreeMap<Rate, u64>)>,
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
    let mut videos: Vec<Rows> = Vec::new();
    table.rows(|row, _| {
        let number = names.number_label(video.map_or("", |video| row.get(video)))? as usize;
        if number == videos.len() {
            videos.push(Rows { first_line: row.line, ..Rows::default() });
        }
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
        let span = seconds.map_or(usual_length, Span::from_secs_f64);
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
        let (known, rungs) =
            videos[number].segments.entry(segment).or_insert((span, BTreeMap::new()));
        // An encoder's rungs differ by a frame or so.
        if (known.secs() - span.secs()).abs() > 0.25 {
            return Err(InputError::new("this rung's duration is not that of the rungs before")
                .cure("give all rungs the same"));
        }
        match rungs.insert(Rate(bits.round() as u64), bytes.ceil() as u64) {
            None => Ok(()),
            Some(_) => Err(InputError::new("this row repeats a bit rate")
                .cure("delete it, or name its video or segment")),
        }
    })?;
    if videos.is_empty() {
        return Err(InputError::new("this table has no rows").cure(CURE));
    }
    let encoding = |(name, rows): (std::borrow::Cow<str>, Rows)| {
        let encoding = rows.encoding(sizes.is_none().then_some(usual_length)).map_err(|problem| {
            InputError::new(format!("video `{}`: {problem}", excerpt(&name))).at_line(rows.first_line).cure("give each of its segments a row at each bit rate, with a size and a length above zero")
        })?;
        Ok((name.into_owned(), encoding))
    };
    Ok(Manifest {
        videos: names
            .names()
            .iter()
            .zip(videos)
            .map(encoding)
            .collect::<Result<_, InputError>>()?,
        uses_segment_length: sizes.is_none() || length.is_none(),
        hls: None,
    })
}

impl Rows {
    /// `nominal` is the length of segments where the rows are of whole videos.
    fn encoding(&self, nominal: Option<Span>) -> Result<Encoding, String> {
        let rates: BTreeSet<Rate> =
            self.segments.values().flat_map(|(_, rungs)| rungs.keys()).copied().collect();
        let ladder = rates.into_iter().collect();
        if let Some(length) = nominal {
            return Encoding::nominal(ladder, length, self.segments[&0].0);
        }
        let numbers = || self.segments.keys();
        if let Some((before, _)) =
            numbers().zip(numbers().skip(1)).find(|(before, next)| **before + 1 != **next)
        {
            return Err(format!("segment {} is missing", before + 1));
        }
        let segment = |(length, rungs): &(Span, BTreeMap<Rate, u64>)| {
            (*length, rungs.values().copied().collect())
        };
        Encoding::measured(ladder, &self.segments.values().map(segment).collect::<Vec<_>>())
    }
}
