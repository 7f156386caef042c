//! Lines are put together by hand, because a run can have tens of millions.

use std::io;
use std::path::Path;

use testbed_model::Time;

use super::layout::Layout;
use crate::context::RunContext;
use crate::files::PartialFile;

const BUFFER_BYTES: usize = 1 << 16;

/// A CSV file being written. Each cell is followed by a comma, which `end` turns into a newline.
pub(super) struct CsvFile {
    buffer: Vec<u8>,
    /// The first error takes the file's place.
    partial: io::Result<PartialFile>,
}

impl CsvFile {
    pub fn create(dir: &Path, layout: &Layout, context: &RunContext) -> io::Result<Self> {
        let partial = Ok(PartialFile::create(&dir.join(layout.file))?);
        let columns: Vec<&str> =
            layout.columns(context.has_segments, context.has_other_servers).collect();
        Ok(Self { buffer: (columns.join(",") + "\n").into_bytes(), partial })
    }

    #[inline]
    pub fn word(&mut self, word: &str) -> &mut Self {
        self.buffer.extend_from_slice(word.as_bytes());
        self.buffer.push(b',');
        self
    }

    pub fn empty(&mut self, cells: usize) -> &mut Self {
        self.buffer.resize(self.buffer.len() + cells, b',');
        self
    }

    pub fn optional<T>(
        &mut self,
        value: Option<T>,
        write: impl FnOnce(&mut Self, T) -> &mut Self,
    ) -> &mut Self {
        match value {
            Some(value) => write(self, value),
            None => self.empty(1),
        }
    }

    pub fn flag(&mut self, flag: bool) -> &mut Self {
        self.word(if flag { "1" } else { "0" })
    }

    pub fn integer(&mut self, number: impl itoa::Integer) -> &mut Self {
        self.word(itoa::Buffer::new().format(number))
    }

    /// The shortest digits that read back as the same number.
    pub fn float(&mut self, number: f32) -> &mut Self {
        self.word(ryu::Buffer::new().format(number))
    }

    pub fn time(&mut self, time: Time) -> &mut Self {
        self.decimal(time.micros(), 6)
    }

    /// `scaled ÷ 10^places`, with no more decimals than it takes.
    #[inline]
    pub fn decimal(&mut self, scaled: i64, places: u32) -> &mut Self {
        let size = scaled.unsigned_abs();
        let unit = 10u64.pow(places);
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

    fn end_cell_with(&mut self, byte: u8) {
        self.buffer.pop();
        self.buffer.push(byte);
    }

    pub fn end(&mut self) {
        self.end_cell_with(b'\n');
        if self.buffer.len() >= BUFFER_BYTES {
            self.flush();
        }
    }

    fn flush(&mut self) {
        if let Ok(partial) = &mut self.partial
            && let Err(error) = partial.write(&self.buffer)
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
