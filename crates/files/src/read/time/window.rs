//! The part of a trace that `workload.from` and `workload.until` keep, and how a span is told.

use std::ops::Range;

use testbed_model::{InputError, Settings, Time};
use toml::Value;

use super::calendar::{self, Reading};
use super::digits;
use super::unit::Unit;
use super::zone::{Zone, Zones};
use crate::read::notes::excerpt;
use crate::read::number::{Comma, Decimal};

/// Later times are taken to count from 1970, and earlier ones from the start of their trace.
pub const EARLIEST_DATE: Time = Time::from_secs(100_000_000);

/// The times that `from` and `until` keep.
pub fn window(settings: &Settings) -> Result<Range<Time>, InputError> {
    window_in(settings, &mut Zones::of(settings)?)
}

/// The same, and tells `zones` what was assumed.
pub fn window_in(settings: &Settings, zones: &mut Zones) -> Result<Range<Time>, InputError> {
    let mut bound = |key, open| {
        let Some(text) = text(settings, key) else { return Ok(Time::from_micros(open)) };
        instant_in(&text, zones).ok_or_else(|| {
            settings.error(key, format!("`{}` is not a time", excerpt(&text))).cure(
                "write it like \"2012-08-05\" or \"2012-08-05T08:00:00+08:00\", or in seconds",
            )
        })
    };
    let window = bound("from", i64::MIN)?..bound("until", i64::MAX)?;
    if window.is_empty() {
        return Err(settings.error("until", "is not after `from`").cure("swap or widen the two"));
    }
    Ok(window)
}

/// Refuses a bound such as `20120805` that, as seconds, misses a dated trace.
pub fn check_bounds(settings: &Settings, (first, last): (Time, Time)) -> Result<(), InputError> {
    for key in ["from", "until"] {
        let Some(text) = text(settings, key) else { continue };
        let misses = instant(&text).is_some_and(|bound| !(first..=last).contains(&bound));
        if let Some(date) = digits::plain(&text).filter(|_| misses && first >= EARLIEST_DATE)
            && Zones::utc().instant(date, Zone::Unsaid).is_some_and(|date| {
                date.secs() < last.secs() + YEAR && date.secs() > first.secs() - YEAR
            })
        {
            return Err(settings
                .error(key, format!("`{text}` is read as seconds, but looks like a date"))
                .cure(format!("write it as \"{date}\"")));
        }
    }
    Ok(())
}

const YEAR: f64 = 365.0 * 86_400.0;

fn text(settings: &Settings, key: &str) -> Option<String> {
    Some(match settings.value(key)? {
        Value::String(text) => text.clone(),
        Value::Datetime(datetime) => datetime.to_string(),
        other => other.to_string(),
    })
}

/// One time on its own: a Unix time, or a date that has a single meaning.
pub fn instant(text: &str) -> Option<Time> {
    instant_in(text, &mut Zones::utc())
}

/// As [`instant`], if days come before months, and if they come after.
pub fn instants(text: &str) -> [Option<Time>; 2] {
    match calendar::parse(text, &mut Zones::utc()) {
        Some(Reading::ByOrder { day_first, month_first }) => [day_first, month_first],
        _ => [instant(text); 2],
    }
}

fn instant_in(text: &str, zones: &mut Zones) -> Option<Time> {
    if let Some(shown) = digits::certain(text) {
        return zones.instant(shown, Zone::Unsaid);
    }
    match Decimal::parse(text, Comma::Unknown) {
        Some(number) => Unit::by_size(number).time(number),
        None => match calendar::parse(text, zones)? {
            Reading::Certain(time) => Some(time),
            Reading::ByOrder { .. } => None,
        },
    }
}

/// The note that says how a trace's times were read, and the span of the rows that were kept.
pub fn describe(how: &str, (first, last): (Time, Time)) -> String {
    let seconds = last.secs() - first.secs();
    let units = [(YEAR, "years"), (86_400.0, "days"), (3600.0, "hours"), (60.0, "minutes")];
    let (size, unit) =
        units.into_iter().find(|(size, _)| seconds >= 2.0 * size).unwrap_or((1.0, "s"));
    let length = if seconds < 1.0 {
        (seconds * 1e6).round() / 1e6
    } else {
        (seconds / size * 10.0).round() / 10.0
    };
    let date = |time: Time| {
        let instant = jiff::Timestamp::from_microsecond(time.micros()).ok();
        Some(instant.filter(|_| last >= EARLIEST_DATE)?.strftime("%F %T").to_string())
    };
    let ends = match date(first).zip(date(last)) {
        Some((first, last)) => format!("from {first} to {last} UTC"),
        None => format!("from {first} s to {last} s"),
    };
    format!("times read as {how}; they span {length} {unit}, {ends}")
}
