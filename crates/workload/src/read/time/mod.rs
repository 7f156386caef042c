//! A column of times. What one cell leaves open, the whole column or an option settles.

mod calendar;

use std::ops::Range;

use testbed_model::{InputError, Parameter, Settings, Time, one_of};
use toml::Value;

use self::calendar::Reading;
use super::notes::{Notes, excerpt};
use super::number::{Comma, Decimal, may_be_thousands};

/// A unit of `factor × 10^shift` microseconds, counted from `epoch` seconds after Unix's.
#[derive(Clone, Copy, PartialEq)]
struct Unit {
    name: &'static str,
    factor: i64,
    shift: i32,
    epoch: i64,
}

const SECONDS: Unit = Unit { name: "seconds", factor: 1, shift: 6, epoch: 0 };
const MILLISECONDS: Unit = Unit { name: "milliseconds", shift: 3, ..SECONDS };
const MICROSECONDS: Unit = Unit { name: "microseconds", shift: 0, ..SECONDS };
const NANOSECONDS: Unit = Unit { name: "nanoseconds", shift: -3, ..SECONDS };
const UNITS: [Unit; 8] = [
    SECONDS,
    MILLISECONDS,
    MICROSECONDS,
    NANOSECONDS,
    Unit { name: "minutes", factor: 60, ..SECONDS },
    Unit { name: "hours", factor: 3600, ..SECONDS },
    Unit { name: "days", factor: 86_400, ..SECONDS },
    Unit { name: "spreadsheet", factor: 86_400, epoch: -25_569 * 86_400, ..SECONDS },
];
/// The years 2000 to 2049, as a spreadsheet counts days.
const SPREADSHEET_DAYS: Range<Time> = Time::from_secs(36_526)..Time::from_secs(54_789);
const FORMAT: &str = "workload.time_format";

impl Unit {
    /// The unit that puts a number between 1973 and 5138; seconds for any smaller one.
    fn by_size(number: Decimal) -> Self {
        match number.magnitude() {
            ..=11 => SECONDS,
            12..=14 => MILLISECONDS,
            15..=17 => MICROSECONDS,
            _ => NANOSECONDS,
        }
    }

    fn time(self, number: Decimal) -> Option<Time> {
        let micros = number.scaled(self.factor, self.shift)?.checked_add(self.epoch * 1_000_000)?;
        Time::try_from_secs(micros as f64 / 1e6).map(|_| Time::from_micros(micros))
    }
}

#[derive(Clone)]
enum Format {
    Auto,
    Count(Unit),
    Pattern(String),
}

pub fn parameters() -> Vec<Parameter> {
    vec![
        Parameter::new(
            "time_format",
            "auto",
            "How the trace writes times: \"auto\", a unit such as \"milliseconds\", \"spreadsheet\" for serial days, or a strptime pattern.",
        ),
        Parameter::new("date_order", "auto", "How to read a date like 5/8/2012.").choices(&[
            "auto",
            "day-first",
            "month-first",
        ]),
        Parameter::optional("from", "Skip the trace's rows before this date, or these seconds."),
        Parameter::optional("until", "Skip the trace's rows from this date, or these seconds, on."),
    ]
}

