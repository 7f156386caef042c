//! Reads and writes a number with its unit.

use std::fmt;
use std::marker::PhantomData;
use std::str::FromStr;

/// The units of one kind of quantity, each with its spellings and its size.
pub(crate) struct Scale {
    pub what: &'static str,
    pub example: &'static str,
    pub largest: f64,
    pub units: &'static [(&'static [&'static str], f64)],
}

impl Scale {
    pub fn parse(&self, text: &str) -> Result<f64, String> {
        let (number, unit) = split(text).ok_or_else(|| self.expected(text))?;
        if unit.is_empty() {
            return Err(self.needs_unit(text.trim()));
        }
        let size = self.size_of(unit).ok_or_else(|| self.expected(text))?;
        if number < 0.0 {
            return Err(format!("`{text}` is negative"));
        }
        if number * size > self.largest {
            return Err(format!("`{text}` is too large for {}", self.what));
        }
        Ok(number * size)
    }

    pub fn size_of(&self, unit: &str) -> Option<f64> {
        self.units.iter().find(|(names, _)| names.contains(&unit)).map(|(_, size)| *size)
    }

    fn expected(&self, text: &str) -> String {
        let units: Vec<&str> = self.units.iter().map(|(names, _)| names[0]).collect();
        let (what, example) = (self.what, self.example);
        format!("`{text}` is not {what}; write it like \"{example}\" (units: {})", units.join(", "))
    }

    fn needs_unit(&self, number: impl fmt::Display) -> String {
        format!("`{number}` needs a unit; write {} like \"{}\"", self.what, self.example)
    }

    /// Writes `amount` in the first unit that divides it, so that it parses back exactly.
    pub fn write_whole(&self, amount: i128, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let divides = |size: f64| amount != 0 && amount % size as i128 == 0;
        let smallest = &self.units[self.units.len() - 1];
        let (names, size) = self.units.iter().find(|(_, size)| divides(*size)).unwrap_or(smallest);
        write!(f, "{} {}", amount / *size as i128, names[0])
    }
}

/// The longest leading number, and what follows it.
pub(crate) fn split(text: &str) -> Option<(f64, &str)> {
    let text = text.trim();
    let numeric = |c: char| c.is_ascii_digit() || "+-._eE".contains(c);
    let end = text.find(|c| !numeric(c)).unwrap_or(text.len());
    let number: f64 = text[..end].replace('_', "").parse().ok()?;
    number.is_finite().then(|| (number, text[end..].trim()))
}

pub(crate) struct TextVisitor<T>(pub &'static Scale, pub PhantomData<T>);

impl<T: FromStr<Err = String>> serde::de::Visitor<'_> for TextVisitor<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} like \"{}\"", self.0.what, self.0.example)
    }

    fn visit_str<E: serde::de::Error>(self, text: &str) -> Result<T, E> {
        text.parse().map_err(E::custom)
    }

    fn visit_i64<E: serde::de::Error>(self, number: i64) -> Result<T, E> {
        Err(E::custom(self.0.needs_unit(number)))
    }

    fn visit_f64<E: serde::de::Error>(self, number: f64) -> Result<T, E> {
        Err(E::custom(self.0.needs_unit(number)))
    }
}

/// Text with a unit in files that people read; the bare number on the wire.
macro_rules! serde_as_text {
    ($name:ident, $scale:ident) => {
        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
                if to.is_human_readable() { to.collect_str(self) } else { self.0.serialize(to) }
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                if !from.is_human_readable() {
                    return serde::Deserialize::deserialize(from).map(Self);
                }
                from.deserialize_str($crate::scale::TextVisitor(&$scale, std::marker::PhantomData))
            }
        }
    };
}
pub(crate) use serde_as_text;
