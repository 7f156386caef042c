//! A file's text through a window of a few MiB, so that memory does not follow the file's size.

use testbed_model::{InputError, InputFile};

use super::decode::{Charset, Decoder, count_lines};
use super::limits;
use super::source::OpenFile;

const PIECE_BYTES: usize = 1 << 18;
const WINDOW_BYTES: usize = 4 * limits::LINE_BYTES;
/// A window of very short lines is visited in parts.
const MOST_RECORDS: usize = 1 << 16;

/// Takes a text's first record off what follows it. Only a line's end may lie between the two.
pub type Split = fn(&str) -> Result<(&str, &str), InputError>;

/// Decoded text, with `\n` for every line end.
pub struct Text {
    source: OpenFile,
    decoder: Decoder,
    window: String,
    has_ended: bool,
    /// Whether all so far is the zeros that a log starts with once `logrotate` has truncated it.
    is_in_hole: bool,
}

impl Text {
    /// Fills the first window.
    pub fn open(source: OpenFile, charset: Charset) -> Result<Self, InputError> {
        let decoder = Decoder::new(charset, source.head());
        let is_in_hole = source.head().starts_with(&[0; 4]);
        let mut text =
            Self { source, decoder, window: String::new(), has_ended: false, is_in_hole };
        text.advance(0)?;
        Ok(text)
    }

    /// The text at hand. It may end in the middle of a line.
    pub fn window(&self) -> &str {
        &self.window
    }

    /// Whether the window reaches the end of the file.
    pub fn has_ended(&self) -> bool {
        self.has_ended
    }

    /// Whether a row may be read from `rest`, the end of the window: it holds the whole row, or
    /// enough of it to show that it is too long.
    #[inline]
    pub fn holds_row(&self, rest: &str) -> bool {
        rest.len() > if self.has_ended { 0 } else { limits::LINE_BYTES + 1 }
    }

    /// Drops the window's first bytes, and fills it again.
    pub fn advance(&mut self, bytes: usize) -> Result<(), InputError> {
        self.window.drain(..bytes);
        let mut piece = Vec::new();
        while !self.has_ended && self.window.len() < WINDOW_BYTES {
            piece.clear();
            self.has_ended = !self.source.append(&mut piece, PIECE_BYTES)?;
            if self.is_in_hole {
                let start = piece.iter().position(|byte| *byte != 0);
                self.is_in_hole = start.is_none();
                piece.drain(..start.unwrap_or(if self.has_ended { 0 } else { piece.len() }));
            }
            self.decoder.push(&piece, self.has_ended, &mut self.window)?;
        }
        Ok(())
    }

    /// Visits the records that `split` finds, a window at a time, each with the number of its line. The
    /// window starts at line `first`.
    pub fn records(
        &mut self,
        first: u64,
        split: Split,
        mut visit: impl FnMut(&[(u64, &str)]) -> Result<(), InputError>,
    ) -> Result<(), InputError> {
        let mut number = first;
        while !self.window.is_empty() {
            let (mut rest, mut records) = (self.window(), Vec::new());
            while self.holds_row(rest) && records.len() < MOST_RECORDS {
                let (record, after) = match split(rest) {
                    Ok(parts) => parts,
                    Err(error) => return visit(&records).and(Err(error.at_line(number))),
                };
                records.push((number, record));
                // A line, which is followed by its end, has no other. An object may have any number.
                let taken = &rest[..rest.len() - after.len()];
                let is_line = !record.is_empty() && taken.len() > record.len();
                number += if is_line { 1 } else { count_lines(taken) };
                rest = after;
            }
            visit(&records)?;
            self.advance(self.window.len() - rest.len())?;
        }
        Ok(())
    }

    /// The file's record, once all the text has been read.
    pub fn finish(self) -> Result<InputFile, InputError> {
        self.source.finish()
    }
}

/// A text's first line, without its end, and what follows it.
pub fn first_line(text: &str) -> Result<(&str, &str), InputError> {
    let end = memchr::memchr(b'\n', text.as_bytes()).unwrap_or(text.len());
    if end > limits::LINE_BYTES {
        return Err(too_long());
    }
    Ok((&text[..end], text.get(end + 1..).unwrap_or_default()))
}

/// The error for a row beyond [`limits::LINE_BYTES`].
pub fn too_long() -> InputError {
    let mebibytes = limits::LINE_BYTES >> 20;
    InputError::new(format!("this row is longer than {mebibytes} MiB, the limit for a row"))
        .cure("check that the file is a table, with one row a line")
}
