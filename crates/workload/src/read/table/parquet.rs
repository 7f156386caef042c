//! Parquet, with each value spelled as a text table would have it.

use std::borrow::Cow;
use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::{LogicalType, TimeUnit};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::schema::types::Type;
use testbed_model::InputError;

use super::split::trim;
use super::{Header, Visit};
use crate::read::{limits, source};

pub const MARK: &[u8] = b"PAR1";

pub struct Parquet(SerializedFileReader<Bytes>);

impl Parquet {
    pub fn open(bytes: Vec<u8>) -> Result<(Self, Header), InputError> {
        let most = source::most_expanded(bytes.len() as u64).min(limits::FILE_BYTES);
        let reader = guarded(|| SerializedFileReader::new(Bytes::from(bytes)))?;
        // A row costs memory even where run-length encoding stores it in no bytes.
        let groups = reader.metadata().row_groups().iter();
        let sizes =
            groups.map(|group| group.total_byte_size().max(group.num_rows()).unsigned_abs());
        if sizes.fold(0, u64::saturating_add) > most {
            let problem = format!("this file expands to more than {} MiB, the limit", most >> 20);
            return Err(InputError::new(problem).cure("use a part of it, or save it as CSV"));
        }
        let table = Self(reader);
        let names = table.fields().iter().map(|field| field.name().to_owned()).collect();
        Ok((table, Header { names, line: None }))
    }

    fn schema(&self) -> &Type {
        self.0.metadata().file_metadata().schema()
    }

    fn fields(&self) -> &[Arc<Type>] {
        self.schema().get_fields()
    }

    /// A row's number stands in for its line.
    pub fn scan(&self, is_wanted: &[bool], visit: Visit) -> Result<(), InputError> {
        let wanted: Vec<usize> = (0..is_wanted.len()).filter(|column| is_wanted[*column]).collect();
        let fields = wanted.iter().map(|&column| self.fields()[column].clone()).collect();
        let projection = Type::group_type_builder(self.schema().name()).with_fields(fields);
        let mut rows = guarded(|| self.0.get_row_iter(Some(projection.build()?)))?;
        let mut cells = vec![Cow::Borrowed(""); is_wanted.len()];
        let mut number = 0;
        while let Some(row) = guarded(|| rows.next().transpose())? {
            number += 1;
            for (&column, (name, field)) in wanted.iter().zip(row.get_column_iter()) {
                let cell = spell(field, &self.fields()[column]).ok_or_else(|| {
                    InputError::new(format!("`{name}` is not text, a number or a time"))
                        .at_line(number)
                        .cure("store the column as one of those")
                })?;
                cells[column] = cell.into();
            }
            if cells.iter().any(|cell| !cell.is_empty()) {
                visit(number, &cells)?;
            }
        }
        Ok(())
    }
}

fn spell(field: &Field, column: &Type) -> Option<String> {
    let instant = |micros| jiff::Timestamp::from_microsecond(micros).ok().map(|t| t.to_string());
    let in_nanoseconds = || {
        let logical = column.get_basic_info().logical_type_ref();
        matches!(logical, Some(LogicalType::Timestamp(time)) if time.unit == TimeUnit::NANOS)
    };
    match field {
        Field::Null => Some(String::new()),
        Field::Str(text) => Some(trim(text).to_owned()),
        Field::Bytes(bytes) => bytes.as_utf8().ok().map(|text| trim(text).to_owned()),
        Field::Long(nanos) if in_nanoseconds() => {
            instant(nanos.saturating_add(500).div_euclid(1000))
        }
        Field::TimestampMicros(micros) => instant(*micros),
        Field::TimestampMillis(millis) => instant(millis.checked_mul(1000)?),
        Field::Date(days) => instant(i64::from(*days).checked_mul(86_400_000_000)?),
        Field::Float(number) => Some(float((*number).into(), f32::MANTISSA_DIGITS)),
        Field::Double(number) => Some(float(*number, f64::MANTISSA_DIGITS)),
        Field::Decimal(number) if number.data().len() > 32 || number.scale() > 76 => None,
        Field::Decimal(_) => Some(field.to_string().trim_end_matches('.').to_owned()),
        Field::TimeMillis(_) | Field::TimeMicros(_) => None,
        _ => field.is_primitive().then(|| field.to_string()),
    }
}

/// A float too large to hold every whole number is written as `1e18`, which no id column accepts.
fn float(number: f64, mantissa_digits: u32) -> String {
    match number {
        _ if number.is_nan() => String::new(),
        _ if number.abs() < 2f64.powi(mantissa_digits as i32) => number.to_string(),
        _ => format!("{number:.16e}"),
    }
}

/// The `parquet` crate panics on some damaged files and unusual types.
fn guarded<T>(read: impl FnOnce() -> parquet::errors::Result<T>) -> Result<T, InputError> {
    let refuse = |cause: &dyn Display| {
        InputError::new(format!("cannot read this Parquet file: {cause}"))
            .cure("write it again with snappy, gzip or zstd compression, or as CSV")
    };
    let outcome = catch_unwind(AssertUnwindSafe(read)).map_err(|_| refuse(&"it is damaged"))?;
    outcome.map_err(|cause| refuse(&cause))
}
