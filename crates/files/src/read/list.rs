//! Cells that hold a list of ids, and not one.

use std::borrow::Cow;

use super::number::{is_digits, is_missing};
use super::table::fold;

const MARKS: [char; 3] = [',', ';', '|'];

/// Whether a column's name promises a list, as `friends`, `friend_list` and `following` do.
pub fn is_plural(column: &str) -> bool {
    let name = fold(column);
    let ends = [
        "list",
        "ids",
        "friends",
        "followers",
        "followees",
        "following",
        "followings",
        "follows",
        "neighbors",
        "neighbours",
        "contacts",
    ];
    ends.iter().any(|end| name.ends_with(end))
}

/// The items of a cell such as `[2, 3]`, `['a']`, `{2,3}` or `[2 3]`. `[deleted]` and `{9A-0F}`
/// are ids, unless the column `is_plural`: then so is `2;3` a list, and `None` an empty one.
#[inline]
pub fn items(cell: &str, is_plural: bool) -> Option<Vec<Cow<'_, str>>> {
    let inside = match cell.as_bytes() {
        [b'[', .., b']'] | [b'{', .., b'}'] | [b'(', .., b')'] => &cell[1..cell.len() - 1],
        [b'c', b'(', .., b')'] => &cell[2..cell.len() - 1],
        _ if !is_plural => return None,
        _ if is_missing(cell) || cell == "set()" => "",
        _ => cell,
    };
    if let Ok(texts) = serde_json::from_str::<Vec<String>>(cell) {
        return Some(texts.into_iter().map(Cow::Owned).collect());
    }
    // A title such as `[MV] One, two [HD]` is in no brackets as a whole.
    let bracket = inside.bytes().find(|byte| b"[]{}()".contains(byte));
    if !is_plural && matches!(bracket, Some(b']' | b'}' | b')')) {
        return None;
    }
    let is_plain = |word: &str| word.parse::<f64>().is_ok() || unquoted(word).len() < word.len();
    let has_digit = |word: &str| word.contains(|c: char| c.is_ascii_digit());
    let words = || inside.split_whitespace();
    let parts = match MARKS.into_iter().find(|mark| inside.contains(*mark)) {
        Some(mark) => split_outside_quotes(inside, mark),
        None if words().all(is_plain) || is_plural && words().all(has_digit) => words().collect(),
        None if is_plural || is_plain(inside) => vec![inside],
        None => return None,
    };
    let parts = parts.into_iter().map(|part| unquoted(part.trim()));
    Some(parts.filter(|part| !part.is_empty()).map(Cow::Borrowed).collect())
}

fn split_outside_quotes(text: &str, mark: char) -> Vec<&str> {
    let mut open = None;
    let mut at_start = true;
    let splits = |c: char| {
        let splits = open.is_none() && c == mark;
        match open {
            Some(quote) if quote == c => open = None,
            None if at_start && matches!(c, '"' | '\'') => open = Some(c),
            _ => {}
        }
        at_start = splits || at_start && c == ' ';
        splits
    };
    text.split(splits).collect()
}

fn unquoted(item: &str) -> &str {
    match item.as_bytes() {
        [b'"', .., b'"'] | [b'\'', .., b'\''] => &item[1..item.len() - 1],
        // Python 2 marks its text.
        [b'u', b'\'', .., b'\''] => &item[2..item.len() - 1],
        _ => item,
    }
}

/// Whether an id such as `2;3` or `ann,bo` may be a list: its parts are numbers, or ids too.
pub fn may_be_list(id: &str, is_id: impl Fn(&str) -> bool) -> bool {
    let is_mark = |byte| matches!(byte, b',' | b';' | b'|' | b' ');
    if !id.bytes().any(is_mark) {
        return false;
    }
    let parts = || id.split(MARKS).flat_map(str::split_whitespace);
    parts().count() > 1 && parts().all(|part| is_digits(part) || is_id(part))
}
