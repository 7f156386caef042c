//! Bandwidth traces: Sabre's JSON, Mahimahi's packet times, or a table of time and rate.

use std::path::Path;

use testbed_model::{BandwidthTrace, InputError, Period, Provenance, Rate, Span};

use super::decode::{Charset, decode};
use super::notes::{Notes, excerpt};
use super::number::{self, Comma, Points};
use super::source::Source;
use super::table::{Table, is_parquet};
use super::unit_columns::{Column, bits_a_second};
use super::{folder, limits, network::units};

/// A line of Mahimahi's lets a packet of this size pass.
const PACKET_BITS: u64 = 1500 * 8;

/// Its packets are counted in bins of this many milliseconds.
const BIN_MILLIS: u64 = 10;

const LONGEST_TRACE_SECONDS: f64 = 366.0 * 86_400.0;
const HIGHEST_RATE: f64 = 1e13;

/// Reads one trace, or each file of a folder as a trace of its own.
pub fn bandwidth_traces(
    path: &Path,
    provenance: &mut Provenance,
) -> Result<Vec<BandwidthTrace>, InputError> {
    let mut notes = Notes::default();
    let files = if path.is_dir() { folder::files_in(path, &mut notes)? } else { vec![path.into()] };
    let mut traces = Vec::new();
    for file in &files {
        let periods = periods(file, &mut notes, provenance).map_err(|error| error.in_file(file))?;
        traces.push(BandwidthTrace::new(periods).ok_or_else(|| {
            InputError::new("nothing could ever pass under this trace")
                .in_file(file)
                .cure("give it a period that has a length and a rate above zero")
        })?);
    }
    notes.record(path, provenance);
    Ok(traces)
}

fn periods(
    path: &Path,
    notes: &mut Notes,
    provenance: &mut Provenance,
) -> Result<Vec<Period>, InputError> {
    let (bytes, file) = Source::open(path, limits::DOCUMENT_BYTES)?.bytes()?;
    if !is_parquet(&bytes) {
        let text = decode(&bytes, Charset::UNNAMED)?;
        if let Some(width) = bare_columns(&text) {
            provenance.files.push(file);
            return if width == 1 { packet_times(&text) } else { bare_samples(&text, notes) };
        }
    }
    let mut table = Table::parse(bytes, file, None, Charset::UNNAMED)?;
    let periods = named_columns(&mut table)?;
    table.close(provenance);
    Ok(periods)
}

/// The numbered lines that are neither empty nor comments.
fn lines(text: &str) -> impl Iterator<Item = (u64, &str)> {
    let trimmed = text.lines().map(|line| line.trim().trim_end_matches([',', ';']));
    (1..).zip(trimmed).filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
}

/// A comma parts cells only where nothing else does. Elsewhere it is a decimal mark.
fn cells(line: &str) -> Vec<Option<f64>> {
    let is_mark = |c: char| c == ';' || c.is_whitespace();
    let cells: Vec<&str> = match line.contains(is_mark) {
        true => line.split(is_mark).filter(|cell| !cell.is_empty()).collect(),
        false => line.split(',').collect(),
    };
    let number = |cell: &str| number::real(cell.trim_matches([',', '"']), Comma::Decimal);
    cells.into_iter().map(number).collect()
}

/// How many numbers a line has, in a file that has no header.
fn bare_columns(text: &str) -> Option<usize> {
    let first = cells(lines(text).next()?.1);
    first.iter().all(Option::is_some).then_some(first.len())
}

fn packet_times(text: &str) -> Result<Vec<Period>, InputError> {
    let mut times = Vec::new();
    for (number, line) in lines(text) {
        let is_in_order = |time: &u64| times.last().is_none_or(|last| last <= time);
        let time = line.trim_matches('"').parse().ok().filter(is_in_order);
        times.push(time.filter(|time| *time as f64 <= 1e3 * LONGEST_TRACE_SECONDS).ok_or_else(|| {
            InputError::new(format!("`{}` is not the time of a packet", excerpt(line)))
                .at_line(number)
                .cure("write whole milliseconds from the start, in order; or give each line a time and a rate")
        })?);
    }
    // The last packet ends the trace, and so belongs to the time before it.
    let end = times[times.len() - 1];
    let bin = |time: &u64| (*time).min(end.saturating_sub(1)) / BIN_MILLIS * BIN_MILLIS;
    let period = |millis: u64, packets: usize| Period {
        length: Span::from_micros(1000 * millis as i64),
        rate: Rate(packets as u64 * PACKET_BITS * 1000 / millis.max(1)),
        round_trip: None,
    };
    let mut periods = Vec::new();
    let mut reached = 0;
    for packets in times.chunk_by(|a, b| bin(a) == bin(b)) {
        let start = bin(&packets[0]);
        periods.push(period(start - reached, 0));
        reached = end.min(start + BIN_MILLIS);
        periods.push(period(reached - start, packets.len()));
    }
    Ok(periods)
}

