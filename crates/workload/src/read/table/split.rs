//! Delimited text to cells. Unlike the `csv` crate it refuses a quotation mark that is never
//! closed, which would otherwise swallow the rows after it in silence.

use std::borrow::Cow;

use testbed_model::InputError;

use crate::read::decode::count_lines;
use crate::read::limits;
use crate::read::text::{first_line, too_long};

/// The separator that stands for any run of spaces and tabs.
pub const BLANKS: &str = " ";

/// A row of at most this many bytes is within both limits.
const LONGEST_PLAIN: usize = 512;
const _: () = assert!(LONGEST_PLAIN <= limits::COLUMNS && LONGEST_PLAIN <= limits::LINE_BYTES);

/// The rows of a text whose lines end in `\n`.
pub struct Splitter<'a, 's> {
    rest: &'a str,
    separator: &'s str,
    /// The separator's first byte.
    lead: u8,
    is_blanks: bool,
    line: u64,
}

impl<'a, 's> Splitter<'a, 's> {
    /// `separator` is not empty, and `line` is the number of the text's first line.
    pub fn new(text: &'a str, separator: &'s str, line: u64) -> Self {
        let lead = separator.as_bytes()[0];
        Self { rest: text, separator, lead, is_blanks: separator == BLANKS, line }
    }

    /// The number of the line on which the next row starts.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// The text from the next row on.
    pub fn rest(&self) -> &'a str {
        self.rest
    }

    /// Passes over a line, whatever it holds.
    pub fn skip_line(&mut self) -> Result<(), InputError> {
        (_, self.rest) = first_line(self.rest).map_err(|error| error.at_line(self.line))?;
        self.line += 1;
        Ok(())
    }

    /// Replaces `cells` with the next row's, trimmed.
    pub fn row(&mut self, cells: &mut Vec<Cow<'a, str>>) -> Result<(), InputError> {
        if self.plain_row(cells).is_some() {
            return Ok(());
        }
        let line = self.line;
        let start = self.rest.len();
        cells.clear();
        loop {
            self.rest = self.unpadded(self.rest);
            let quoted = self.rest.strip_prefix('"').or_else(|| self.rest.strip_prefix("=\""));
            cells.push(match quoted {
                Some(inside) => self.quoted(inside).map_err(|error| error.at_line(line))?,
                None => self.bare().into(),
            });
            self.rest = self.unpadded(self.rest);
            if start - self.rest.len() > limits::LINE_BYTES {
                return Err(too_long().at_line(line));
            }
            if cells.len() > limits::COLUMNS {
                return Err(too_wide().at_line(line));
            }
            match self.rest.bytes().next() {
                None | Some(b'\n') => break,
                Some(_) if self.is_blanks => {}
                Some(_) => self.rest = &self.rest[self.separator.len()..],
            }
        }
        self.rest = self.rest.get(1..).unwrap_or_default();
        self.line += 1;
        Ok(())
    }

    /// The usual row, eight bytes at a time: short, without quotation marks, and with a separator of one
    /// byte. `None`, with nothing taken, for any other.
    #[inline]
    fn plain_row(&mut self, cells: &mut Vec<Cow<'a, str>>) -> Option<()> {
        if self.is_blanks || self.separator.len() > 1 {
            return None;
        }
        cells.clear();
        let text = self.rest;
        let (words, _) = text.as_bytes().as_chunks();
        let mut start = 0;
        for (word, bytes) in words.iter().take(LONGEST_PLAIN / 8).enumerate() {
            let mut marks = find(bytes, self.lead) | find(bytes, b'\n') | find(bytes, b'"');
            while marks != 0 {
                let end = 8 * word + marks.trailing_zeros() as usize / 8;
                marks &= marks - 1;
                let mark = Some(bytes[end % 8]).filter(|mark| *mark != b'"')?;
                cells.push(trim(&text[start..end]).into());
                start = end + 1;
                if mark == b'\n' {
                    self.rest = &text[start..];
                    self.line += 1;
                    return Some(());
                }
            }
        }
        None
    }

    #[inline]
    fn unpadded(&self, text: &'a str) -> &'a str {
        let is_padding = |byte: &u8| *byte == b' ' || (*byte == b'\t' && self.lead != b'\t');
        &text[text.bytes().take_while(is_padding).count()..]
    }

    #[inline]
    fn bare(&mut self) -> &'a str {
        let bytes = self.rest.as_bytes();
        let also = if self.is_blanks { b'\t' } else { b'\n' };
        let may_end = |byte: &u8| *byte == self.lead || *byte == b'\n' || *byte == also;
        let mut end = 0;
        loop {
            end += bytes[end..].iter().position(may_end).unwrap_or(bytes.len() - end);
            if self.separator.len() == 1 || self.ends_cell(&bytes[end..]) {
                break;
            }
            end += 1;
        }
        let cell;
        (cell, self.rest) = self.rest.split_at(end);
        trim(cell)
    }

    fn ends_cell(&self, rest: &[u8]) -> bool {
        matches!(rest, [] | [b'\n', ..])
            || self.is_blanks
            || rest.starts_with(self.separator.as_bytes())
    }

    /// A mark inside the cell is doubled or, as Spark and MySQL write it, follows a backslash.
    fn quoted(&mut self, inside: &'a str) -> Result<Cow<'a, str>, InputError> {
        let closes = |end: &usize| self.ends_cell(self.unpadded(&inside[end + 1..]).as_bytes());
        let doubled = end_with_doubling(inside);
        let (end, mark) = match doubled.filter(closes) {
            Some(end) => (end, "\"\""),
            None => match end_with_backslashes(inside).filter(closes) {
                Some(end) => (end, "\\\""),
                None => return Err(stray_quote(doubled, inside)),
            },
        };
        let cell = &inside[..end];
        self.rest = &inside[end + 1..];
        if !cell.bytes().any(|byte| byte == b'"' || byte == b'\n') {
            return Ok(trim(cell).into());
        }
        self.line += count_lines(cell);
        Ok(trim(cell).replace(mark, "\"").into())
    }
}

