//! Dates that are written as digits alone, and so look like counts of seconds.

use jiff::civil::{Date, DateTime, Time as Clock};

/// Forms that a count could have by chance, as `strptime` patterns with their lengths. Where
/// several fit, the first is suggested.
const DOUBTFUL: [(&str, usize); 11] = [
    ("%Y%m%d", 8),
    ("%Y%m%d%H", 10),
    ("%Y%m", 6),
    ("%Y%j", 7),
    ("%y%m%d", 6),
    ("%d%m%Y", 8),
    ("%m%d%Y", 8),
    ("%y%m%d%H", 8),
    ("%y%m%d%H%M", 10),
    ("%y%m%d%H%M%S", 12),
    ("%d%m%Y%H%M%S", 14),
];
/// With a year, a month and a day in full, one time is reason enough for doubt.
const PLAIN_FORMS: usize = 2;

/// Reads `201208050016`, `20120805001623`, `20120805001623.5` or `20120805001623500`. As counts
/// of any unit, these would lie before 1977 or after 2500.
#[inline]
pub fn certain(text: &str) -> Option<DateTime> {
    let (whole, fraction) = match text.len() {
        12 | 14 => (text, ""),
        15.. if text.as_bytes()[14] == b'.' => (&text[..14], &text[15..]),
        17 => text.split_at_checked(14)?,
        _ => return None,
    };
    let shown = read(whole, if whole.len() == 12 { "%Y%m%d%H%M" } else { "%Y%m%d%H%M%S" })?;
    let nanos = format!("{fraction:0<9.9}").parse().ok()?;
    shown.with().subsec_nanosecond(nanos).build().ok()
}

/// Reads `20120805` or `2012080516`.
pub fn plain(text: &str) -> Option<DateTime> {
    DOUBTFUL[..PLAIN_FORMS].iter().find_map(|(form, _)| read(text, form))
}

/// Reads fields of fixed width, with years from 1990 to 2099.
fn read(mut text: &str, form: &str) -> Option<DateTime> {
    let [mut year, mut month, mut day, mut hour, mut minute, mut second] = [2000, 1, 1, 0, 0, 0];
    for directive in form.bytes().filter(|byte| *byte != b'%') {
        let field;
        (field, text) = text.split_at_checked(match directive {
            b'Y' => 4,
            b'j' => 3,
            _ => 2,
        })?;
        let value: i16 =
            field.parse().ok().filter(|_| field.starts_with(|c: char| c.is_ascii_digit()))?;
        match directive {
            b'Y' if (1990..2100).contains(&value) => year = value,
            b'y' if !(40..90).contains(&value) => year += value,
            b'j' if (1..=366).contains(&value) => {}
            b'm' => month = value,
            b'd' => day = value,
            b'H' => hour = value,
            b'M' => minute = value,
            b'S' => second = value,
            _ => return None,
        }
    }
    let date = Date::new(year, month as i8, day as i8).ok()?;
    let clock = Clock::new(hour as i8, minute as i8, second as i8, 0).ok()?;
    text.is_empty().then(|| DateTime::from_parts(date, clock))
}

/// The doubtful forms that every time of a column has had so far.
pub struct Doubts {
    forms: Vec<usize>,
    least: u64,
    most: u64,
    rows: usize,
}

/// A form that a whole column has.
pub enum Doubt {
    /// Counts would hardly have it by chance.
    Strong(&'static str),
    /// The times are also Unix seconds of recent years, which is more usual.
    Weak(&'static str),
}

impl Doubts {
    /// Before the first time, every form is possible.
    pub fn new() -> Self {
        Self { forms: (0..DOUBTFUL.len()).collect(), least: u64::MAX, most: 0, rows: 0 }
    }

    /// Rules out the forms that this time does not have.
    #[inline]
    pub fn add(&mut self, text: &str) {
        if self.forms.is_empty() {
            return;
        }
        let fits =
            |(form, length): (&str, usize)| text.len() == length && read(text, form).is_some();
        self.forms.retain(|form| fits(DOUBTFUL[*form]));
        let number = text.parse().unwrap_or(0);
        self.least = self.least.min(number);
        self.most = self.most.max(number);
        self.rows += 1;
    }

    /// The likeliest form that is left.
    pub fn finish(&self) -> Option<Doubt> {
        let index = *self.forms.first().filter(|_| self.rows > 0)?;
        let (form, _) = DOUBTFUL[index];
        if index < PLAIN_FORMS {
            Some(Doubt::Strong(form))
        } else if (1_000_000_000..2_000_000_000).contains(&self.most) {
            (self.rows >= 10 && self.most - self.least >= 100).then_some(Doubt::Weak(form))
        } else {
            (self.most > self.least).then_some(Doubt::Strong(form))
        }
    }
}