fn bare_samples(text: &str, notes: &mut Notes) -> Result<Vec<Period>, InputError> {
    notes.count("bandwidth traces without a header, read as seconds and Mbit/s", 1);
    let mut samples = Samples::default();
    let mut points = Points::default();
    for (number, line) in lines(text) {
        if line.contains(';') {
            line.split(';').for_each(|cell| points.see(cell.trim_matches([' ', '"']), number));
        }
        let added = match cells(line)[..] {
            [Some(seconds), Some(megabits)] => samples.add(seconds, megabits * 1e6, None),
            _ => Err(InputError::new(format!("`{}` is not a time and a rate", excerpt(line)))
                .cure("write seconds and Mbit/s, or add a header such as `time_s,rate_mbps`")),
        };
        added.map_err(|error| error.at_line(number))?;
    }
    points.check()?;
    Ok(samples.periods())
}

fn named_columns(table: &mut Table) -> Result<Vec<Period>, InputError> {
    let header = table.header();
    let length = Column::find(header, &["duration", "length"], units::seconds_in);
    let time = Column::find(header, &["timestamp", "time", "t", ""], units::seconds_in);
    let rates = ["bandwidth", "throughput", "bitrate", "rate", "speed", "bw", ""];
    let rate = Column::find(header, &rates, bits_a_second);
    let latency = Column::find(header, &["latency", "rtt"], units::seconds_in);
    let has_lengths = length.is_some();
    let Some((time, rate)) = length.or(time).zip(rate) else {
        return Err(InputError::new("this table has no columns of time and rate").cure(
            "name them with their units: `time_s` or `duration_ms`, `rate_mbps` or `bandwidth_kbps`, and if you like `latency_ms`",
        ));
    };
    let mut samples = Samples::default();
    table.rows(|row, _| {
        let seconds = time.seconds(row, "`time_s` or `duration_ms`")?;
        let bits = rate.bits_a_second(row, "`rate_mbps`")?;
        let round_trip = latency.as_ref().map(|column| column.seconds(row, "`latency_ms`"));
        let start = if has_lengths { samples.end.unwrap_or(0.0) } else { seconds };
        samples.add(start, bits, round_trip.transpose()?)?;
        if has_lengths {
            check(
                (0.0..=LONGEST_TRACE_SECONDS).contains(&seconds),
                "duration",
                "from 0 to a year",
            )?;
            samples.end = Some(start + seconds);
        }
        Ok(())
    })?;
    Ok(samples.periods())
}

fn check(is_valid: bool, what: &str, range: &str) -> Result<(), InputError> {
    let error =
        || InputError::new(format!("the {what} is out of range")).cure(format!("make it {range}"));
    is_valid.then_some(()).ok_or_else(error)
}

/// Rates that each hold from their time to the next one's.
#[derive(Default)]
struct Samples {
    all: Vec<(f64, Rate, Option<Span>)>,
    /// Without it, the last sample lasts as long as the one before.
    end: Option<f64>,
}

impl Samples {
    fn add(&mut self, time: f64, rate: f64, round_trip: Option<f64>) -> Result<(), InputError> {
        let first = self.all.first().map_or(time, |sample| sample.0);
        let last = self.all.last().map_or(time, |sample| sample.0);
        let is_in_order = (last..=first + LONGEST_TRACE_SECONDS).contains(&time);
        check(
            is_in_order,
            "time",
            "no earlier than the one before, and within a year of the first",
        )?;
        check((0.0..=HIGHEST_RATE).contains(&rate), "rate", "from 0 to 10 Tbit/s")?;
        let is_possible = |seconds: f64| (0.0..=limits::DELAY.secs()).contains(&seconds);
        check(round_trip.is_none_or(is_possible), "latency", "from 0 to an hour")?;
        self.all.push((time, Rate(rate.round() as u64), round_trip.map(Span::from_secs_f64)));
        Ok(())
    }

    fn periods(self) -> Vec<Period> {
        let end = self.end.unwrap_or(match self.all[..] {
            [.., (before, ..), (last, ..)] => last + (last - before),
            [(only, ..)] => only + 1.0,
            [] => 0.0,
        });
        let ends = self.all.iter().skip(1).map(|sample| sample.0).chain([end]);
        let period = |(&(start, rate, round_trip), end): (&(f64, Rate, Option<Span>), f64)| {
            Period { length: Span::from_secs_f64(end - start), rate, round_trip }
        };
        self.all.iter().zip(ends).map(period).collect()
    }
}
