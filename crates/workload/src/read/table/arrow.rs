//! Which columns of a Parquet file are durations. Parquet has no such type: Arrow, pandas and
//! Polars store plain integers, and give the unit only in a schema of their own among the metadata.
//!
//! Arrow's schema is a FlatBuffer (`Message.fbs` and `Schema.fbs` of its specification). The few
//! fields that are needed are read here, to spare every build Arrow's own crates.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use parquet::file::metadata::KeyValue;

const MESSAGE_HEADER: usize = 2;
const SCHEMA_FIELDS: usize = 1;
const FIELD_NAME: usize = 0;
const FIELD_TYPE_TAG: usize = 2;
const FIELD_TYPE: usize = 3;
const DURATION_TAG: u8 = 18;
const DURATION_UNIT: usize = 0;
/// By Arrow's `TimeUnit`. A unit that is left out is milliseconds.
const UNITS: [&str; 4] = ["s", "ms", "us", "ns"];

/// The name and the unit of each column of durations.
pub fn durations(metadata: &[KeyValue]) -> Vec<(String, &'static str)> {
    let value = |key| metadata.iter().find(|pair| pair.key == key)?.value.as_deref();
    let arrow = value("ARROW:schema").and_then(|text| from_arrow(&STANDARD.decode(text).ok()?));
    arrow.or_else(|| from_pandas(value("pandas")?)).unwrap_or_default()
}

fn from_arrow(message: &[u8]) -> Option<Vec<(String, &'static str)>> {
    // The message follows its length, and since Arrow 0.15 a marker before that.
    let buffer = Buffer(message.strip_prefix(&[0xff; 4]).unwrap_or(message).get(4..)?);
    let schema = buffer.child(buffer.follow(0)?, MESSAGE_HEADER)?;
    let fields = buffer.child(schema, SCHEMA_FIELDS)?;
    let mut found = Vec::new();
    for index in 0..buffer.length(fields)?.min(crate::read::limits::COLUMNS) {
        let field = buffer.follow(fields + 4 + 4 * index)?;
        if buffer.byte(field, FIELD_TYPE_TAG) == Some(DURATION_TAG) {
            let unit = buffer.byte(buffer.child(field, FIELD_TYPE)?, DURATION_UNIT).unwrap_or(1);
            let name = buffer.child(field, FIELD_NAME)?;
            let length = buffer.length(name)?.min(crate::read::limits::ID_BYTES);
            let name = String::from_utf8_lossy(buffer.0.get(name + 4..name + 4 + length)?);
            found.push((name.into_owned(), *UNITS.get(usize::from(unit))?));
        }
    }
    Some(found)
}

/// fastparquet writes only pandas' description.
fn from_pandas(text: &str) -> Option<Vec<(String, &'static str)>> {
    let description: serde_json::Value = serde_json::from_str(text).ok()?;
    let duration = |column: &serde_json::Value| {
        let unit =
            column["numpy_type"].as_str()?.strip_prefix("timedelta64[")?.strip_suffix(']')?;
        Some((column["name"].as_str()?.to_owned(), *UNITS.iter().find(|known| **known == unit)?))
    };
    Some(description["columns"].as_array()?.iter().filter_map(duration).collect())
}

/// A FlatBuffer. Tables, vectors and strings are known by their positions in it.
struct Buffer<'a>(&'a [u8]);

impl Buffer<'_> {
    fn bytes<const N: usize>(&self, at: usize) -> Option<[u8; N]> {
        self.0.get(at..)?.first_chunk().copied()
    }

    fn length(&self, at: usize) -> Option<usize> {
        Some(u32::from_le_bytes(self.bytes(at)?) as usize)
    }

    fn follow(&self, at: usize) -> Option<usize> {
        at.checked_add(self.length(at)?)
    }

    /// Where a table's field is; `None` if it is left out.
    fn field(&self, table: usize, index: usize) -> Option<usize> {
        let offsets =
            table.checked_add_signed(-(i32::from_le_bytes(self.bytes(table)?) as isize))?;
        let entry =
            |at| self.bytes(offsets + at).map(|bytes| usize::from(u16::from_le_bytes(bytes)));
        let slot = 4 + 2 * index;
        let offset = if slot < entry(0)? { entry(slot)? } else { 0 };
        (offset > 0).then_some(table + offset)
    }

    fn child(&self, table: usize, index: usize) -> Option<usize> {
        self.follow(self.field(table, index)?)
    }

    fn byte(&self, table: usize, index: usize) -> Option<u8> {
        self.0.get(self.field(table, index)?).copied()
    }
}
