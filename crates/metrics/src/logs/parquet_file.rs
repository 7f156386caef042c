//! Writes one file of the log as Parquet, a group of rows at a time.

use std::io;
use std::path::Path;
use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::Compression;
use parquet::column::writer::{ColumnWriter, ColumnWriterImpl};
use parquet::data_type::{ByteArray, ByteArrayType};
use parquet::errors::Result;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

use super::layout::{Layout, LogFormat};
use super::line::Line;
use super::table::Values;
use crate::context::RunContext;
use crate::files::PartialFile;

/// The rows that are held before they are written.
const GROUP_ROWS: usize = 1 << 16;

/// So many cells are handed to the library at once, which fit in the processor's cache.
const CELLS_AT_ONCE: usize = 1024;

/// The columns for which a dictionary takes time, and saves little.
const SELDOM_REPEATED: [&str; 6] = ["time", "row", "user", "node", "to", "download_ms"];

/// A Parquet file being written.
pub(super) struct ParquetFile {
    /// The rows that have yet to be written.
    columns: Vec<Column>,
    /// The column of the next cell.
    next: usize,
    /// The first error takes the writer's place.
    writer: Result<SerializedFileWriter<PartialFile>>,
}

/// Parquet stores only the cells that have a value. One of these lists has them.
#[derive(Default)]
struct Column {
    /// By row, 1 if it has a value.
    levels: Vec<i16>,
    integers: Vec<i64>,
    floats: Vec<f32>,
    doubles: Vec<f64>,
    texts: Vec<Text>,
    /// Those of the texts that are names, end to end.
    names: Vec<u8>,
}

/// The library counts the references to a name, which takes longer than to encode it. A word needs no count.
enum Text {
    Word(&'static str),
    Name { length: usize },
}

impl ParquetFile {
    pub fn create(dir: &Path, layout: &Layout, context: &RunContext) -> io::Result<Self> {
        let fields = layout.columns_in(context).map(|name| match Values::of_column(name) {
            Values::Integers(_) => format!("optional int64 {name};"),
            Values::Floats(_) => format!("optional float {name};"),
            Values::Doubles(_) => format!("optional double {name};"),
            Values::Text { .. } => format!("optional binary {name} (STRING);"),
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
        let writer =
            SerializedFileWriter::new(file, Arc::new(schema), Arc::new(properties.build()))?;
        let columns = layout.columns_in(context).map(|_| Column::default()).collect();
        Ok(Self { columns, next: 0, writer: Ok(writer) })
    }

    pub fn close(mut self) -> io::Result<PartialFile> {
        if !self.columns[0].levels.is_empty() {
            self.flush();
        }
        Ok(self.writer?.into_inner()?)
    }

    fn flush(&mut self) {
        if let Ok(writer) = &mut self.writer
            && let Err(error) = write_group(writer, &self.columns)
        {
            self.writer = Err(error);
        }
        for Column { levels, integers, floats, doubles, texts, names } in &mut self.columns {
            levels.clear();
            integers.clear();
            floats.clear();
            doubles.clear();
            texts.clear();
            names.clear();
        }
    }

    #[inline]
    fn cell(&mut self, has_value: bool, put: impl FnOnce(&mut Column)) -> &mut Self {
        let column = &mut self.columns[self.next];
        column.levels.push(has_value.into());
        if has_value {
            put(column);
        }
        self.next += 1;
        self
    }
}

impl Line for ParquetFile {
    #[inline]
    fn word(&mut self, word: &'static str) -> &mut Self {
        self.cell(!word.is_empty(), |column| column.texts.push(Text::Word(word)))
    }

    #[inline]
    fn name(&mut self, name: &str) -> &mut Self {
        self.cell(!name.is_empty(), |column| {
            column.texts.push(Text::Name { length: name.len() });
            column.names.extend_from_slice(name.as_bytes());
        })
    }

    #[inline]
    fn empty(&mut self, cells: usize) -> &mut Self {
        (0..cells).fold(self, |file, _| file.cell(false, |_| {}))
    }

    #[inline]
    fn integer(&mut self, number: impl Into<u64>) -> &mut Self {
        self.cell(true, |column| column.integers.push(number.into().try_into().unwrap_or(i64::MAX)))
    }

    #[inline]
    fn float(&mut self, number: f32) -> &mut Self {
        self.cell(true, |column| column.floats.push(number))
    }

    #[inline]
    fn decimal<const PLACES: u32>(&mut self, scaled: i64) -> &mut Self {
        self.cell(true, |column| column.doubles.push(scaled as f64 / 10u64.pow(PLACES) as f64))
    }

    fn end(&mut self) {
        self.next = 0;
        if self.columns[0].levels.len() == GROUP_ROWS {
            self.flush();
        }
    }
}

fn write_group(writer: &mut SerializedFileWriter<PartialFile>, columns: &[Column]) -> Result<()> {
    let mut group = writer.next_row_group()?;
    for column in columns {
        let mut out = group.next_column()?.expect("the schema has each column");
        let levels = Some(&column.levels[..]);
        match out.untyped() {
            ColumnWriter::Int64ColumnWriter(out) => {
                _ = out.write_batch(&column.integers, levels, None)?
            }
            ColumnWriter::FloatColumnWriter(out) => {
                _ = out.write_batch(&column.floats, levels, None)?
            }
            ColumnWriter::DoubleColumnWriter(out) => {
                _ = out.write_batch(&column.doubles, levels, None)?
            }
            _ => write_texts(out.typed::<ByteArrayType>(), column)?,
        }
        out.close()?;
    }
    group.close().map(drop)
}

fn write_texts(out: &mut ColumnWriterImpl<ByteArrayType>, column: &Column) -> Result<()> {
    let mut names = Bytes::copy_from_slice(&column.names);
    let mut texts = column.texts.iter().map(|text| match *text {
        Text::Word(word) => ByteArray::from(Bytes::from_static(word.as_bytes())),
        Text::Name { length } => names.split_to(length).into(),
    });
    let mut cells = Vec::new();
    for levels in column.levels.chunks(CELLS_AT_ONCE) {
        cells.clear();
        cells.extend(texts.by_ref().take(levels.iter().filter(|level| **level == 1).count()));
        out.write_batch(&cells, Some(levels), None)?;
    }
    Ok(())
}
