//! Turns the rows of a bandwidth trace into periods.

use testbed_model::{InputError, Period, Rate, Span};

use crate::read::limits;

pub const LONGEST_TRACE_SECONDS: f64 = 366.0 * 86_400.0;
const HIGHEST_RATE: f64 = 1e13;

/// One row.
#[derive(Clone, Copy)]
pub struct Sample {
    pub line: u64,
    pub seconds: f64,
    /// For each second, or for the whole period.
    pub bits: f64,
    pub round_trip: Option<f64>,
}

/// What a row's time says about its period.
#[derive(Clone, Copy, PartialEq)]
pub enum Stamp {
    Length,
    /// The last period is as long as the one before.
    Start,
    /// The first row only says when the trace starts.
    End,
}

pub fn periods(
    samples: &[Sample],
    stamp: Stamp,
    are_rates: bool,
) -> Result<Vec<Period>, InputError> {
    let mut lengths = lengths(samples, stamp)?;
    match (stamp, &lengths[..]) {
        (Stamp::Length, _) => {}
        (_, []) => lengths.push(1.0),
        (Stamp::Start, [.., last]) => lengths.push(*last),
        (Stamp::End, _) => lengths.insert(0, 0.0),
    }
    let mut periods = Vec::new();
    // Of the rows before, which have this row's start.
    let mut left_over = 0.0;
    for (number, (sample, seconds)) in samples.iter().zip(lengths).enumerate() {
        let mut rate = sample.bits;
        if !are_rates && rate >= 0.0 {
            let is_before_start = stamp == Stamp::End && number == 0 && seconds == 0.0;
            left_over += if is_before_start { 0.0 } else { sample.bits };
            rate = if seconds > 0.0 { std::mem::take(&mut left_over) / seconds } else { 0.0 };
        }
        sample.check((0.0..=HIGHEST_RATE).contains(&rate), "rate", "from 0 to 10 Tbit/s")?;
        let is_possible = |seconds: f64| (0.0..=limits::DELAY.secs()).contains(&seconds);
        sample.check(sample.round_trip.is_none_or(is_possible), "latency", "from 0 to an hour")?;
        periods.push(Period {
            length: Span::from_secs_f64(seconds),
            rate: Rate(rate.round() as u64),
            round_trip: sample.round_trip.map(Span::from_secs_f64),
        });
    }
    Ok(periods)
}

/// Each row's own length, or the gaps between the rows' times.
fn lengths(samples: &[Sample], stamp: Stamp) -> Result<Vec<f64>, InputError> {
    let (mut lengths, mut total) = (Vec::new(), 0.0);
    for (number, sample) in samples.iter().enumerate() {
        let (seconds, what, range) = match (stamp, number) {
            (Stamp::Length, _) => {
                (sample.seconds, "duration", "from 0 to a year, and all together too")
            }
            (_, 0) => continue,
            _ => (
                sample.seconds - samples[number - 1].seconds,
                "time",
                "no earlier than the one before, and within a year of the first",
            ),
        };
        total += seconds;
        sample.check(seconds >= 0.0 && total <= LONGEST_TRACE_SECONDS, what, range)?;
        lengths.push(seconds);
    }
    Ok(lengths)
}

/// Whether amounts grow as a running total does.
pub fn only_grow(samples: &[Sample]) -> bool {
    let rises = samples.windows(2).filter(|pair| pair[1].bits > pair[0].bits).count();
    rises >= 2 && samples.is_sorted_by(|a, b| a.bits <= b.bits)
}

impl Sample {
    fn check(&self, is_valid: bool, what: &str, range: &str) -> Result<(), InputError> {
        let error = || {
            let problem = format!("the {what} is out of range");
            InputError::new(problem).at_line(self.line).cure(format!("make it {range}"))
        };
        is_valid.then_some(()).ok_or_else(error)
    }
}
