//! What the Weibo datasets in JSON have in common: ids as text or numbers, and Beijing's time.

use serde::de::{DeserializeOwned, Error as _};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;
use testbed_model::{InputError, Span, Time};

use crate::read::notes::excerpt;
use crate::read::number::{Comma, Decimal};
use crate::read::time;

/// Weibo shows every time in China's one zone, which has had no summer time since 1991.
pub const BEIJING_OFFSET: Span = Span::from_secs(8 * 3600);
pub const BEIJING_NOTE: &str = "dates without a zone were read as Beijing time (UTC+8)";

/// Text or a number, as it is spelled, so that a long id stays whole. `null` is empty.
#[derive(Default)]
pub struct Scalar(pub String);

impl<'de> Deserialize<'de> for Scalar {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let raw = Box::<RawValue>::deserialize(from)?;
        let text = match raw.get() {
            "null" => String::new(),
            raw if raw.starts_with(['{', '[']) => {
                return Err(D::Error::custom("an id or a date is not a single value"));
            }
            raw if raw.starts_with('"') => serde_json::from_str(raw).map_err(D::Error::custom)?,
            raw => raw.to_owned(),
        };
        Ok(Self(text.trim().to_owned()))
    }
}

/// The objects of a file that holds one, an array of them, or one a line. `cure` says what the
/// file should hold.
pub fn objects<T: DeserializeOwned>(text: &str, cure: &str) -> Result<Vec<T>, InputError> {
    let stream = serde_json::Deserializer::from_str(text);
    let objects: Result<Vec<T>, _> = if text.trim_start().starts_with('[') {
        let arrays: Result<Vec<Vec<T>>, _> = stream.into_iter().collect();
        arrays.map(|arrays| arrays.into_iter().flatten().collect())
    } else {
        stream.into_iter().collect()
    };
    objects.map_err(|error| {
        let problem = error.to_string();
        let problem = excerpt(problem.split(" at line ").next().unwrap_or_default());
        InputError::new(format!("not the JSON of this format: {problem}"))
            .at_line(error.line().max(1) as u64)
            .cure(cure)
    })
}

/// A Unix time, a date with its zone, or a date on Beijing's clocks.
pub fn weibo_time(text: &str) -> Option<Time> {
    let after_hour = text.split_once(':').map_or("", |(_, rest)| rest);
    let has_zone =
        after_hour.contains(['+', '-', 'Z']) || text.contains("GMT") || text.contains("UTC");
    let is_absolute = has_zone || Decimal::parse(text, Comma::Unknown).is_some();
    Some(time::instant(text)? - if is_absolute { Span::ZERO } else { BEIJING_OFFSET })
}
