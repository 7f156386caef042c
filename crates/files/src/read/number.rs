//! Numbers as people and spreadsheets write them.

use std::borrow::Cow;

use testbed_model::InputError;

/// What the mark in a number like `1,500` stands for, where its shape does not tell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Comma {
    Decimal,
    Thousands,
    Unknown,
}

/// Whether a cell is empty, or holds what R, pandas, databases or spreadsheets write for "none".
#[inline]
pub fn is_missing(text: &str) -> bool {
    const WORDS: [&str; 9] = ["na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n", "-"];
    text.is_empty() || text.len() <= 4 && WORDS.iter().any(|word| word.eq_ignore_ascii_case(text))
}

/// Whether a text is one or more digits, and nothing else.
#[inline]
pub fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The number without grouping and with a decimal point; `None` if its marks make no sense.
pub fn plain(text: &str, comma: Comma) -> Option<Cow<'_, str>> {
    let is_group_mark = |c| matches!(c, ',' | '.' | ' ' | '\'' | '’' | '_' | '\u{a0}' | '\u{202f}');
    let marks = || text.char_indices().filter(|(_, c)| is_group_mark(*c));
    let count = marks().count();
    let Some((at, last)) = marks().next_back().filter(|(_, mark)| count > 1 || *mark != '.') else {
        return Some(if text.is_ascii() { text.into() } else { text.replace('−', "-").into() });
    };
    let grouped = |whole: &str| {
        let mut groups = whole.trim_start_matches(['-', '+', '−']).split(is_group_mark);
        let first = groups.next().unwrap_or_default();
        (1..=3).contains(&first.len()) && !first.starts_with('0') && groups.all(|g| g.len() == 3)
    };
    let is_decimal = match (last, count) {
        (',', 1) if grouped(text) && comma == Comma::Unknown => return None,
        (',', 1) => !grouped(text) || comma == Comma::Decimal,
        (',' | '.', _) => marks().filter(|(_, mark)| *mark == last).count() == 1,
        _ => false,
    };
    let (whole, fraction) = if is_decimal { (&text[..at], &text[at + 1..]) } else { (text, "") };
    if whole.contains(is_group_mark) && !grouped(whole) {
        return None;
    }
    let point = if is_decimal { "." } else { "" };
    Some(format!("{}{point}{fraction}", whole.replace(is_group_mark, "")).replace('−', "-").into())
}

/// Whether a number is like `1.500` or `1,500`, with this mark: 1.5 to some, 1500 to others.
pub fn may_be_thousands(text: &str, mark: char) -> bool {
    text.split_once(mark).is_some_and(|(first, last)| {
        (1..=3).contains(&first.len())
            && last.len() == 3
            && !first.starts_with('0')
            && is_digits(first)
            && is_digits(last)
    })
}

/// The points in the numbers of a file with semicolons, whose writer may have meant 2000 by `2.000`.
#[derive(Default)]
pub struct Points {
    first_like_thousands: Option<(u64, String)>,
    any_decimal: bool,
}

impl Points {
    /// Takes in a cell, which may end in a unit.
    pub fn see(&mut self, cell: &str, line: u64) {
        let number = cell.trim_end_matches(|c: char| !c.is_ascii_digit());
        if may_be_thousands(number, '.') {
            self.first_like_thousands.get_or_insert_with(|| (line, cell.to_owned()));
        } else {
            self.any_decimal |= number.matches('.').count() == 1 && !number.contains(',');
        }
    }

    /// Refuses a point that may group thousands, unless another number shows that points mark decimals.
    pub fn check(&self) -> Result<(), InputError> {
        match &self.first_like_thousands {
            Some((line, cell)) if !self.any_decimal => Err(InputError::new(format!(
                "the point in `{cell}` may mark decimals or thousands"
            ))
            .at_line(*line)
            .cure("write thousands without a point, and decimals with a comma")),
            _ => Ok(()),
        }
    }
}

/// A finite number.
pub fn real(text: &str, comma: Comma) -> Option<f64> {
    plain(text, comma)?.parse().ok().filter(|number: &f64| number.is_finite())
}

/// `digits × 10^exponent`, exactly: a float would round a time in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Decimal {
    digits: i128,
    exponent: i32,
}

impl Decimal {
    /// Any more digits would overflow once they are multiplied by a unit.
    const MOST_DIGITS: i128 = 10i128.pow(24);

    /// Reads a number in any usual spelling.
    #[inline]
    pub fn parse(text: &str, comma: Comma) -> Option<Self> {
        let whole = text.parse::<i64>().map(|whole| Self { digits: whole.into(), exponent: 0 });
        whole.ok().or_else(|| Self::parse_spelled(text, comma))
    }

    fn parse_spelled(text: &str, comma: Comma) -> Option<Self> {
        let text = plain(text, comma)?;
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((&text, "0"));
        let mut exponent = i32::from(exponent.parse::<i16>().ok()?);
        let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let mut digits = 0;
        exponent -= i32::from(i16::try_from(fraction.len()).ok()?);
        for digit in whole.chars().chain(fraction.chars()) {
            let digit = i128::from(digit.to_digit(10)?);
            if digits < Self::MOST_DIGITS {
                digits = digits * 10 + digit;
            } else {
                exponent += 1;
            }
        }
        let digits = if mantissa.starts_with('-') { -digits } else { digits };
        (whole.len() + fraction.len() > 0).then_some(Self { digits, exponent })
    }

    /// The nearest whole number to `self × factor × 10^shift`.
    #[inline]
    pub fn scaled(self, factor: i64, shift: i32) -> Option<i64> {
        // The usual case needs no wide arithmetic.
        if let (Ok(digits), Ok(places @ ..=18)) =
            (i64::try_from(self.digits), u32::try_from(self.exponent + shift))
        {
            return digits.checked_mul(factor)?.checked_mul(10i64.pow(places));
        }
        let (product, exponent) = (self.digits.checked_mul(factor.into())?, self.exponent + shift);
        let whole = match (10i128.checked_pow(exponent.unsigned_abs()), exponent >= 0) {
            (power, true) => product.checked_mul(power?)?,
            (Some(power), false) => (product + product.signum() * (power / 2)) / power,
            (None, false) => 0,
        };
        whole.try_into().ok()
    }

    /// The value, if it has no fraction.
    pub fn whole(self) -> Option<i64> {
        let divides = |power| self.digits % power == 0;
        let exact = self.exponent >= 0
            || 10i128.checked_pow(self.exponent.unsigned_abs()).is_some_and(divides);
        self.scaled(1, 0).filter(|_| exact)
    }

    /// The power of ten of the last digit that was written.
    pub fn precision(self) -> i32 {
        self.exponent
    }

    /// The digits before the decimal point.
    pub fn magnitude(self) -> i32 {
        let size = self.digits.unsigned_abs();
        u64::try_from(size)
            .map_or_else(|_| size.checked_ilog10(), u64::checked_ilog10)
            .map_or(0, |log| log as i32 + 1 + self.exponent)
    }
}
