//! A column of times. What one cell leaves open, the whole column or a key settles.

use std::ops::Range;

use testbed_model::{InputError, Settings, Span, Time, one_of};

use super::calendar::{self, Reading};
use super::digits::{self, Doubt, Doubts};
use super::pattern::Pattern;
use super::unit::{self, HOURS, SECONDS, SPREADSHEET, UNITS, Unit};
use super::window::{EARLIEST_DATE, window_in};
use super::zone::{self, Zone, Zones};
use crate::read::notes::{Notes, excerpt};
use crate::read::number::{Comma, Decimal, may_be_thousands};

/// The years 2000 to 2049, as a spreadsheet counts days.
const SPREADSHEET_DAYS: Range<Time> = Time::from_secs(36_526)..Time::from_secs(54_789);
/// A column called `hour` may hold Unix seconds. As hours they would lie beyond this, in 2286.
const LATEST_BY_NAME: Time = Time::from_secs(10_000_000_000);
const FORMAT: &str = "workload.time_format";
const DATES: &str = "dates";
const DURATIONS: &str = "lengths of time";

enum Format {
    Auto,
    Count(Unit),
    Pattern(Pattern),
}

/// One row's time, as it is written.
pub struct Cell<'a> {
    /// The cell of the time column.
    pub text: &'a str,
    /// That column's name.
    pub column: &'a str,
    /// The cell of the date column, or nothing.
    pub date: &'a str,
    /// What a comma in a number means.
    pub comma: Comma,
    /// How much earlier the row's time is than the one written.
    pub earlier: Span,
    /// The row's line.
    pub line: u64,
}

/// A time, and its other meaning if the rows so far leave open whether days come first.
pub type Meanings = (Time, Option<Time>);

/// What the whole column showed.
pub struct Settled {
    /// Whether each time that has another meaning has that one.
    pub takes_other: bool,
    /// The first and the last time of all rows.
    pub span: (Time, Time),
    /// How the times were read, for the user.
    pub how: String,
    /// The keys that no time needed.
    pub idle_keys: Vec<&'static str>,
}

/// Reads the times of a table row by row, and keeps none.
pub struct Times {
    /// The times that `from` and `until` keep.
    pub window: Range<Time>,
    window_has_zone: bool,
    format: Format,
    zones: Zones,
    day_first: Option<bool>,
    any_ordered: bool,
    /// Whether a time of 0 stands for none.
    skips_zero: bool,
    /// The column's name, and the unit in it.
    named: (String, Option<Unit>),
    /// How the first row wrote its time, and that row's line and text.
    first: Option<(&'static str, u64, String)>,
    first_undecided: Option<(u64, String)>,
    /// The last date and its time: a log has many lines a second.
    last_date: (String, Time),
    /// The first and the last time, by each of the two meanings.
    spans: [Option<(Time, Time)>; 2],
    doubts: Doubts,
    any_fine_fraction: bool,
    /// Between semicolons, `1.500` is 1.5 only if another row shows that points mark decimals.
    first_like_thousands: Option<(u64, String)>,
    any_decimal_point: bool,
    any_joined: bool,
    /// The first date that was not needed, and whether a later one differs from it.
    unread_date: Option<(String, bool)>,
}

impl Times {
    /// `skips_zero` says that the caller drops times of 0 from a dated trace.
    pub fn new(settings: &Settings, skips_zero: bool) -> Result<Self, InputError> {
        let format = match settings.unless::<String>("time_format", "auto")? {
            None => Format::Auto,
            Some(pattern) if pattern.contains('%') => Format::Pattern(Pattern::new(&pattern)),
            Some(word) => {
                Format::Count(*UNITS.iter().find(|unit| unit.name == word).ok_or_else(|| {
                    let valid =
                        UNITS.iter().map(|unit| unit.name).chain(["auto", "%Y-%m-%d %H:%M"]);
                    settings
                        .error("time_format", format!("unknown value `{word}`"))
                        .cure(one_of(&word, valid))
                })?)
            }
        };
        let orders = [("auto", None), ("day-first", Some(true)), ("month-first", Some(false))];
        let mut window_zones = Zones::of(settings)?;
        Ok(Self {
            window: window_in(settings, &mut window_zones)?,
            window_has_zone: window_zones.any_usual,
            format,
            zones: Zones::of(settings)?,
            day_first: settings.choice("date_order", &orders)?,
            any_ordered: false,
            skips_zero,
            named: Default::default(),
            first: None,
            first_undecided: None,
            last_date: Default::default(),
            spans: [None; 2],
            doubts: Doubts::new(),
            any_fine_fraction: false,
            first_like_thousands: None,
            any_decimal_point: false,
            any_joined: false,
            unread_date: None,
        })
    }

