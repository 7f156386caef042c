//! JSON Lines, or one JSON array of objects. Numbers keep their spelling, so long ids stay whole.

use std::borrow::Cow;
use std::fmt;

use rustc_hash::{FxHashMap, FxHashSet};
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;
use testbed_model::InputError;

use super::row::{Header, Sink};
use super::split::{closing_quote, too_wide, trim};
use crate::read::decode::count_lines;
use crate::read::limits;
use crate::read::notes::excerpt;
use crate::read::number::Comma;
use crate::read::text::{Text, first_line, too_long};

/// Whether a text starts with an object, or an array of them.
pub fn recognises(text: &str) -> bool {
    let mut start = text.trim_start();
    while is_comment(start) {
        start = start.split_once('\n').map_or("", |(_, rest)| rest).trim_start();
    }
    start.strip_prefix('[').unwrap_or(start).trim_start().starts_with('{')
}

/// The keys of the objects in the window, which starts at `line`. Later objects may add more.
pub fn first_names(text: &Text, line: u64) -> Result<Vec<String>, InputError> {
    let mut names = Vec::new();
    let mut seen = FxHashSet::default();
    Position { line, in_array: None }.objects(text, |_, Object(members)| {
        for (key, _) in members {
            if !seen.contains(&**key) {
                seen.insert(key.to_string());
                names.push(key.to_string());
            }
        }
        if names.len() > limits::COLUMNS { Err(too_wide()) } else { Ok(()) }
    })?;
    Ok(names)
}

/// Hands over every object as a row.
pub fn scan(text: &mut Text, line: u64, sink: &mut Sink) -> Result<(), InputError> {
    let mut position = Position { line, in_array: None };
    let mut columns = columns_by_key(sink.header);
    while !text.window().is_empty() {
        let bytes = position.objects(text, |line, Object(members)| {
            let mut cells = vec![Cow::Borrowed(""); columns.len()];
            for (key, value) in members {
                let column = match columns.get(&**key) {
                    Some(column) => *column,
                    None => {
                        if sink.widen(key)? {
                            columns = columns_by_key(sink.header);
                        } else {
                            columns.insert(key.to_string(), None);
                        }
                        cells.push("".into());
                        columns[&**key]
                    }
                };
                let Some(column) = column else { continue };
                let refuse = |problem| {
                    InputError::new(format!("`{}` {problem}", excerpt(key)))
                        .cure("give each column once, as text or a number")
                };
                let cell = spell(value).ok_or_else(|| refuse("is not a single value"))?;
                if !std::mem::replace(&mut cells[column], cell).is_empty() {
                    return Err(refuse("is given twice"));
                }
            }
            sink.row(line, &cells, Comma::Unknown)
        })?;
        text.advance(bytes)?;
    }
    match position.in_array {
        Some(true) => Err(malformed("the array is never closed", position.line)),
        _ => Ok(()),
    }
}

/// Each key's column, or `None` if it is not read.
fn columns_by_key(header: &Header) -> FxHashMap<String, Option<usize>> {
    let column = |(at, name): (usize, &String)| (name.clone(), header.is_read(at).then_some(at));
    header.names.iter().enumerate().map(column).collect()
}

/// An array stays as it is written, for a column that takes lists.
pub fn spell(value: &RawValue) -> Option<Cow<'_, str>> {
    match value.get() {
        "null" => Some("".into()),
        raw if raw.starts_with('{') => None,
        raw if !raw.starts_with('"') => Some(raw.into()),
        raw if !raw.contains('\\') => Some(trim(&raw[1..raw.len() - 1]).into()),
        raw => serde_json::from_str::<String>(raw).ok().map(|text| trim(&text).to_owned().into()),
    }
}

fn is_comment(text: &str) -> bool {
    text.starts_with('#') || text.starts_with("//") || text.starts_with("```")
}

/// Where the window starts.
struct Position {
    line: u64,
    /// `None` until the first bracket or object.
    in_array: Option<bool>,
}

