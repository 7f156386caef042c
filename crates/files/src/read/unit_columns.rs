//! Columns of quantities, whose unit is in their name or in each cell.

use testbed_model::{InputError, Span};

use super::data_unit::DataUnit;
use super::network::units;
use super::number::{self, Comma};
use super::table::{Row, fold};

/// A column whose name may end in its unit, as `bandwidth_kbps` does.
pub struct Column {
    pub position: usize,
    /// In seconds, bit/s or bytes.
    pub unit: Option<f64>,
}

impl Column {
    /// `example` is of a name with a unit.
    pub fn seconds(&self, row: &Row, example: &str) -> Result<f64, InputError> {
        self.value(row, |cell| cell.parse().ok().map(Span::secs), example)
    }

    pub fn bits_a_second(&self, row: &Row, example: &str) -> Result<f64, InputError> {
        self.value(row, rate_with_unit, example)
    }

    pub fn value(
        &self,
        row: &Row,
        with_unit: fn(&str) -> Option<f64>,
        example: &str,
    ) -> Result<f64, InputError> {
        let cell = row.get(self.position);
        let value = match row.number(self.position) {
            Some(number) => self.unit.map(|unit| number * unit),
            None => with_unit(cell),
        };
        value.ok_or_else(|| {
            let cure =
                format!("give the unit in each cell, or in the column's name as in {example}");
            row.invalid(self.position, "a number with a unit").cure(cure)
        })
    }

    /// Takes a number without a unit to have this one.
    pub fn or_unit(self, unit: f64) -> Self {
        Self { unit: self.unit.or(Some(unit)), ..self }
    }

    /// The first whose name is one of `stems`, alone or with a unit.
    pub fn find(header: &[String], stems: &[&str], unit: fn(&str) -> Option<f64>) -> Option<Self> {
        header.iter().enumerate().find_map(|(position, name)| {
            // Folding would make bits of these bytes.
            let name = fold(&name.replace("Bps", "bytes").replace("B/s", "bytes"));
            let mut rests = stems.iter().filter_map(|stem| name.strip_prefix(stem));
            let rest = rests.find(|rest| rest.is_empty() || unit(rest).is_some());
            Some(Self { position, unit: unit(rest.filter(|_| !name.is_empty())?) })
        })
    }
}

/// The bit/s of a unit in a folded name.
pub fn bits_a_second(unit: &str) -> Option<f64> {
    let prefix = ["bitspersecond", "bitps", "bits", "bit", "bps"]
        .iter()
        .find_map(|end| unit.strip_suffix(end));
    let bytes =
        || ["bytespersecond", "bytess", "bytes"].iter().find_map(|end| unit.strip_suffix(end));
    let (prefix, bits) = prefix.map(|prefix| (prefix, 1.0)).or_else(|| Some((bytes()?, 8.0)))?;
    let power = ["", "k", "m", "g"].iter().position(|known| *known == prefix)?;
    Some(bits * 1e3f64.powi(power as i32))
}

/// Unlike a link's rate, a trace's may be zero.
pub fn rate_with_unit(cell: &str) -> Option<f64> {
    let (number, unit) = cell.split_at(cell.find(char::is_alphabetic)?);
    let bits = match DataUnit::parse(unit) {
        Some(unit) => unit.is_rate.then_some(unit.bits)?,
        None => units::rate(&format!("1 {unit}"))?.0 as f64,
    };
    Some(number::real(number.trim(), Comma::Unknown)? * bits)
}
