//! Access logs of one JSON object a line, as nginx, Caddy, Traefik and the large CDNs write them.

use serde_json::value::RawValue;

use super::field::{Field, PATHS, Slot, TIMES, Values};
use crate::read::table::json::{Object, parse, spell};

/// The depth of Caddy's `request.headers.Range`, with one to spare.
const DEPTH: usize = 4;

/// Fills in a line's values, and says whether it is a request: with a time, a path and a status.
pub fn read<'a>(line: &'a str, mapped: &[String], values: &mut Values<'a>) -> bool {
    take(line.trim_start().trim_start_matches('['), &mut String::new(), DEPTH, mapped, values);
    let status = values.get(Field::Status);
    values.has(TIMES) && values.has(PATHS) && status.len() <= 3 && status.parse::<u16>().is_ok()
}

/// `name` is the keys of the objects around this one.
fn take<'a>(
    object: &'a str,
    name: &mut String,
    depth: usize,
    mapped: &[String],
    values: &mut Values<'a>,
) {
    let Ok((Object(members), _)) = parse(object) else { return };
    let outer = name.len();
    for (key, value) in members {
        name.truncate(outer);
        name.extend(key.chars().filter(|c| c.is_alphanumeric()).map(|c| c.to_ascii_lowercase()));
        // No known name is so long, and each key inside would have to be looked up with it.
        if value.get().starts_with('{') && depth > 1 && name.len() < 100 {
            take(value.get(), name, depth - 1, mapped, values);
            continue;
        }
        let slot = Slot::of(name, mapped);
        if !slot.is_read() {
            continue;
        }
        // Caddy gives each header as a list.
        let list = value.get().starts_with('[').then(|| serde_json::from_str(value.get()).ok());
        let first = list.flatten().and_then(|list: Vec<&RawValue>| list.first().copied());
        values.set(slot, spell(first.unwrap_or(value)).unwrap_or_default());
    }
}