impl Position {
    /// Visits each object that the window holds, with its line. Returns the bytes passed.
    fn objects(
        &mut self,
        text: &Text,
        mut visit: impl FnMut(u64, &Object) -> Result<(), InputError>,
    ) -> Result<usize, InputError> {
        let mut rest = text.window();
        while text.holds_row(rest) {
            let line = self.line;
            let after = self.step(rest, &mut visit).map_err(|error| error.at_line(line))?;
            self.line += count_lines(&rest[..rest.len() - after.len()]);
            rest = after;
        }
        Ok(text.window().len() - rest.len())
    }

    /// Passes some space, a comment, a mark or an object, and returns what follows.
    fn step<'a>(
        &mut self,
        rest: &'a str,
        visit: &mut impl FnMut(u64, &Object) -> Result<(), InputError>,
    ) -> Result<&'a str, InputError> {
        match (rest.as_bytes()[0], self.in_array) {
            _ if rest.starts_with(char::is_whitespace) => return Ok(rest.trim_start()),
            _ if is_comment(rest) => return Ok(first_line(rest)?.1),
            (b'[', None) => self.in_array = Some(true),
            (b']', Some(true)) => self.in_array = Some(false),
            (b',', _) => {}
            _ => {
                self.in_array.get_or_insert(false);
                return Ok(&rest[self.object(rest, visit)?..]);
            }
        }
        Ok(&rest[1..])
    }

    /// Returns the object's length.
    fn object(
        &self,
        rest: &str,
        visit: &mut impl FnMut(u64, &Object) -> Result<(), InputError>,
    ) -> Result<usize, InputError> {
        let mended;
        let (object, length) = match parse(rest) {
            Ok(found) => found,
            Err(error) => {
                let length;
                (mended, length) = without_nan(rest);
                match parse(&mended) {
                    Ok((object, _)) => (object, length),
                    Err(_) if error.is_eof() && rest.len() > limits::LINE_BYTES => {
                        return Err(too_long());
                    }
                    Err(error) => {
                        let problem = error.to_string();
                        let problem = problem.split(" at line ").next().unwrap_or_default();
                        return Err(malformed(problem, self.line));
                    }
                }
            }
        };
        if length > limits::LINE_BYTES {
            return Err(too_long());
        }
        if !object.0.is_empty() {
            visit(self.line, &object)?;
        }
        Ok(length)
    }
}

/// The object that a text starts with, and its length.
pub fn parse(text: &str) -> serde_json::Result<(Object<'_>, usize)> {
    let mut stream = serde_json::Deserializer::from_str(text).into_iter::<Object>();
    let object = stream.next().unwrap_or_else(|| Ok(Object(Vec::new())))?;
    Ok((object, stream.byte_offset()))
}

/// Python writes a missing number as `NaN`, which is not JSON. Returns the text's first object
/// with `null` for it, and that object's length in the text.
fn without_nan(text: &str) -> (String, usize) {
    let mut mended = String::new();
    let mut depth = 0;
    let mut rest = text;
    while let Some(at) = rest.find(['"', '{', '}', 'N']) {
        let mut end = at + 1;
        match rest.as_bytes()[at] {
            b'"' => {
                end =
                    closing_quote(b'"', &rest.as_bytes()[end..]).map_or(rest.len(), |n| end + n + 1)
            }
            b'{' => depth += 1,
            b'}' => depth -= 1,
            _ if rest[at..].starts_with("NaN") => {
                mended.extend([&rest[..at], "null"]);
                rest = &rest[at + 3..];
                continue;
            }
            _ => {}
        }
        mended += &rest[..end];
        rest = &rest[end..];
        if depth <= 0 {
            return (mended, text.len() - rest.len());
        }
    }
    (mended + rest, text.len())
}

fn malformed(problem: &str, line: u64) -> InputError {
    InputError::new(format!("not a valid JSON row: {}", excerpt(problem)))
        .at_line(line)
        .cure("write one complete object a row")
}

/// An object's members, unparsed and in order.
pub struct Object<'a>(pub Vec<(Cow<'a, str>, &'a RawValue)>);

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
