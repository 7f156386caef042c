//! JSON Lines, or one JSON array of objects. Numbers keep their spelling, so long ids stay whole.

use std::borrow::Cow;
use std::fmt;

use rustc_hash::FxHashMap;
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use testbed_model::InputError;

use super::split::{too_long, trim};
use super::{Header, Visit};
use crate::read::limits;
use crate::read::notes::excerpt;

pub struct Json {
    text: String,
    /// The column of each key that any object has.
    columns: FxHashMap<String, usize>,
}

impl Json {
    pub fn recognises(text: &str) -> bool {
        let start = without_comments(text);
        start.strip_prefix('[').unwrap_or(start).trim_start().starts_with('{')
    }

    pub fn open(text: String) -> Result<(Self, Header), InputError> {
        let text = if text.contains("NaN") { without_nan(&text) } else { text };
        let (mut names, mut columns) = (Vec::new(), FxHashMap::default());
        objects(&text, |line, Object(members)| {
            for (key, _) in members {
                if !columns.contains_key(&*key) {
                    columns.insert(key.to_string(), names.len());
                    names.push(key.into_owned());
                }
            }
            if names.len() > limits::COLUMNS { Err(too_long().at_line(line)) } else { Ok(()) }
        })?;
        Ok((Self { text, columns }, Header { names, line: None }))
    }

    pub fn scan(&self, is_wanted: &[bool], visit: Visit) -> Result<(), InputError> {
        let mut cells = vec![Cow::Borrowed(""); is_wanted.len()];
        objects(&self.text, |line, Object(members)| {
            cells.fill("".into());
            for (key, value) in members {
                let column = self.columns[&*key];
                if !is_wanted[column] {
                    continue;
                }
                let refuse = |problem| {
                    InputError::new(format!("`{}` {problem}", excerpt(&key)))
                        .at_line(line)
                        .cure("give each column once, as text or a number")
                };
                let cell = scalar(value).ok_or_else(|| refuse("is not a single value"))?;
                if !std::mem::replace(&mut cells[column], cell).is_empty() {
                    return Err(refuse("is given twice"));
                }
            }
            visit(line, &cells)
        })
    }
}

fn scalar(value: &RawValue) -> Option<Cow<'_, str>> {
    match value.get() {
        "null" => Some("".into()),
        raw if raw.starts_with(['{', '[']) => None,
        raw if !raw.starts_with('"') => Some(raw.into()),
        raw if !raw.contains('\\') => Some(trim(&raw[1..raw.len() - 1]).into()),
        raw => serde_json::from_str::<String>(raw).ok().map(|text| trim(&text).to_owned().into()),
    }
}

/// Python writes a missing number as `NaN`, which is not JSON.
fn without_nan(text: &str) -> String {
    let (mut mended, mut in_string) = (String::with_capacity(text.len()), false);
    for piece in text.split_inclusive(['"', '\n']) {
        mended += &if in_string { Cow::from(piece) } else { piece.replace("NaN", "null").into() };
        in_string = match piece.strip_suffix('"') {
            Some(before) => {
                in_string == ((before.len() - before.trim_end_matches('\\').len()) % 2 == 1)
            }
            None => false,
        };
    }
    mended
}

fn without_comments(mut text: &str) -> &str {
    loop {
        text = text.trim_start();
        if !text.starts_with('#') && !text.starts_with("//") {
            return text;
        }
        text = text.split_once('\n').map_or("", |(_, rest)| rest);
    }
}

/// Visits each object with the line on which it starts.
fn objects<'a>(
    text: &'a str,
    mut visit: impl FnMut(u64, Object<'a>) -> Result<(), InputError>,
) -> Result<(), InputError> {
    let start = without_comments(text);
    let (mut rest, mut in_array) = start.strip_prefix('[').map_or((start, false), |r| (r, true));
    let (mut line, mut counted) = (1, 0);
    loop {
        rest = without_comments(rest);
        let offset = text.len() - rest.len();
        line += text[counted..offset].matches('\n').count() as u64;
        counted = offset;
        match rest.bytes().next() {
            None if in_array => return Err(malformed("the array is never closed", line)),
            None => return Ok(()),
            Some(b']') if in_array => (rest, in_array) = (&rest[1..], false),
            Some(b',') => rest = &rest[1..],
            Some(_) => {
                let mut stream = serde_json::Deserializer::from_str(rest).into_iter::<Object>();
                let object = stream.next().transpose().map_err(|error| {
                    let problem = error.to_string();
                    malformed(problem.split(" at line ").next().unwrap_or_default(), line)
                })?;
                if stream.byte_offset() > limits::LINE_BYTES {
                    return Err(too_long().at_line(line));
                }
                rest = &rest[stream.byte_offset()..];
                object.filter(|object| !object.0.is_empty()).map_or(Ok(()), |o| visit(line, o))?;
            }
        }
    }
}

fn malformed(problem: &str, line: u64) -> InputError {
    InputError::new(format!("not a valid JSON row: {}", excerpt(problem)))
        .at_line(line)
        .cure("write one complete object a row")
}

/// An object's members, unparsed and in order.
struct Object<'a>(Vec<(Cow<'a, str>, &'a RawValue)>);

#[derive(serde::Deserialize)]
struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'de> Deserialize<'de> for Object<'de> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_map(Object(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Object<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((Key(key), value)) = map.next_entry()? {
            self.0.push((key, value));
        }
        Ok(self)
    }
}
