//! Writes one file of the log as Parquet, a group of rows at a time.

use std::io;
use std::path::Path;
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::data_type::{ByteArray, ByteArrayType, DataType, DoubleType, FloatType, Int64Type};
use parquet::errors::Result;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use parquet::schema::parser::parse_message_type;

use super::layout::{Layout, LogFormat};
use super::table::{Column, Table, Values};
use crate::files::PartialFile;

/// The rows that are held before they are written.
pub(super) const GROUP_ROWS: usize = 1 << 16;

/// So many cells are handed to the library at once, which fit in the processor's cache.
const CELLS_AT_ONCE: usize = 1024;

/// The columns for which a dictionary takes time, and saves little.
const SELDOM_REPEATED: [&str; 6] = ["time", "row", "user", "node", "to", "download_ms"];

/// The first error takes the writer's place.
pub(super) struct ParquetFile(Result<SerializedFileWriter<PartialFile>>);

impl ParquetFile {
    /// For rows with the columns of `table`.
    pub fn create(dir: &Path, layout: &Layout, table: &Table) -> io::Result<Self> {
        let fields = table.columns.iter().map(|column| match column.values {
            Values::Integers(_) => format!("optional int64 {};", column.name),
            Values::Floats(_) => format!("optional float {};", column.name),
            Values::Doubles(_) => format!("optional double {};", column.name),
            Values::Text { .. } => format!("optional binary {} (STRING);", column.name),
        });
        let schema =
            parse_message_type(&format!("message log {{ {} }}", fields.collect::<String>()))?;
        // Only by time are rows in an order that lets a reader skip a group.
        let mut properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_statistics_enabled(EnabledStatistics::None)
            .set_column_statistics_enabled("time".into(), EnabledStatistics::Chunk);
        for name in SELDOM_REPEATED {
            properties = properties.set_column_dictionary_enabled(name.into(), false);
        }
        let file = PartialFile::create(&layout.path(dir, LogFormat::Parquet))?;
        Ok(Self(Ok(SerializedFileWriter::new(
            file,
            Arc::new(schema),
            Arc::new(properties.build()),
        )?)))
    }

    pub fn append(&mut self, table: &Table) {
        if let Ok(writer) = &mut self.0
            && table.rows > 0
            && let Err(error) = write_group(writer, table)
        {
            self.0 = Err(error);
        }
    }

    pub fn close(self) -> io::Result<PartialFile> {
        Ok(self.0?.into_inner()?)
    }
}

fn write_group(writer: &mut SerializedFileWriter<PartialFile>, table: &Table) -> Result<()> {
    let mut group = writer.next_row_group()?;
    for column in &table.columns {
        let out = group.next_column()?.expect("the schema is the table's");
        let rows = table.rows;
        match &column.values {
            Values::Integers(all) => write_column::<Int64Type>(out, column, rows, |row| all[row])?,
            Values::Floats(all) => write_column::<FloatType>(out, column, rows, |row| all[row])?,
            Values::Doubles(all) => write_column::<DoubleType>(out, column, rows, |row| all[row])?,
            Values::Text { offsets, text } => {
                let text = ByteArray::from(&**text);
                let cell = |row: usize| {
                    text.slice(offsets[row] as usize, (offsets[row + 1] - offsets[row]) as usize)
                };
                write_column::<ByteArrayType>(out, column, rows, cell)?
            }
        }
    }
    group.close().map(drop)
}

/// Parquet stores only the cells that have a value, whose level is 1.
fn write_column<T: DataType>(
    mut out: SerializedColumnWriter,
    column: &Column,
    rows: usize,
    cell: impl Fn(usize) -> T::T,
) -> Result<()> {
    let (mut levels, mut cells) = (Vec::new(), Vec::new());
    for first in (0..rows).step_by(CELLS_AT_ONCE) {
        let rows = first..rows.min(first + CELLS_AT_ONCE);
        levels.clear();
        levels.extend(rows.clone().map(|row| i16::from(column.has_value(row))));
        cells.clear();
        cells.extend(rows.zip(&levels).filter(|(_, level)| **level == 1).map(|(row, _)| cell(row)));
        out.typed::<T>().write_batch(&cells, Some(&levels), None)?;
    }
    out.close()
}
