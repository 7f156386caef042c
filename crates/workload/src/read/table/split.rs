//! Delimited text to cells. Unlike the `csv` crate it refuses a quotation mark that is never
//! closed, which would otherwise swallow the rows after it in silence.

use std::borrow::Cow;

use testbed_model::InputError;

use crate::read::limits;

/// The delimiter that stands for any run of spaces and tabs.
pub const BLANKS: u8 = b' ';

/// The rows of a text whose lines end in `\n`.
pub struct Splitter<'a> {
    rest: &'a str,
    delimiter: u8,
    line: u64,
}

impl<'a> Splitter<'a> {
    /// `delimiter` is ASCII, and `line` is the number of the text's first line.
    pub fn new(text: &'a str, delimiter: u8, line: u64) -> Self {
        Self { rest: text, delimiter, line }
    }

    /// The number of the line on which the next row starts.
    pub fn line(&self) -> u64 {
        self.line
    }

    pub fn rest(&self) -> &'a str {
        self.rest
    }

    pub fn skip_line(&mut self) {
        self.rest = self.rest.split_once('\n').map_or("", |(_, rest)| rest);
        self.line += 1;
    }

    /// Replaces `cells` with the next row's, trimmed.
    pub fn row(&mut self, cells: &mut Vec<Cow<'a, str>>) -> Result<(), InputError> {
        let (line, start) = (self.line, self.rest.len());
        cells.clear();
        loop {
            self.skip_padding();
            let quoted = self.rest.strip_prefix('"').or_else(|| self.rest.strip_prefix("=\""));
            cells.push(match quoted {
                Some(inside) => self.quoted(inside).map_err(|error| error.at_line(line))?,
                None => self.bare().into(),
            });
            if start - self.rest.len() > limits::LINE_BYTES || cells.len() > limits::COLUMNS {
                return Err(too_long().at_line(line));
            }
            self.skip_padding();
            match self.rest.bytes().next() {
                None | Some(b'\n') => break,
                Some(_) if self.delimiter == BLANKS => {}
                Some(byte) if byte == self.delimiter => self.rest = &self.rest[1..],
                Some(_) => return Err(stray_quote("is followed by more text").at_line(line)),
            }
        }
        self.rest = self.rest.get(1..).unwrap_or_default();
        self.line += 1;
        Ok(())
    }

    fn skip_padding(&mut self) {
        let is_padding = |byte: &u8| *byte == b' ' || (*byte == b'\t' && self.delimiter != b'\t');
        self.rest = &self.rest[self.rest.bytes().take_while(is_padding).count()..];
    }

    fn bare(&mut self) -> &'a str {
        let also = if self.delimiter == BLANKS { b'\t' } else { b'\n' };
        let ends = |byte| byte == self.delimiter || byte == b'\n' || byte == also;
        let end = self.rest.bytes().position(ends).unwrap_or(self.rest.len());
        let (cell, rest) = self.rest.split_at(end);
        self.rest = rest;
        trim(cell)
    }

    fn quoted(&mut self, inside: &'a str) -> Result<Cow<'a, str>, InputError> {
        let mut end = 0;
        loop {
            end += inside[end..].find('"').ok_or_else(|| stray_quote("is never closed"))?;
            if !inside[end + 1..].starts_with('"') {
                break;
            }
            end += 2;
        }
        self.line += inside[..end].matches('\n').count() as u64;
        self.rest = &inside[end + 1..];
        let cell = trim(&inside[..end]);
        Ok(if cell.contains('"') { cell.replace("\"\"", "\"").into() } else { cell.into() })
    }
}

/// Drops the spaces around a cell, the invisible ones that come with pasted text too.
pub fn trim(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || ('\u{200b}'..='\u{200f}').contains(&c))
}

pub fn too_long() -> InputError {
    let (mebibytes, columns) = (limits::LINE_BYTES >> 20, limits::COLUMNS);
    InputError::new(format!("this row is longer than {mebibytes} MiB or {columns} columns"))
        .cure("check that the file is a table, with one row a line")
}

fn stray_quote(fault: &str) -> InputError {
    InputError::new(format!("a cell in quotation marks {fault}"))
        .cure("put the whole cell in quotation marks, and double each one inside it")
}