/// A word with the top bit set in each of its bytes that is `wanted`.
#[inline]
fn find(bytes: &[u8; 8], wanted: u8) -> u64 {
    const LOW_BITS: u64 = u64::from_le_bytes([0x7f; 8]);
    let differences = u64::from_le_bytes(*bytes) ^ u64::from_le_bytes([wanted; 8]);
    !((differences & LOW_BITS).wrapping_add(LOW_BITS) | differences | LOW_BITS)
}

fn end_with_doubling(inside: &str) -> Option<usize> {
    let mut end = 0;
    loop {
        end += inside[end..].find('"')?;
        if !inside[end + 1..].starts_with('"') {
            return Some(end);
        }
        end += 2;
    }
}

/// Where the first mark is that no backslash escapes.
pub fn end_with_backslashes(inside: &str) -> Option<usize> {
    let mut end = 0;
    loop {
        end += memchr::memchr2(b'"', b'\\', inside.as_bytes().get(end..)?)?;
        if inside.as_bytes()[end] == b'"' {
            return Some(end);
        }
        end += 2;
    }
}

/// Drops the spaces around a cell, the invisible ones that come with pasted text too.
#[inline]
pub fn trim(cell: &str) -> &str {
    match cell.as_bytes() {
        [] => cell,
        [first, .., last] if first.is_ascii_graphic() && last.is_ascii_graphic() => cell,
        _ => {
            cell.trim_matches(|c: char| c.is_whitespace() || ('\u{200b}'..='\u{200f}').contains(&c))
        }
    }
}

/// The error for a row beyond [`limits::COLUMNS`].
pub fn too_wide() -> InputError {
    InputError::new(format!("this row has more than {} columns, the limit", limits::COLUMNS))
        .cure("check that the file is a table, with one row a line")
}

fn stray_quote(end: Option<usize>, inside: &str) -> InputError {
    let fault = match end {
        _ if end.unwrap_or(inside.len()) >= limits::LINE_BYTES => {
            format!("is not closed within {} MiB, the limit for a row", limits::LINE_BYTES >> 20)
        }
        Some(_) => "is followed by more text".to_owned(),
        None => "is never closed".to_owned(),
    };
    InputError::new(format!("a cell in quotation marks {fault}"))
        .cure("put the whole cell in quotation marks, and double each one inside it")
}