    /// Reads the next row's time.
    pub fn read(&mut self, cell: &Cell, notes: &mut Notes) -> Result<Meanings, InputError> {
        let Cell { text, column, date, comma, .. } = *cell;
        if self.named.0 != column {
            self.named = (column.to_owned(), Unit::in_name(column));
        }
        if comma == Comma::Unknown && text.len() <= 7 && may_be_thousands(text, ',') {
            return Err(InputError::new(format!(
                "the comma in `{text}` may mark decimals or thousands"
            ))
            .cure("write times with a decimal point, and without grouping"));
        }
        let joined = if date.is_empty() { None } else { self.join(date, text) };
        let text = joined.as_deref().unwrap_or(text);
        let only = |time: Option<Time>| time.map(|time| (time, None));
        let meanings = match &self.format {
            Format::Count(unit) => only(match Decimal::parse(text, comma) {
                Some(number) => unit.time(number),
                None => unit::duration(text),
            }),
            Format::Pattern(pattern) => only(pattern.read(text, &mut self.zones)),
            Format::Auto => self.detect(&Cell { text, ..*cell }, notes)?,
        };
        let (time, other) = meanings.ok_or_else(|| not_a_time(text))?;
        let start = |time: Time| {
            Time::try_from_micros(time.micros() - cell.earlier.micros()).unwrap_or(time)
        };
        let (time, other) = (start(time), other.map(start));
        for (span, time) in self.spans.iter_mut().zip([time, other.unwrap_or(time)]) {
            *span =
                Some(span.map_or((time, time), |(first, last)| (first.min(time), last.max(time))));
        }
        Ok((time, other))
    }

    /// The date and the time of day as one text; `None` if the time stands on its own.
    fn join(&mut self, date: &str, text: &str) -> Option<String> {
        // A column of dates comes out of pandas with a midnight on each.
        let midnight = [" 00:00:00", "T00:00:00", "T00:00:00Z"];
        let date = midnight.iter().find_map(|end| date.strip_suffix(end)).unwrap_or(date);
        let day = || digits::plain(date).map_or(date.to_owned(), |shown| shown.date().to_string());
        let is_hour = self.named.1 == Some(HOURS) && text.parse::<u8>().is_ok_and(|hour| hour < 24);
        let joined = match &self.format {
            Format::Pattern(pattern) if pattern.read(text, &mut self.zones).is_none() => {
                format!("{date} {text}")
            }
            Format::Auto if calendar::is_time_of_day(text) => format!("{} {text}", day()),
            Format::Auto if is_hour => format!("{} {text}:00", day()),
            _ => {
                let (first, varies) =
                    self.unread_date.get_or_insert_with(|| (date.to_owned(), false));
                *varies |= first != date;
                return None;
            }
        };
        self.any_joined = true;
        Some(joined)
    }

    fn detect(&mut self, cell: &Cell, notes: &mut Notes) -> Result<Option<Meanings>, InputError> {
        let Cell { text, line, .. } = *cell;
        if text == self.last_date.0 {
            return Ok(Some((self.last_date.1, None)));
        }
        let compact = digits::certain(text);
        let (kind, meanings) = if let Some(shown) = compact {
            (DATES, self.zones.instant(shown, Zone::Unsaid).map(|time| (time, None)))
        } else if let Some(number) = Decimal::parse(text, cell.comma) {
            let (unit, time) = self.count(number, cell, notes);
            if self.skips_zero && time.is_some_and(|time| time.micros() <= 0) {
                return Ok(time.map(|time| (time, None)));
            }
            (unit.name, time.map(|time| (time, None)))
        } else if let Some(meanings) = self.date(text, line)? {
            if let (time, None) = meanings {
                self.last_date.0.replace_range(.., text);
                self.last_date.1 = time;
            }
            (DATES, Some(meanings))
        } else {
            (DURATIONS, unit::duration(text).map(|time| (time, None)))
        };
        self.doubts.add(if compact.is_some() { "" } else { text });
        let (first_kind, first_line, first_text) =
            self.first.get_or_insert_with(|| (kind, line, excerpt(text)));
        // Dates, durations and seconds agree with each other; two units do not.
        let is_absolute = |kind| [DATES, DURATIONS, SECONDS.name].contains(&kind);
        if meanings.is_some()
            && kind != *first_kind
            && !(is_absolute(kind) && is_absolute(first_kind))
        {
            let problem = format!(
                "`{}` looks like {kind}, but line {first_line} like {first_kind}",
                excerpt(text)
            );
            let or_skip = if text == "0" || first_text == "0" {
                "; if 0 stands for no time, set `workload.incomplete_rows = \"skip\"`"
            } else {
                ""
            };
            return Err(InputError::new(problem)
                .cure(format!("use one unit, and name it in `{FORMAT}`{or_skip}")));
        }
        Ok(meanings)
    }

