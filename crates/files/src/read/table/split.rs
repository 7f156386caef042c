//! Delimited text to cells. A cell that stands in the text as it is, is borrowed from it; `csv-core`
//! reads those with doubled quotation marks. Unlike that crate, we allow padding and separators of several
//! bytes, and refuse a mark that is never closed, which would swallow the rows after it in silence.

use std::borrow::Cow;

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};
use testbed_model::InputError;

use crate::read::decode::count_lines;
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
            unquoted: Vec::new(),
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

    #[inline]
    fn closes(&self, after: &str) -> bool {
        self.ends_cell(after.as_bytes()) || self.ends_cell(self.unpadded(after).as_bytes())
    }

    /// The cell whose opening mark starts the text, and what follows its closing one.
    #[inline]
    fn quoted<'a>(
        &mut self,
        text: &'a str,
        lines: &mut u64,
    ) -> Result<(Cow<'a, str>, &'a str), InputError> {
        if let Some(end) = memchr::memchr2(b'"', b'\n', &text.as_bytes()[1..])
            && let (cell, after) = text[1..].split_at(end)
            && let Some(after) = after.strip_prefix('"').filter(|after| self.closes(after))
        {
            return Ok((trim(cell).into(), after));
        }
        let (cell, end) = self.unescape(text)?;
        *lines += count_lines(&text[..end]);
        Ok((cell.into(), &text[end..]))
    }

    /// A quoted cell with marks or line ends inside, and its length in the text.
    fn unescape(&mut self, text: &str) -> Result<(String, usize), InputError> {
        self.reader.reset();
        self.unquoted.resize(limits::LINE_BYTES, 0);
        let (result, read, written) = self.reader.read_field(text.as_bytes(), &mut self.unquoted);
        let read = match result {
            ReadFieldResult::Field { .. } => read - 1,
            _ => text.floor_char_boundary(read),
        };
        let (whole, cell) = (text[..read].trim_end_matches([' ', '\t']), &self.unquoted[..written]);
        let marks = |bytes: &[u8]| memchr::memchr_iter(b'"', bytes).count();
        // The reader refuses nothing. From a sound cell it drops the outer marks, and half of the others.
        let outer = marks(whole.as_bytes()).saturating_sub(2 * marks(cell));
        if outer == 2 && whole.ends_with('"') && self.closes(&text[whole.len()..]) {
            let cell = str::from_utf8(cell).expect("only marks were dropped");
            return Ok((trim(cell).to_owned(), whole.len()));
        }
        // Spark and MySQL put a backslash before a mark.
        match closing_quote(b'"', &text.as_bytes()[1..]).filter(|end| self.closes(&text[end + 2..]))
        {
            Some(end) => Ok((trim(&text[1..][..end]).replace("\\\"", "\""), end + 2)),
            None => Err(stray_quote(&result, outer == 1)),
        }
    }
}

/// Where the first `quote` is that no backslash escapes.
#[inline]
pub fn closing_quote(quote: u8, inside: &[u8]) -> Option<usize> {
    let mut end = 0;
    loop {
        end += memchr::memchr2(quote, b'\\', inside.get(end..)?)?;
        if inside[end] == quote {
            return Some(end);
        }
        end += 2;
    }
}

/// As `split_once` at an ASCII mark, which takes longer to start than this does for a short text.
#[inline]
pub fn split_at_byte(text: &str, mark: u8) -> Option<(&str, &str)> {
    let at = memchr::memchr(mark, Some(text.as_bytes()).filter(|bytes| !bytes.is_empty())?)?;
    Some((&text[..at], &text[at + 1..]))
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
