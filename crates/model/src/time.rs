//! Social time, from the trace, and spans of either clock. Both count microseconds.

use std::fmt;
use std::ops::{Add, Sub};
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::scale::{Scale, serde_as_text};

const MICROS: i64 = 1_000_000;
/// About 9,500 years: sums of a few times and spans stay far from overflow.
const LARGEST_MICROS: f64 = 3e17;

/// An instant of social time.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Time(i64);

impl Time {
    /// The instant this many whole seconds after the epoch.
    pub const fn from_secs(seconds: i64) -> Self {
        Self(seconds * MICROS)
    }

    /// The instant this many microseconds after the epoch.
    pub const fn from_micros(micros: i64) -> Self {
        Self(micros)
    }

    /// The instant, or `None` for a number that no calendar holds.
    #[doc(hidden)]
    #[inline]
    pub fn try_from_micros(micros: i64) -> Option<Self> {
        (micros.unsigned_abs() as f64 <= LARGEST_MICROS).then_some(Self(micros))
    }

    /// Microseconds since the epoch.
    pub const fn micros(self) -> i64 {
        self.0
    }

    /// Seconds since the epoch.
    pub fn secs(self) -> f64 {
        self.0 as f64 / 1e6
    }

    /// The number of the slot that holds this instant. Slot 0 starts at the epoch.
    #[inline]
    pub fn slot(self, slot: Span) -> i64 {
        self.0.div_euclid(slot.0)
    }

    /// The instant at which this instant's slot started.
    #[inline]
    pub fn slot_start(self, slot: Span) -> Self {
        Self(self.slot(slot) * slot.0)
    }
}

/// Seconds, with no more decimals than it takes.
impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.0 < 0 { "-" } else { "" };
        let (whole, fraction) = (self.0.abs() / MICROS, self.0.abs() % MICROS);
        if fraction == 0 {
            return write!(f, "{sign}{whole}");
        }
        write!(f, "{sign}{whole}.{}", format!("{fraction:06}").trim_end_matches('0'))
    }
}

/// A length of time, written as `"90 min"` or `"2.5ms"`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span(i64);

impl Span {
    /// No time at all.
    pub const ZERO: Self = Self(0);
    /// One hour.
    pub const HOUR: Self = Self::from_secs(3600);
    /// 24 hours.
    pub const DAY: Self = Self::from_secs(86_400);

    /// This many whole seconds.
    pub const fn from_secs(seconds: i64) -> Self {
        Self(seconds * MICROS)
    }

    /// This many microseconds.
    pub const fn from_micros(micros: i64) -> Self {
        Self(micros)
    }

    /// The nearest span to this many seconds.
    #[inline]
    pub fn from_secs_f64(seconds: f64) -> Self {
        let micros = (seconds * 1e6).clamp(-LARGEST_MICROS, LARGEST_MICROS);
        Self((micros + 0.5f64.copysign(micros)) as i64)
    }

    /// The length in microseconds.
    pub const fn micros(self) -> i64 {
        self.0
    }

    /// The length in milliseconds.
    #[inline]
    pub fn millis(self) -> f64 {
        self.0 as f64 / 1e3
    }

    /// The length in seconds.
    #[inline]
    pub fn secs(self) -> f64 {
        self.0 as f64 / 1e6
    }

    /// The same length of wall time; zero if negative.
    pub fn duration(self) -> Duration {
        Duration::from_micros(self.0.max(0) as u64)
    }
}

const SPAN: Scale = Scale {
    what: "a length of time",
    example: "1h",
    largest: LARGEST_MICROS,
    units: &[
        (&["d", "day", "days"], 86_400e6),
        (&["h", "hour", "hours"], 3_600e6),
        (&["min", "m", "minute", "minutes"], 60e6),
        (&["s", "sec", "second", "seconds"], 1e6),
        (&["ms"], 1e3),
        (&["us", "µs"], 1.0),
    ],
};

impl FromStr for Span {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Ok(Self(SPAN.parse(text)?.round() as i64))
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        SPAN.write_whole(self.0.into(), f)
    }
}

serde_as_text!(Span, SPAN);

macro_rules! arithmetic {
    ($($left:ident $trait:ident $method:ident $right:ident = $output:ident;)*) => {$(
        impl $trait<$right> for $left {
            type Output = $output;

            #[inline]
            fn $method(self, other: $right) -> $output {
                $output(self.0.$method(other.0))
            }
        }
    )*};
}

arithmetic! {
    Time Add add Span = Time;
    Time Sub sub Span = Time;
    Time Sub sub Time = Span;
    Span Add add Span = Span;
    Span Sub sub Span = Span;
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_print_as_the_trace_wrote_them() {
        for (micros, text) in [
            (0, "0"),
            (1_344_125_783_000_000, "1344125783"),
            (1_344_125_783_250_000, "1344125783.25"),
            (-500_000, "-0.5"),
            (1, "0.000001"),
        ] {
            assert_eq!(Time::from_micros(micros).to_string(), text);
        }
    }

    #[test]
    fn slots_are_whole_before_the_epoch_too() {
        assert_eq!(Time::from_secs(-1).slot(Span::HOUR), -1);
        assert_eq!(Time::from_secs(7199).slot_start(Span::HOUR), Time::from_secs(3600));
    }

    #[test]
    fn spans_parse_and_print() {
        assert_eq!("1.5h".parse(), Ok(Span::from_secs(5400)));
        assert_eq!("2.5 ms".parse(), Ok(Span::from_micros(2500)));
        assert_eq!(Span::from_secs(5400).to_string(), "90 min");
    }
}