    #[inline]
    fn count(&mut self, number: Decimal, cell: &Cell, notes: &mut Notes) -> (Unit, Option<Time>) {
        let Cell { text, comma, line, .. } = *cell;
        if comma == Comma::Decimal && may_be_thousands(text, '.') {
            self.first_like_thousands.get_or_insert_with(|| (line, text.to_owned()));
        } else if comma == Comma::Decimal {
            self.any_decimal_point |= text.matches('.').count() == 1 && !text.contains(',');
        }
        let is_plausible =
            |unit: &Unit| unit.time(number).is_some_and(|time| time < LATEST_BY_NAME);
        let unit = self.named.1.filter(is_plausible).unwrap_or_else(|| Unit::by_size(number));
        self.any_fine_fraction |= number.precision() < -3;
        if unit.is_coarse(number) && text.contains('E') {
            notes.fault_line("times that a spreadsheet seems to have rounded", line);
        }
        (unit, unit.time(number))
    }

    fn date(&mut self, text: &str, line: u64) -> Result<Option<Meanings>, InputError> {
        let (day_first, month_first) = match calendar::parse(text, &mut self.zones) {
            None => return Ok(None),
            Some(Reading::Certain(time)) => return Ok(Some((time, None))),
            Some(Reading::ByOrder { day_first, month_first }) => (day_first, month_first),
        };
        self.any_ordered = true;
        match (self.day_first, day_first, month_first) {
            (None, Some(time), Some(other)) => {
                if time != other {
                    self.first_undecided.get_or_insert_with(|| (line, excerpt(text)));
                }
                Ok(Some((time, Some(other))))
            }
            (None | Some(true), Some(time), _) | (None | Some(false), _, Some(time)) => {
                self.day_first.get_or_insert(day_first.is_some());
                Ok(Some((time, None)))
            }
            _ => {
                let first = if day_first.is_some() { "day" } else { "month" };
                let problem = format!(
                    "`{}` has the {first} first, against earlier rows or `workload.date_order`",
                    excerpt(text)
                );
                Err(InputError::new(problem).cure("write every date in one order, or as ISO 8601"))
            }
        }
    }

    /// Refuses a column that is ambiguous as a whole. `None` if it had no time.
    pub fn finish(self, notes: &mut Notes) -> Result<Option<Settled>, InputError> {
        let takes_other = self.day_first == Some(false);
        let Some(span) = self.spans[usize::from(takes_other)] else { return Ok(None) };
        self.check_marks()?;
        self.check_counts(span, notes)?;
        if self.zones.any_unclear {
            notes.add("some times fall in an hour that a change of the clocks repeats or skips, and were read by the offset before it");
        }
        match self.unread_date {
            Some((_, true)) if span.1 < Time::from_secs(240_000) => notes.warn(format!(
                "the column of dates was not read, as `{}` holds no times like 23:59; for times like 235900, set `{FORMAT}` to a pattern such as \"%Y-%m-%d %H%M%S\"",
                excerpt(&self.named.0)
            )),
            Some(_) => notes.add("the column of dates was not read, as the times stand on their own"),
            None => {}
        }
        let keys = [
            ("time_zone", self.zones.any_usual || self.window_has_zone),
            ("date_order", self.any_ordered),
        ];
        let idle_keys =
            keys.into_iter().filter(|(_, is_used)| !is_used).map(|(key, _)| key).collect();
        Ok(Some(Settled { takes_other, span, how: self.how(span), idle_keys }))
    }

