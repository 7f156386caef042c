//! Delimited text to cells. `csv-core` reads quoted cells. Around it is what that crate leaves out:
//! padding, separators of several bytes, and an error for a quotation mark that is never closed, which
//! would otherwise swallow the rows after it in silence.

use std::borrow::Cow;

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};
use testbed_model::InputError;

use crate::read::limits;
use crate::read::text::too_long;

/// The separator that stands for any run of spaces and tabs.
pub const BLANKS: &str = " ";

/// Splits the rows of texts whose lines end in `\n`.
pub struct Splitter {
    separator: String,
    /// The separator's first byte.
    lead: u8,
    is_blanks: bool,
    reader: Reader,
    unquoted: Vec<u8>,
}

impl Splitter {
    /// `separator` is not empty.
    pub fn new(separator: &str) -> Self {
        let lead = separator.as_bytes()[0];
        Self {
            separator: separator.to_owned(),
            lead,
            is_blanks: separator == BLANKS,
            reader: ReaderBuilder::new().delimiter(lead).build(),
            unquoted: vec![0; limits::LINE_BYTES],
        }
    }

    /// Replaces `cells` with those of the text's first row, trimmed. Returns what follows the row, and
    /// how many lines it took.
    #[inline]
    pub fn row<'a>(
        &mut self,
        text: &'a str,
        cells: &mut Vec<Cow<'a, str>>,
    ) -> Result<(&'a str, u64), InputError> {
        cells.clear();
        let mut start = 0;
        // For speed, the usual row is only cut at its separators.
        if !self.is_blanks && self.separator.len() == 1 {
            for end in memchr::memchr3_iter(self.lead, b'\n', b'"', text.as_bytes()) {
                let mark = text.as_bytes()[end];
                if mark == b'"' || end > limits::LINE_BYTES || cells.len() == limits::COLUMNS {
                    break;
                }
                cells.push(trim(&text[start..end]).into());
                start = end + 1;
                if mark == b'\n' {
                    return Ok((&text[start..], 1));
                }
            }
        }
        let (mut rest, mut lines) = (&text[start..], 1);
        loop {
            rest = self.unpadded(rest);
            let cell;
            (cell, rest) = match rest.as_bytes() {
                [b'"', ..] => self.quoted(rest, &mut lines)?,
                [b'=', b'"', ..] => self.quoted(&rest[1..], &mut lines)?,
                _ => self.bare(rest),
            };
            cells.push(cell);
            rest = self.unpadded(rest);
            if text.len() - rest.len() > limits::LINE_BYTES {
                return Err(too_long());
            }
            if cells.len() > limits::COLUMNS {
                return Err(too_wide());
            }
            match rest.bytes().next() {
                None | Some(b'\n') => return Ok((rest.get(1..).unwrap_or_default(), lines)),
                Some(_) if self.is_blanks => {}
                Some(_) => rest = &rest[self.separator.len()..],
            }
        }
    }

    #[inline]
    fn unpadded<'a>(&self, text: &'a str) -> &'a str {
        let is_padding = |byte: &u8| *byte == b' ' || (*byte == b'\t' && self.lead != b'\t');
        &text[text.bytes().take_while(is_padding).count()..]
    }

    #[inline]
    fn ends_cell(&self, rest: &[u8]) -> bool {
        match rest {
            [] | [b'\n', ..] => true,
            [b'\t', ..] if self.is_blanks => true,
            [first, ..] => *first == self.lead && rest.starts_with(self.separator.as_bytes()),
        }
    }

    #[inline]
    fn bare<'a>(&self, text: &'a str) -> (Cow<'a, str>, &'a str) {
        let end = (0..text.len()).find(|end| self.ends_cell(&text.as_bytes()[*end..]));
        let (cell, rest) = text.split_at(end.unwrap_or(text.len()));
        (trim(cell).into(), rest)
    }

    /// The cell whose opening mark starts the text, and what follows its closing one.
    fn quoted<'a>(
        &mut self,
        text: &'a str,
        lines: &mut u64,
    ) -> Result<(Cow<'a, str>, &'a str), InputError> {
        self.reader.reset();
        let (result, read, written) = self.reader.read_field(text.as_bytes(), &mut self.unquoted);
        let read = match result {
            ReadFieldResult::Field { .. } => read - 1,
            _ => text.floor_char_boundary(read),
        };
        let whole = text[..read].trim_end_matches([' ', '\t']);
        let unquoted = self.unquoted[..written].trim_ascii();
        let marks = |bytes: &[u8]| bytes.iter().filter(|byte| **byte == b'"').count();
        let (all, kept) = (marks(whole.as_bytes()), marks(unquoted));
        let closes = |end: usize| {
            let after = &text[end..];
            self.ends_cell(after.as_bytes()) || self.ends_cell(self.unpadded(after).as_bytes())
        };
        // The reader refuses nothing. In a sound cell, it dropped the outer marks and half of the others.
        let (cell, end) = if whole.ends_with('"') && all == 2 + 2 * kept && closes(whole.len()) {
            let cell = match kept {
                0 => trim(&whole[1..whole.len() - 1]).into(),
                _ => {
                    trim(str::from_utf8(unquoted).expect("only ASCII is dropped")).to_owned().into()
                }
            };
            (cell, whole.len())
        } else if let Some(end) = end_with_backslashes(&text[1..]).filter(|end| closes(end + 2)) {
            // As Spark and MySQL write it.
            (trim(&text[1..][..end]).replace("\\\"", "\"").into(), end + 2)
        } else {
            return Err(stray_quote(&result, all == 1 + 2 * kept));
        };
        *lines += text[..end].bytes().filter(|byte| *byte == b'\n').count() as u64;
        Ok((cell, &text[end..]))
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

fn stray_quote(result: &ReadFieldResult, is_open: bool) -> InputError {
    let fault = match result {
        ReadFieldResult::OutputFull => {
            format!("is not closed within {} MiB, the limit for a row", limits::LINE_BYTES >> 20)
        }
        ReadFieldResult::InputEmpty if is_open => "is never closed".to_owned(),
        _ => "is followed by more text".to_owned(),
    };
    InputError::new(format!("a cell in quotation marks {fault}"))
        .cure("put the whole cell in quotation marks, and double each one inside it")
}
