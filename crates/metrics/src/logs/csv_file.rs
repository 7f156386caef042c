//! A log as a CSV file. No row allocates, because a run can have tens of millions.

use std::io::{self, Write};
use std::path::Path;

use super::layout::{Layout, LogFormat};
use super::line::Line;
use crate::context::RunContext;
use crate::files::PartialFile;
use crate::spreadsheet::push_text;

const BUFFER_BYTES: usize = 1 << 17;

/// A CSV file being written.
pub(super) struct CsvFile {
    /// What has yet to be written. A comma follows each cell, until its row ends.
    text: Vec<u8>,
    /// The first error takes the file's place.
    file: io::Result<PartialFile>,
}

impl CsvFile {
    pub fn create(dir: &Path, layout: &Layout, context: &RunContext) -> io::Result<Self> {
        let file = PartialFile::create(&layout.path(dir, LogFormat::Csv))?;
        let mut csv = Self { text: Vec::new(), file: Ok(file) };
        layout.columns_in(context).fold(&mut csv, Line::word).end();
        Ok(csv)
    }

    pub fn close(mut self) -> io::Result<PartialFile> {
        self.flush();
        self.file
    }

    /// A cell that needs no quoting.
    #[inline]
    fn plain(&mut self, text: &str) -> &mut Self {
        self.text.extend_from_slice(text.as_bytes());
        self.empty(1)
    }

    fn flush(&mut self) {
        if let Ok(file) = &mut self.file
            && let Err(error) = file.write_all(&self.text)
        {
            self.file = Err(error);
        }
        self.text.clear();
    }
}

impl Line for CsvFile {
    #[inline]
    fn word(&mut self, word: &'static str) -> &mut Self {
        self.plain(word)
    }

    #[inline]
    fn name(&mut self, name: &str) -> &mut Self {
        push_text(&mut self.text, name);
        self.empty(1)
    }

    #[inline]
    fn empty(&mut self, cells: usize) -> &mut Self {
        (0..cells).for_each(|_| self.text.push(b','));
        self
    }

    fn integer(&mut self, number: impl Into<u64>) -> &mut Self {
        self.plain(itoa::Buffer::new().format(number.into()))
    }

    #[inline]
    fn flag(&mut self, flag: bool) -> &mut Self {
        self.text.push(b'0' + u8::from(flag));
        self.empty(1)
    }

    /// The shortest digits that read back as the same number.
    fn float(&mut self, number: f32) -> &mut Self {
        self.plain(zmij::Buffer::new().format(number))
    }

    /// With no more decimals than it takes.
    #[inline]
    fn decimal<const PLACES: u32>(&mut self, scaled: i64) -> &mut Self {
        let (size, unit) = (scaled.unsigned_abs(), 10u64.pow(PLACES));
        let mut digits = itoa::Buffer::new();
        self.text.extend((scaled < 0).then_some(b'-'));
        self.text.extend(digits.format(size / unit).as_bytes());
        if !size.is_multiple_of(unit) {
            self.text.push(b'.');
            // The leading 1 keeps the fraction's leading zeros.
            self.text
                .extend(digits.format(unit + size % unit)[1..].trim_end_matches('0').as_bytes());
        }
        self.empty(1)
    }

    fn end(&mut self) {
        self.text.pop();
        self.text.push(b'\n');
        if self.text.len() >= BUFFER_BYTES {
            self.flush();
        }
    }
}