/// The times that `from` and `until` keep.
pub fn window(settings: &Settings) -> Result<Range<Time>, InputError> {
    let bound = |key, open| {
        let Some(value) = settings.value(key) else { return Ok(Time::from_micros(open)) };
        let text = match value {
            Value::String(text) => text.clone(),
            Value::Datetime(datetime) => datetime.to_string(),
            other => other.to_string(),
        };
        instant(&text).ok_or_else(|| {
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

/// One time on its own: a Unix time, or a date that has a single meaning.
pub fn instant(text: &str) -> Option<Time> {
    match Decimal::parse(text, Comma::Unknown) {
        Some(number) => Unit::by_size(number).time(number),
        None => match calendar::parse(text)? {
            Reading::Certain(time) => Some(time),
            Reading::ByOrder { .. } => None,
        },
    }
}

/// The times of a table, gathered row by row.
pub struct Times {
    format: Format,
    day_first: Option<bool>,
    times: Vec<Time>,
    /// How the first row wrote its time, and that row's line and text.
    first: Option<(&'static str, u64, String)>,
    /// The rows that were read day first for now, each with its other meaning.
    undecided: Vec<(usize, Time)>,
    first_undecided: Option<(u64, String)>,
    all_like_dates: bool,
    any_fine_fraction: bool,
    /// Between semicolons, `1.500` is 1.5 only if another row shows that points mark decimals.
    first_like_thousands: Option<(u64, String)>,
    any_decimal_point: bool,
}

impl Times {
    pub fn new(settings: &Settings) -> Result<Self, InputError> {
        let format = match settings.unless::<String>("time_format", "auto")? {
            None => Format::Auto,
            Some(pattern) if pattern.contains('%') => Format::Pattern(pattern),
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
        Ok(Self {
            format,
            day_first: settings.choice("date_order", &orders)?,
            times: Vec::new(),
            first: None,
            undecided: Vec::new(),
            first_undecided: None,
            all_like_dates: true,
            any_fine_fraction: false,
            first_like_thousands: None,
            any_decimal_point: false,
        })
    }

    pub fn push(
        &mut self,
        text: &str,
        comma: Comma,
        line: u64,
        notes: &mut Notes,
    ) -> Result<(), InputError> {
        if comma == Comma::Unknown && text.len() <= 7 && may_be_thousands(text, ',') {
            return Err(InputError::new(format!(
                "the comma in `{text}` may mark decimals or thousands"
            ))
            .cure("write times with a decimal point, and without grouping"));
        }
        let time = match &self.format {
            Format::Count(unit) => Decimal::parse(text, comma).and_then(|number| unit.time(number)),
            Format::Pattern(pattern) => calendar::with_pattern(text, pattern),
            Format::Auto => self.detect(text, comma, line, notes)?,
        };
        self.times.push(time.ok_or_else(|| {
            InputError::new(format!("`{}` is not a time", excerpt(text))).cure(format!(
                "write Unix seconds or ISO 8601, or give a unit or a pattern such as \"%d/%m/%Y %H:%M\" in `{FORMAT}`"
            ))
        })?);
        Ok(())
    }

    fn detect(
        &mut self,
        text: &str,
        comma: Comma,
        line: u64,
        notes: &mut Notes,
    ) -> Result<Option<Time>, InputError> {
        let compact = calendar::compact(text);
        self.all_like_dates &= compact.is_some() && text.len() == 8;
        let (kind, time) = match (compact.filter(|_| text.len() > 8), Decimal::parse(text, comma)) {
            (Some(time), _) => ("a date", Some(time)),
            (None, Some(number)) => {
                if comma == Comma::Decimal && may_be_thousands(text, '.') {
                    self.first_like_thousands.get_or_insert_with(|| (line, text.to_owned()));
                } else if comma == Comma::Decimal {
                    self.any_decimal_point |= text.matches('.').count() == 1 && !text.contains(',');
                }
                let unit = Unit::by_size(number);
                self.any_fine_fraction |= number.precision() < -3;
                if text.contains('E') && number.precision() + unit.shift > 8 {
                    notes.count_line("times that a spreadsheet seems to have rounded", line);
                }
                (unit.name, unit.time(number))
            }
            (None, None) => ("a date", self.date(text, line)?),
        };
        let (first_kind, first_line, _) =
            self.first.get_or_insert_with(|| (kind, line, excerpt(text)));
        // Dates and Unix seconds agree with each other; two units do not.
        let is_absolute = |kind| kind == "a date" || kind == SECONDS.name;
        if time.is_some() && kind != *first_kind && !(is_absolute(kind) && is_absolute(first_kind))
        {
            let problem = format!(
                "`{}` looks like {kind}, but line {first_line} like {first_kind}",
                excerpt(text)
            );
            return Err(
                InputError::new(problem).cure(format!("use one unit, and name it in `{FORMAT}`"))
            );
        }
        Ok(time)
    }

    fn date(&mut self, text: &str, line: u64) -> Result<Option<Time>, InputError> {
        let (day_first, month_first) = match calendar::parse(text) {
            None => return Ok(None),
            Some(Reading::Certain(time)) => return Ok(Some(time)),
            Some(Reading::ByOrder { day_first, month_first }) => (day_first, month_first),
        };
        match (self.day_first, day_first, month_first) {
            (None, Some(time), Some(other)) => {
                if time != other {
                    self.undecided.push((self.times.len(), other));
                    self.first_undecided.get_or_insert_with(|| (line, excerpt(text)));
                }
                Ok(Some(time))
            }
            (None | Some(true), Some(time), _) | (None | Some(false), _, Some(time)) => {
                self.day_first.get_or_insert(day_first.is_some());
                Ok(Some(time))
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

    /// Every row's time, unless the column as a whole is ambiguous.
    pub fn finish(mut self) -> Result<Vec<Time>, InputError> {
        match (self.day_first, self.first_undecided) {
            (None, Some((line, text))) => {
                return Err(InputError::new(format!(
                    "`{text}` may have the day or the month first"
                ))
                .at_line(line)
                .cure("set `workload.date_order` to \"day-first\" or \"month-first\""));
            }
            (Some(false), _) => {
                self.undecided.iter().for_each(|&(row, time)| self.times[row] = time)
            }
            _ => {}
        }
        if let Some((line, text)) = self.first_like_thousands.filter(|_| !self.any_decimal_point) {
            return Err(InputError::new(format!(
                "the point in `{text}` may mark decimals or thousands"
            ))
            .at_line(line)
            .cure(format!(
                "write times without grouping; for decimals, set `{FORMAT}` to \"seconds\""
            )));
        }
        let Some((_, line, text)) = self.first else { return Ok(self.times) };
        let like_serials =
            self.any_fine_fraction && self.times.iter().all(|time| SPREADSHEET_DAYS.contains(time));
        let (meaning, format) = match (self.all_like_dates, like_serials) {
            (true, _) => ("a date", "%Y%m%d"),
            (_, true) => ("a spreadsheet's count of days", "spreadsheet"),
            _ => return Ok(self.times),
        };
        Err(InputError::new(format!("`{text}`, like every time here, may be seconds or {meaning}"))
            .at_line(line)
            .cure(format!("set `{FORMAT}` to \"seconds\" or \"{format}\"")))
    }
}