    fn check_marks(&self) -> Result<(), InputError> {
        if let (None, Some((line, text))) = (self.day_first, &self.first_undecided) {
            return Err(InputError::new(format!("`{text}` may have the day or the month first"))
                .at_line(*line)
                .cure("set `workload.date_order` to \"day-first\" or \"month-first\""));
        }
        if let (false, Some((line, text))) = (self.any_decimal_point, &self.first_like_thousands) {
            return Err(InputError::new(format!(
                "the point in `{text}` may mark decimals or thousands"
            ))
            .at_line(*line)
            .cure(format!(
                "write times without grouping; for decimals, set `{FORMAT}` to \"seconds\""
            )));
        }
        Ok(())
    }

    /// Refuses numbers that are as likely to be dates.
    fn check_counts(
        &self,
        (first, last): (Time, Time),
        notes: &mut Notes,
    ) -> Result<(), InputError> {
        let Some((unit, line, text)) = &self.first else { return Ok(()) };
        let like_serials = self.any_fine_fraction
            && self.named.1.is_none()
            && SPREADSHEET_DAYS.contains(&first)
            && SPREADSHEET_DAYS.contains(&last);
        let doubt = |meaning| format!("`{text}`, like every time here, may be {unit} or {meaning}");
        let cure = |format| format!("set `{FORMAT}` to \"{unit}\" or \"{format}\"");
        let (meaning, format) = match self.doubts.finish() {
            Some(Doubt::Strong(form)) => ("a date", form),
            Some(Doubt::Weak(form)) => {
                notes.warn(format!("{}; {}", doubt("a date"), cure(form)));
                return Ok(());
            }
            None if like_serials => ("a spreadsheet's count of days", SPREADSHEET.name),
            None => return Ok(()),
        };
        Err(InputError::new(doubt(meaning)).at_line(*line).cure(cure(format)))
    }

    fn how(&self, (_, last): (Time, Time)) -> String {
        let kind = self.first.as_ref().map_or(SECONDS.name, |(kind, ..)| kind);
        let mut how = match &self.format {
            Format::Count(SPREADSHEET) => "a spreadsheet's days, in UTC".to_owned(),
            Format::Count(unit) => unit.name.to_owned(),
            Format::Pattern(pattern) => format!("\"{}\"", excerpt(&pattern.text)),
            Format::Auto if kind == DATES => DATES.to_owned(),
            Format::Auto if kind == DURATIONS => format!("{DURATIONS}, each with its unit"),
            Format::Auto if self.named.1.is_some_and(|unit| unit.name == kind) => {
                format!("{kind}, as the name `{}` says", excerpt(&self.named.0))
            }
            Format::Auto if last >= EARLIEST_DATE => format!("Unix {kind}"),
            Format::Auto => format!("{kind} (`{FORMAT}` names another unit)"),
        };
        if self.any_joined {
            how += " from two columns";
        }
        if let Some(day_first) = self.day_first.filter(|_| self.any_ordered) {
            how += if day_first { ", day first," } else { ", month first," };
        }
        let usual = excerpt(&self.zones.usual_name);
        how += &match (self.zones.any_own, self.zones.any_usual) {
            (true, true) => format!(" in their own zones, or else {usual} (`workload.time_zone`)"),
            (true, false) => " in their own zones".to_owned(),
            (false, true) => format!(" in {usual} (`workload.time_zone`)"),
            (false, false) => String::new(),
        };
        how
    }
}

fn not_a_time(text: &str) -> InputError {
    let cure = match text.split(|c: char| !c.is_alphabetic()).find(|word| zone::is_ambiguous(word))
    {
        Some(word) => {
            format!("`{word}` stands for several zones: name the one in `workload.time_zone`")
        }
        None if calendar::is_time_of_day(text) => {
            "a time of day needs its date: name that column in `workload.columns.date`".to_owned()
        }
        None => format!(
            "write Unix seconds or ISO 8601, or give a unit or a pattern such as \"%d/%m/%Y %H:%M\" in `{FORMAT}`"
        ),
    };
    InputError::new(format!("`{}` is not a time", excerpt(text))).cure(cure)
}
