//! Which columns of a Parquet file are durations. Parquet has no such type: Arrow, pandas and
//! Polars store plain integers, and give the unit only in a schema of their own among the metadata.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use parquet::file::metadata::KeyValue;
use polars_arrow_format::ipc::planus::ReadAsRoot;
use polars_arrow_format::ipc::{MessageHeaderRef, MessageRef, TypeRef};

use crate::read::limits;

/// In the order of Arrow's `TimeUnit`.
const UNITS: [&str; 4] = ["s", "ms", "us", "ns"];

/// The name and the unit of each column of durations.
pub fn durations(metadata: &[KeyValue]) -> Vec<(String, &'static str)> {
    let value = |key| metadata.iter().find(|pair| pair.key == key)?.value.as_deref();
    let arrow = value("ARROW:schema").and_then(|text| from_arrow(&STANDARD.decode(text).ok()?));
    arrow.or_else(|| from_pandas(value("pandas")?)).unwrap_or_default()
}

fn from_arrow(message: &[u8]) -> Option<Vec<(String, &'static str)>> {
    // The message follows its length, and since Arrow 0.15 a marker before that.
    let message = message.strip_prefix(&[0xff; 4]).unwrap_or(message).get(4..)?;
    let MessageHeaderRef::Schema(schema) =
        MessageRef::read_as_root(message).ok()?.header().ok()??
    else {
        return None;
    };
    let mut found = Vec::new();
    for field in schema.fields().ok()??.iter().take(limits::COLUMNS) {
        let field = field.ok()?;
        // A type that is newer than the library is no duration.
        if let Ok(Some(TypeRef::Duration(duration))) = field.type_() {
            let name = field.name().ok()?.filter(|name| name.len() <= limits::ID_BYTES)?;
            found.push((name.to_owned(), UNITS[duration.unit().ok()? as usize]));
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
