//! The one reader behind every table: delimited text, JSON Lines or Parquet.

mod delimited;
mod json;
mod layout;
mod parquet;
mod split;

use std::borrow::Cow;
use std::path::Path;

use testbed_model::{InputError, InputFile, Provenance};

use self::delimited::Delimited;
use self::json::Json;
use self::layout::Positions;
pub use self::layout::{Columns, Heading, Layout, fold};
use self::parquet::Parquet;
use super::decode::{Charset, decode};
use super::limits;
use super::notes::{Notes, excerpt};
use super::number::Comma;
use super::source::Source;

/// Takes a row's line and its cells.
type Visit<'a> = &'a mut dyn FnMut(u64, &[Cow<str>]) -> Result<(), InputError>;

struct Header {
    names: Vec<String>,
    line: Option<u64>,
}

enum Body {
    Delimited(Delimited),
    Json(Json),
    Parquet(Parquet),
}

/// A table whose columns have been found.
pub struct Table {
    body: Body,
    header: Vec<String>,
    positions: Positions,
    file: InputFile,
    pub notes: Notes,
}

/// One row, by the headings of the table's layout.
pub struct Row<'a> {
    pub line: u64,
    /// What the table's delimiter says about commas in numbers.
    pub comma: Comma,
    cells: &'a [Cow<'a, str>],
    header: &'a [String],
    positions: &'a [Option<usize>],
}

impl Table {
    /// Opens a table with these columns; without any, every column is read, by position.
    pub fn open(
        path: &Path,
        columns: Option<&Columns>,
        charset: Charset,
    ) -> Result<Self, InputError> {
        Self::read(Source::open(path, limits::FILE_BYTES)?, columns, charset)
    }

    pub fn read(
        source: Source,
        columns: Option<&Columns>,
        charset: Charset,
    ) -> Result<Self, InputError> {
        let (bytes, file) = source.bytes()?;
        Self::parse(bytes, file, columns, charset)
    }

    pub fn parse(
        bytes: Vec<u8>,
        file: InputFile,
        columns: Option<&Columns>,
        charset: Charset,
    ) -> Result<Self, InputError> {
        let mut notes = Notes::default();
        let (body, Header { names, line }) =
            Body::open(bytes, columns, charset, &mut notes).map_err(|e| e.in_file(&file.path))?;
        let every = || Ok((0..names.len()).map(Some).collect());
        let positions =
            columns.map_or_else(every, |columns| columns.locate(&names)).map_err(|error| {
                line.into_iter().fold(error.in_file(&file.path), InputError::at_line)
            })?;
        let unread = names.iter().enumerate().filter(|(at, _)| !positions.contains(&Some(*at)));
        let unread: Vec<_> =
            unread.map(|(_, name)| excerpt(name)).filter(|n| !n.is_empty()).collect();
        if !unread.is_empty() {
            notes.add(format!("columns not read: {}", unread[..unread.len().min(40)].join(", ")));
        }
        Ok(Self { body, header: names, positions, file, notes })
    }

    /// The columns' names, as the file has them.
    pub fn header(&self) -> &[String] {
        &self.header
    }

    /// Whether the table has a column for this heading.
    pub fn has(&self, heading: usize) -> bool {
        self.positions[heading].is_some()
    }

    /// Visits every row that is not empty. An error gets the file and the line.
    pub fn rows(
        &mut self,
        mut visit: impl FnMut(&Row, &mut Notes) -> Result<(), InputError>,
    ) -> Result<(), InputError> {
        let Self { body, header, positions, file, notes } = self;
        let is_wanted: Vec<bool> =
            (0..header.len()).map(|at| positions.contains(&Some(at))).collect();
        let semicolons = matches!(body, Body::Delimited(text) if text.has_semicolons());
        let comma = if semicolons { Comma::Decimal } else { Comma::Unknown };
        let mut on_cells = Notes::default();
        let mut each = |line, cells: &[Cow<str>]| {
            on_cells.add_records(1);
            visit(&Row { line, comma, cells, header, positions }, &mut on_cells)
                .map_err(|error| error.at_line(line))
        };
        let scanned = match body {
            Body::Delimited(text) => text.scan(header, notes, &mut each),
            Body::Json(json) => json.scan(&is_wanted, &mut each),
            Body::Parquet(parquet) => parquet.scan(&is_wanted, &mut each),
        };
        notes.extend(on_cells);
        scanned.map_err(|error| error.in_file(&file.path))
    }

    /// Records the file and its notes.
    pub fn close(self, provenance: &mut Provenance) {
        self.notes.record(&self.file.path, provenance);
        provenance.files.push(self.file);
    }
}

impl Body {
    fn open(
        bytes: Vec<u8>,
        columns: Option<&Columns>,
        charset: Charset,
        notes: &mut Notes,
    ) -> Result<(Self, Header), InputError> {
        if is_parquet(&bytes) {
            return Parquet::open(bytes).map(|(body, header)| (Self::Parquet(body), header));
        }
        let text = decode(bytes, charset, notes)?;
        if Json::recognises(&text) {
            return Json::open(text).map(|(body, header)| (Self::Json(body), header));
        }
        Delimited::open(text, columns, notes).map(|(body, header)| (Self::Delimited(body), header))
    }
}

pub fn is_parquet(head: &[u8]) -> bool {
    head.starts_with(parquet::MARK)
}

impl Row<'_> {
    /// The cell under a heading; empty where the table has no such column.
    pub fn get(&self, heading: usize) -> &str {
        self.positions[heading].and_then(|at| self.cells.get(at)).map_or("", |cell| cell)
    }

    /// The cell under a heading that every row must fill.
    pub fn required(&self, heading: usize) -> Result<&str, InputError> {
        match self.get(heading) {
            "" => Err(InputError::new(format!("`{}` is empty", self.column(heading)))
                .cure("fill it in, or delete the row")),
            cell => Ok(cell),
        }
    }

    /// An error which says that a cell is not `expected`.
    pub fn invalid(&self, heading: usize, expected: &str) -> InputError {
        let (cell, column) = (excerpt(self.get(heading)), self.column(heading));
        InputError::new(format!("`{cell}` in column `{column}` is not {expected}"))
    }

    fn column(&self, heading: usize) -> String {
        self.positions[heading].map(|at| excerpt(&self.header[at])).unwrap_or_default()
    }
}
