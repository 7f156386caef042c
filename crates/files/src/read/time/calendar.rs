//! Dates with times of day: ISO 8601, Twitter's spelling, and what spreadsheets write.

use jiff::civil::{Date, DateTime, Time as Clock};
use jiff::tz::Offset;
use testbed_model::Time;

use super::zone::{self, Zone, Zones, rounded};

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
    /// Of a date with one meaning.
    Certain(Time),
    /// Of `5/8/2012`. At least one of the two is a date.
    ByOrder { day_first: Option<Time>, month_first: Option<Time> },
}

#[derive(Default)]
struct Parts<'a> {
    /// The date's numbers, as written.
    numbers: Vec<&'a str>,
    month: Option<i8>,
    clock: Option<Clock>,
    afternoon: Option<bool>,
    offset: Option<Offset>,
    zone: Option<&'a str>,
    /// `5.8.2012` has the day first wherever it is used.
    dotted: bool,
}

/// Reads a date, with or without a time of day.
pub fn parse(text: &str, zones: &mut Zones) -> Option<Reading> {
    let instant = match text.as_bytes() {
        // Access logs: `01/Mar/2024:10:05:03 +0000`.
        [_, _, b'/', _, _, _, b'/', _, _, _, _, b':', ..] => {
            jiff::Timestamp::strptime("%d/%b/%Y:%H:%M:%S %z", text)
        }
        _ => text.parse(),
    };
    if let Ok(instant) = instant {
        zones.any_own = true;
        return Some(Reading::Certain(rounded(instant)));
    }
    let parts = Parts::of(text)?;
    let mut numeric = |year, month: &str, day| parts.instant(year, month.parse().ok()?, day, zones);
    match (parts.month, &parts.numbers[..]) {
        (Some(month), &[year, day]) if year.len() == 4 => parts.instant(year, month, day, zones),
        (Some(month), &[day, year]) => parts.instant(year, month, day, zones),
        (None, &[year, month, day]) if year.len() == 4 => numeric(year, month, day),
        (None, &[day, month, year]) if parts.dotted => numeric(year, month, day),
        (None, &[a, b, year]) => {
            let day_first = numeric(year, b, a);
            let month_first = numeric(year, a, b);
            return day_first.or(month_first).map(|_| Reading::ByOrder { day_first, month_first });
        }
        _ => None,
    }
    .map(Reading::Certain)
}

/// Whether a text is a time without a date, such as `9:30` or `21:16:20.5 +0800`.
pub fn is_time_of_day(text: &str) -> bool {
    let is_bare = |parts: Parts| parts.numbers.is_empty() && parts.month.is_none();
    text.bytes().take(3).any(|byte| byte == b':') && Parts::of(text).is_some_and(is_bare)
}

impl<'a> Parts<'a> {
    fn of(text: &'a str) -> Option<Self> {
        let mut parts = Self::default();
        let mut rest = text;
        while let Some(next) = rest.chars().next() {
            rest = match next {
                '0'..='9' => match leading(rest, |c| c.is_ascii_digit()) {
                    // Access logs put a colon between the year and the hour.
                    (year, after) if year.len() == 4 && after.starts_with(':') => {
                        parts.numbers.push(year);
                        &after[1..]
                    }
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
                '[' | ']' | '(' | ')' => &rest[1..],
                _ => match leading(rest, char::is_alphabetic) {
                    (_, after) if parts.clock.is_some() && after.starts_with('/') => {
                        let (name, after) = leading(rest, |c| !" ])".contains(c));
                        once(&mut parts.zone, name)?;
                        after
                    }
                    (word, after) if zone::is_abbreviation(word) => {
                        parts.zone.get_or_insert(word);
                        after
                    }
                    (word, after) => parts.word(&word.to_lowercase()).map(|()| after)?,
                },
            };
        }
        // Where a colon may not stand, as in a file's name: `2020.01.10_09.00.00`.
        if let [year, _, _, hour, minute, second, ref fraction @ ..] = parts.numbers[..]
            && year.len() == 4
            && fraction.len() <= 1
        {
            let clock = format!("{hour}:{minute}:{second}.{}", fraction.first().unwrap_or(&"0"));
            once(&mut parts.clock, clock.parse().ok()?)?;
            parts.numbers.truncate(3);
        }
        Some(parts)
    }

    fn word(&mut self, word: &str) -> Option<()> {
        let starts = |name: &&str| word.len() >= 3 && name.starts_with(word);
        match word {
            "t" | "at" | "st" | "nd" | "rd" | "th" => Some(()),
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
        once(&mut self.offset, zone::offset(&text[..=digits.len()])?).map(|()| rest)
    }

    fn instant(&self, year: &str, month: i8, day: &str, zones: &mut Zones) -> Option<Time> {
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
        let zone = self.offset.map(Zone::Offset).or(self.zone.map(Zone::Name));
        zones.instant(civil, zone.unwrap_or(Zone::Unsaid))
    }
}

fn leading(text: &str, belongs: impl Fn(char) -> bool) -> (&str, &str) {
    text.split_at(text.find(|c| !belongs(c)).unwrap_or(text.len()))
}

/// Fills a part, and fails if the text gave it before.
fn once<T>(part: &mut Option<T>, value: T) -> Option<()> {
    part.replace(value).is_none().then_some(())
}
