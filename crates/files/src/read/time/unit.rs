//! The units that times are counted in, and how a number or a name tells them.

use testbed_model::Time;

use crate::read::number::{Comma, Decimal};

/// A unit of `factor × 10^shift` microseconds, counted from `epoch` seconds after Unix's.
#[derive(Clone, Copy, PartialEq)]
pub struct Unit {
    /// Its value of `workload.time_format`.
    pub name: &'static str,
    factor: i64,
    shift: i32,
    epoch: i64,
}

pub const SECONDS: Unit = Unit { name: "seconds", factor: 1, shift: 6, epoch: 0 };
const MILLISECONDS: Unit = Unit { name: "milliseconds", shift: 3, ..SECONDS };
const MICROSECONDS: Unit = Unit { name: "microseconds", shift: 0, ..SECONDS };
const NANOSECONDS: Unit = Unit { name: "nanoseconds", shift: -3, ..SECONDS };
const MINUTES: Unit = Unit { name: "minutes", factor: 60, ..SECONDS };
pub const HOURS: Unit = Unit { name: "hours", factor: 3600, ..SECONDS };
const DAYS: Unit = Unit { name: "days", factor: 86_400, ..SECONDS };
pub const SPREADSHEET: Unit = Unit { name: "spreadsheet", epoch: -25_569 * 86_400, ..DAYS };
pub const UNITS: [Unit; 8] =
    [SECONDS, MILLISECONDS, MICROSECONDS, NANOSECONDS, MINUTES, HOURS, DAYS, SPREADSHEET];

impl Unit {
    /// The unit that puts a number between 1973 and 5138; seconds for any smaller one.
    #[inline]
    pub fn by_size(number: Decimal) -> Self {
        match number.magnitude() {
            ..=11 => SECONDS,
            12..=14 => MILLISECONDS,
            15..=17 => MICROSECONDS,
            _ => NANOSECONDS,
        }
    }

    /// The unit of a word or a symbol in lower case.
    fn of_word(word: &str) -> Option<Self> {
        Some(match word {
            "s" | "sec" | "secs" | "second" | "seconds" => SECONDS,
            "ms" | "msec" | "msecs" | "milli" | "millis" | "millisecond" | "milliseconds" => {
                MILLISECONDS
            }
            "us" | "µs" | "μs" | "usec" | "usecs" | "micro" | "micros" | "microsecond"
            | "microseconds" => MICROSECONDS,
            "ns" | "nsec" | "nsecs" | "nano" | "nanos" | "nanosecond" | "nanoseconds" => {
                NANOSECONDS
            }
            "min" | "mins" | "minute" | "minutes" => MINUTES,
            "h" | "hr" | "hrs" | "hour" | "hours" => HOURS,
            "d" | "day" | "days" => DAYS,
            _ => return None,
        })
    }

    /// The unit in a column's name, such as `time_ms`, `Elapsed (min)` or `secondsSinceStart`.
    pub fn in_name(name: &str) -> Option<Self> {
        let words = words(name);
        let (first, last) = words.first().zip(words.last())?;
        // `min_time` and `us_time` name no unit, and nor does `time_of_day`.
        let leads = words.len() == 1
            || first.ends_with('s') && first.len() > 1 && first != "us"
            || words[1] == "since";
        let trails = !words.iter().any(|word| word == "of");
        let since = words.windows(2).find(|pair| pair[1] == "since");
        let joined = || ["timestamp", "time", "ts"].iter().find_map(|stem| last.strip_prefix(stem));
        Self::of_word(first)
            .filter(|_| leads)
            .or_else(|| Self::of_word(&since?[0]))
            .or_else(|| Self::of_word(last).filter(|_| trails))
            .or_else(|| Self::of_word(joined().filter(|unit| unit.len() > 1)?))
    }

    /// The time that a count of this unit stands for, if a calendar holds it.
    #[inline]
    pub fn time(self, number: Decimal) -> Option<Time> {
        let micros = number.scaled(self.factor, self.shift)?.checked_add(self.epoch * 1_000_000)?;
        Time::try_from_micros(micros)
    }

    /// Whether a number's last digit stands for more than a hundred seconds.
    pub fn is_coarse(self, number: Decimal) -> bool {
        number.precision() + self.shift > 8
    }
}

/// A length of time that names its unit: `1500 ms`, or `2 days 01:30:00` as pandas writes it.
pub fn duration(text: &str) -> Option<Time> {
    let (count, rest) = text.split_at(text.find(|c: char| c.is_alphabetic() || c == ' ')?);
    let rest = rest.trim_start();
    let (word, clock) = rest.split_once(' ').unwrap_or((rest, "0:0:0"));
    let whole =
        Unit::of_word(word.trim_end_matches(','))?.time(Decimal::parse(count, Comma::Unknown)?)?;
    let fields: Vec<&str> = clock.split(':').collect();
    let part = |(field, unit): (&str, Unit)| {
        Some(unit.time(Decimal::parse(field, Comma::Unknown)?)?.micros())
    };
    let parts =
        <[&str; 3]>::try_from(fields).ok()?.into_iter().zip([HOURS, MINUTES, SECONDS]).map(part);
    let micros = parts.into_iter().try_fold(whole.micros(), |sum, part| sum.checked_add(part?))?;
    Time::try_from_micros(micros)
}

/// The words of `time_ms`, `Time (ms)` or `timeMs`, in lower case.
pub fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut after_lower = false;
    for c in name.chars() {
        if after_lower && c.is_uppercase() {
            spaced.push(' ');
        }
        after_lower = c.is_lowercase();
        spaced.extend(c.to_lowercase());
    }
    spaced
        .split(|c: char| !c.is_alphabetic())
        .filter(|word| !word.is_empty())
        .map(String::from)
        .collect()
}
