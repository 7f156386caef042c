//! Access logs of one JSON object a request, as nginx, Caddy, Traefik and the large CDNs write them.

use serde_json::value::RawValue;
use testbed_model::InputError;

use super::field::{Field, PATHS, Slot, TIMES, Values};
use crate::read::limits;
use crate::read::table::json::{Object, parse, recognises, spell};
use crate::read::text::too_long;

/// The depth of Caddy's `request.headers.Range`, with one to spare.
const DEPTH: usize = 4;

/// Fills in a line's values, and says whether it is a request: with a time, a path and a status.
pub fn read<'a>(line: &'a str, mapped: &[String], values: &mut Values<'a>) -> bool {
    let Ok((object, length)) = parse(line) else { return false };
    // An earlier try may have left some.
    *values = Values::new();
    take(object, &mut String::new(), DEPTH, mapped, values);
    let status = values.get(Field::Status);
    let has_status = status == "0" || status.len() == 3 && status.parse::<u16>().is_ok();
    has_status && values.has(TIMES) && values.has(PATHS) && is_blank(&line[length..])
}

fn is_blank(text: &str) -> bool {
    text.trim_start_matches([',', ' ', '\t']).is_empty()
}

/// Whether a text is JSON whose objects do not each have a line: an array, or indented objects.
pub fn is_stream(text: &str) -> bool {
    let text = text.trim_start();
    let has_own_line = |(object, rest): (&str, &str)| {
        !object.contains('\n') && is_blank(rest.lines().next().unwrap_or_default())
    };
    let is_array = text.starts_with('[') && recognises(text);
    is_array || text.starts_with('{') && first_object(text).is_ok_and(|first| !has_own_line(first))
}

/// Splits off the object that a text starts with; or the marks before it, as nothing.
pub fn first_object(text: &str) -> Result<(&str, &str), InputError> {
    let rest = text.trim_start_matches(|c: char| c.is_whitespace() || "[,]".contains(c));
    if rest.len() < text.len() {
        return Ok(("", rest));
    }
    match parse(text) {
        Ok((_, length)) if length <= limits::LINE_BYTES => Ok(text.split_at(length)),
        Err(error) if !error.is_eof() || text.len() <= limits::LINE_BYTES => {
            Err(InputError::new("not a valid JSON row").cure("write one complete object a row"))
        }
        _ => Err(too_long()),
    }
}

/// `name` is the keys of the objects around this one.
fn take<'a>(
    Object(members): Object<'a>,
    name: &mut String,
    depth: usize,
    mapped: &[String],
    values: &mut Values<'a>,
) {
    let outer = name.len();
    for (key, value) in members {
        name.truncate(outer);
        name.extend(key.chars().filter(|c| c.is_alphanumeric()).map(|c| c.to_ascii_lowercase()));
        // No known name is so long, and each key inside would have to be looked up with it.
        if value.get().starts_with('{') && depth > 1 && name.len() < 100 {
            if let Ok((inner, _)) = parse(value.get()) {
                take(inner, name, depth - 1, mapped, values);
            }
            continue;
        }
        let slot = Slot::of(name, mapped);
        if !slot.is_read() {
            continue;
        }
        // Caddy gives each header as a list.
        let list = value.get().starts_with('[').then(|| serde_json::from_str(value.get()).ok());
        let first = list.flatten().and_then(|list: Vec<&RawValue>| list.first().copied());
        // pandas writes whole numbers like `200.0`.
        let whole = value.get().strip_suffix(".0").map(Into::into);
        values.set(slot, whole.or_else(|| spell(first.unwrap_or(value))).unwrap_or_default());
    }
}
