//! A log as a CSV file. No row allocates, because a run can have tens of millions.

use std::io;
use std::path::Path;

use csv::{ByteRecord, Writer};

use super::layout::{Layout, LogFormat};
use super::line::Line;
use crate::context::RunContext;
use crate::files::PartialFile;
use crate::spreadsheet::{push_text, writer};

const BUFFER_BYTES: usize = 1 << 16;

/// A CSV file being written.
pub(super) struct CsvFile {
    row: ByteRecord,
    /// Where a cell is put together.
    cell: Vec<u8>,
    /// The first error takes the writer's place.
    writer: io::Result<Writer<PartialFile>>,
}

impl CsvFile {
    pub fn create(dir: &Path, layout: &Layout, context: &RunContext) -> io::Result<Self> {
        let file = PartialFile::create(&layout.path(dir, LogFormat::Csv))?;
        let mut writer = writer(file, BUFFER_BYTES);
        writer.write_record(layout.columns_in(context))?;
        Ok(Self { row: ByteRecord::new(), cell: Vec::new(), writer: Ok(writer) })
    }

    pub fn close(self) -> io::Result<PartialFile> {
        self.writer?.into_inner().map_err(|error| error.into_error())
    }
}

impl Line for CsvFile {
    #[inline]
    fn word(&mut self, word: &str) -> &mut Self {
        self.row.push_field(word.as_bytes());
        self
    }

    #[inline]
    fn name(&mut self, name: &str) -> &mut Self {
        push_text(&mut self.row, name, &mut self.cell);
        self
    }

    fn empty(&mut self, cells: usize) -> &mut Self {
        (0..cells).fold(self, |line, _| line.word(""))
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
        let (size, unit) = (scaled.unsigned_abs(), 10u64.pow(PLACES));
        let mut digits = itoa::Buffer::new();
        self.cell.clear();
        self.cell.extend((scaled < 0).then_some(b'-'));
        self.cell.extend(digits.format(size / unit).as_bytes());
        if !size.is_multiple_of(unit) {
            self.cell.push(b'.');
            // The leading 1 keeps the fraction's leading zeros.
            self.cell
                .extend(digits.format(unit + size % unit)[1..].trim_end_matches('0').as_bytes());
        }
        self.row.push_field(&self.cell);
        self
    }

    fn end(&mut self) {
        if let Ok(writer) = &mut self.writer
            && let Err(error) = writer.write_byte_record(&self.row)
        {
            self.writer = Err(error.into());
        }
        self.row.clear();
    }
}
