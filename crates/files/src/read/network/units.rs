//! Latencies and bandwidths, with the units of Shadow's specification among others.

use testbed_model::{Rate, Span};

use crate::read::limits;
use crate::read::number::{self, Comma};

/// The seconds in a unit of time.
pub fn seconds_in(unit: &str) -> Option<f64> {
    Some(match unit {
        "ns" | "nanosecond" | "nanoseconds" => 1e-9,
        // The micro sign, and the Greek letter.
        "us" | "\u{b5}s" | "\u{3bc}s" | "microsecond" | "microseconds" => 1e-6,
        "ms" | "msec" | "millisecond" | "milliseconds" => 1e-3,
        "s" | "sec" | "secs" | "second" | "seconds" => 1.0,
        "m" | "min" | "mins" | "minute" | "minutes" => 60.0,
        "h" | "hr" | "hrs" | "hour" | "hours" => 3600.0,
        _ => return None,
    })
}

/// A quantity's number, and its unit, which may be empty.
pub fn split(text: &str) -> (&str, &str) {
    let number = text.trim_end_matches(char::is_alphabetic);
    (number.trim(), &text[number.len()..])
}

/// A link's delay. `bare_unit` is the seconds in the unit of a number that has none.
pub fn latency(text: &str, bare_unit: Option<f64>) -> Option<Span> {
    let (number, unit) = split(text);
    let seconds = || {
        let unit = if unit.is_empty() { bare_unit } else { seconds_in(unit) };
        Some(number::real(number, Comma::Unknown).filter(|number| *number >= 0.0)? * unit?)
    };
    let span = text.parse().ok().filter(|_| !unit.is_empty());
    let span = span.or_else(|| seconds().map(Span::from_secs_f64));
    span.filter(|span| (Span::ZERO..=limits::DELAY).contains(span))
}

/// Shadow writes bits a second as `100 Mbit` or `76200 Kibit`, and `bit` may be left out.
pub fn rate(text: &str) -> Option<Rate> {
    const PREFIXES: [(&str, &str, &str, &str); 4] = [
        ("K", "kilo", "Ki", "kibi"),
        ("M", "mega", "Mi", "mebi"),
        ("G", "giga", "Gi", "gibi"),
        ("T", "tera", "Ti", "tebi"),
    ];
    let (number, unit) = split(text);
    let prefix = unit.strip_suffix("bit").or(unit.strip_suffix("bits")).unwrap_or(unit);
    let size = PREFIXES.iter().zip(1..).find_map(|(&(short, long, binary, long_binary), power)| {
        let is = |a: &str, b| prefix.eq_ignore_ascii_case(a) || prefix == b;
        let base =
            if is(short, long) { 1000.0 } else { is(binary, long_binary).then_some(1024.0)? };
        Some(f64::powi(base, power))
    });
    match size.or(prefix.is_empty().then_some(1.0)).zip(number::real(number, Comma::Unknown)) {
        Some((size, number)) => format!("{} bit/s", number * size).parse().ok(),
        None => text.parse().ok(),
    }
}
