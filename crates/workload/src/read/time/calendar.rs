//! Dates with times of day: ISO 8601, Twitter's spelling, and what spreadsheets write.

use jiff::civil::{Date, DateTime, Time as Clock};
use jiff::tz::Offset;
use testbed_model::Time;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// What a date may mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    Certain(Time),
    /// Of `5/8/2012`. At least one of the two is a date.
    ByOrder {
        day_first: Option<Time>,
        month_first: Option<Time>,
    },
}

#[derive(Default)]
struct Parts<'a> {
    /// The date's numbers, as written.
    numbers: Vec<&'a str>,
    month: Option<i8>,
    clock: Option<Clock>,
    afternoon: Option<bool>,
    offset_seconds: Option<i32>,
    /// `5.8.2012` has the day first wherever it is used.
    dotted: bool,
}

/// Reads a date. Without an offset it is in UTC.
pub fn parse(text: &str) -> Option<Reading> {
    if let Ok(instant) = text.parse::<jiff::Timestamp>() {
        return Some(Reading::Certain(rounded(instant)));
    }
    let parts = Parts::of(text)?;
    let at = |year: &str, month: i8, day: &str| parts.instant(year, month, day);
    let numeric = |year, month: &str, day| at(year, month.parse().ok()?, day);
    match (parts.month, &parts.numbers[..]) {
        (Some(month), &[year, day]) if year.len() == 4 => at(year, month, day),
        (Some(month), &[day, year]) => at(year, month, day),
        (None, &[year, month, day]) if year.len() == 4 => numeric(year, month, day),
        (None, &[day, month, year]) if parts.dotted => numeric(year, month, day),
        (None, &[a, b, year]) => {
            let (day_first, month_first) = (numeric(year, b, a), numeric(year, a, b));
            return day_first.or(month_first).map(|_| Reading::ByOrder { day_first, month_first });
        }
        _ => None,
    }
    .map(Reading::Certain)
}

/// Reads `20120805`, `201208050016` or `20120805001623`, from 1990 to 2099.
pub fn compact(text: &str) -> Option<Time> {
    let in_range = matches!(text.len(), 8 | 12 | 14) && ("199".."21").contains(&text);
    if !in_range || !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    with_pattern(&format!("{text:0<14}"), "%Y%m%d%H%M%S")
}

/// Reads a time by a `strptime` pattern.
pub fn with_pattern(text: &str, pattern: &str) -> Option<Time> {
    let parsed = jiff::fmt::strtime::parse(pattern, text).ok()?;
    let in_utc = || Offset::UTC.to_timestamp(parsed.to_datetime().ok()?).ok();
    parsed.to_timestamp().ok().or_else(in_utc).map(rounded)
}

fn rounded(instant: jiff::Timestamp) -> Time {
    Time::from_micros((instant.as_nanosecond() + 500).div_euclid(1000) as i64)
}

impl<'a> Parts<'a> {
    fn of(text: &'a str) -> Option<Self> {
        let (mut parts, mut rest) = (Self::default(), text);
        while let Some(next) = rest.chars().next() {
            rest = match next {
                '0'..='9' => match leading(rest, |c| c.is_ascii_digit()) {
                    (_, after) if after.starts_with(':') => parts.clock(rest)?,
                    (number, after) => {
                        parts.dotted |= parts.numbers.is_empty() && after.starts_with('.');
                        parts.numbers.push(number);
                        after
                    }
                },
                '+' | '-' if parts.clock.is_some() => parts.offset(rest)?,
                ' ' | '\u{a0}' | '\u{202f}' | ',' | '/' | '-' | '.' | '_' | '年' | '月' | '日' => {
                    &rest[next.len_utf8()..]
                }
                _ => {
                    let (word, after) = leading(rest, char::is_alphabetic);
                    parts.word(&word.to_lowercase())?;
                    after
                }
            };
        }
        Some(parts)
    }

    fn word(&mut self, word: &str) -> Option<()> {
        let starts = |name: &&str| word.len() >= 3 && name.starts_with(word);
        match word {
            "t" | "at" | "z" | "utc" | "gmt" | "st" | "nd" | "rd" | "th" => Some(()),
            "am" | "上午" => once(&mut self.afternoon, false),
            "pm" | "下午" => once(&mut self.afternoon, true),
            _ if WEEKDAYS.iter().any(starts) => Some(()),
            _ => once(&mut self.month, MONTHS.iter().position(starts)? as i8 + 1),
        }
    }

    fn clock(&mut self, text: &'a str) -> Option<&'a str> {
        let (clock, mut rest) = leading(text, |c| c.is_ascii_digit() || c == ':');
        let fields: Vec<i8> = clock.split(':').map(|n| n.parse().ok()).collect::<Option<_>>()?;
        let mut nanos = 0;
        if let Some(after) = rest.strip_prefix(['.', ',']).filter(|_| fields.len() == 3) {
            let fraction;
            (fraction, rest) = leading(after, |c| c.is_ascii_digit());
            nanos = format!("{fraction:0<9.9}").parse().ok()?;
        }
        let clock = match fields[..] {
            [hour, minute] => Clock::new(hour, minute, 0, 0),
            [hour, minute, second] => Clock::new(hour, minute, second, nanos),
            _ => return None,
        };
        once(&mut self.clock, clock.ok()?).map(|()| rest)
    }

    fn offset(&mut self, text: &'a str) -> Option<&'a str> {
        let (digits, rest) = leading(&text[1..], |c| c.is_ascii_digit() || c == ':');
        let (hours, minutes) = match digits.split_once(':') {
            Some(both) => both,
            None if digits.len() == 4 => digits.split_at(2),
            None => (digits, "0"),
        };
        let (hours, minutes) = (hours.parse::<u8>().ok()?, minutes.parse::<u8>().ok()?);
        let seconds = (minutes < 60).then(|| i32::from(hours) * 3600 + i32::from(minutes) * 60)?;
        let signed = if text.starts_with('-') { -seconds } else { seconds };
        once(&mut self.offset_seconds, signed).map(|()| rest)
    }

    fn instant(&self, year: &str, month: i8, day: &str) -> Option<Time> {
        let year = match (year.len(), year.parse::<i16>().ok()?) {
            (4, year) => year,
            // The pivot of POSIX.
            (2, year) => year + if year < 69 { 2000 } else { 1900 },
            _ => return None,
        };
        let mut clock = self.clock.unwrap_or_default();
        if let Some(afternoon) = self.afternoon {
            let hour =
                (clock.hour() <= 12).then(|| clock.hour() % 12 + 12 * i8::from(afternoon))?;
            clock = clock.with().hour(hour).build().ok()?;
        }
        let civil = DateTime::from_parts(Date::new(year, month, day.parse().ok()?).ok()?, clock);
        let offset = Offset::from_seconds(self.offset_seconds.unwrap_or(0)).ok()?;
        offset.to_timestamp(civil).ok().map(rounded)
    }
}

fn leading(text: &str, belongs: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|c| !belongs(c)).unwrap_or(text.len()))
}

/// Fills a part, and fails if the text gave it before.
fn once<T>(part: &mut Option<T>, value: T) -> Option<()> {
    part.replace(value).is_none().then_some(())
}
