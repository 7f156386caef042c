//! Lines are put together by hand, because a run can have tens of millions.

use std::io::{self, Write};
use std::path::Path;

use super::layout::{Layout, LogFormat};
use super::line::Line;
use crate::context::RunContext;
use crate::files::PartialFile;
use crate::spreadsheet::field;

const BUFFER_BYTES: usize = 1 << 16;

/// A CSV file being written. Each cell is followed by a comma, which `end` turns into a newline.
pub(super) struct CsvFile {
    buffer: Vec<u8>,
    /// The first error takes the file's place.
    partial: io::Result<PartialFile>,
}

impl CsvFile {
    pub fn create(dir: &Path, layout: &Layout, context: &RunContext) -> io::Result<Self> {
        let partial = Ok(PartialFile::create(&layout.path(dir, LogFormat::Csv))?);
        let columns: Vec<&str> =
            layout.columns(context.has_segments, context.has_other_servers).collect();
        Ok(Self { buffer: (columns.join(",") + "\n").into_bytes(), partial })
    }

    fn end_cell_with(&mut self, byte: u8) {
        self.buffer.pop();
        self.buffer.push(byte);
    }

    fn flush(&mut self) {
        if let Ok(partial) = &mut self.partial
            && let Err(error) = partial.write_all(&self.buffer)
        {
            self.partial = Err(error);
        }
        self.buffer.clear();
    }

    pub fn close(mut self) -> io::Result<PartialFile> {
        self.flush();
        self.partial
    }
}

impl Line for CsvFile {
    #[inline]
    fn word(&mut self, word: &str) -> &mut Self {
        self.buffer.extend_from_slice(word.as_bytes());
        self.buffer.push(b',');
        self
    }

    #[inline]
    fn name(&mut self, name: &str) -> &mut Self {
        self.word(&field(name))
    }

    fn empty(&mut self, cells: usize) -> &mut Self {
        self.buffer.resize(self.buffer.len() + cells, b',');
        self
    }

    fn integer(&mut self, number: impl Into<u64>) -> &mut Self {
        self.word(itoa::Buffer::new().format(number.into()))
    }

    /// The shortest digits that read back as the same number.
    fn float(&mut self, number: f32) -> &mut Self {
        self.word(ryu::Buffer::new().format(number))
    }

    /// With no more decimals than it takes.
    #[inline]
    fn decimal<const PLACES: u32>(&mut self, scaled: i64) -> &mut Self {
        let size = scaled.unsigned_abs();
        let unit = 10u64.pow(PLACES);
        if scaled < 0 {
            self.buffer.push(b'-');
        }
        self.integer(size / unit);
        if !size.is_multiple_of(unit) {
            self.end_cell_with(b'.');
            // The leading 1 keeps the fraction's leading zeros.
            self.word(itoa::Buffer::new().format(unit + size % unit)[1..].trim_end_matches('0'));
        }
        self
    }

    fn end(&mut self) {
        self.end_cell_with(b'\n');
        if self.buffer.len() >= BUFFER_BYTES {
            self.flush();
        }
    }
}
