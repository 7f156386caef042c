//! The one reader behind every table: delimited text, JSON, Parquet or an access log, in one file
//! or a folder of them. Rows are handed over as they are read, and none is kept.

mod arrow;
mod delimited;
mod json;
mod layout;
mod log;
mod parquet;
mod row;
mod shape;
mod split;
mod top;

use std::path::{Path, PathBuf};

use testbed_model::{InputError, InputFile, Provenance};

pub use self::layout::{Columns, Heading, Layout, Leeway, fold};
pub use self::log::{Declared, Options as LogOptions, ip};
use self::log::{Log, Viewers};
use self::parquet::Parquet;
use self::row::{Header, Sink};
pub use self::row::{Reply, Row};
use self::shape::Shape;
pub use self::split::split_at_byte;
use super::decode::Charset;
use super::folder::Parts;
use super::limits;
use super::notes::Notes;
use super::source::OpenFile;
use super::text::Text;

/// An open file, at its first row. Text comes with the number of its window's first line.
enum Body {
    Delimited(Text, Shape),
    Json(Text, u64),
    Log(Text, u64, Box<Log>),
    Parquet(Parquet),
}

/// A table whose columns have been found.
pub struct Table {
    path: PathBuf,
    columns: Option<Columns>,
    /// `None` unless the table may be an access log.
    logs: Option<LogOptions>,
    charset: Charset,
    header: Header,
    /// The file whose rows come next.
    open: Option<(PathBuf, Body)>,
    later: std::vec::IntoIter<PathBuf>,
    /// How the last delimited file was laid out, for a part that has no header of its own.
    shape: Option<Shape>,
    /// Of a log, whose viewers go on from one part to the next.
    viewers: Viewers,
    files: Vec<InputFile>,
    /// About the whole table.
    pub notes: Notes,
}

impl Table {
    /// Opens a file or a folder with these columns; without any, every column is read, by position.
    pub fn open(
        path: &Path,
        columns: Option<&Columns>,
        charset: Charset,
    ) -> Result<Self, InputError> {
        Self::read(Parts::open(path)?, columns.cloned(), None, charset)
    }

    /// Starts on files that are open already.
    pub fn read(
        Parts { path, first, later, notes }: Parts,
        columns: Option<Columns>,
        logs: Option<LogOptions>,
        charset: Charset,
    ) -> Result<Self, InputError> {
        let mut table = Self {
            path,
            columns,
            logs,
            charset,
            header: Header::default(),
            open: None,
            later: later.into_iter(),
            shape: None,
            viewers: Viewers::default(),
            files: Vec::new(),
            notes,
        };
        table.start(first)?;
        Ok(table)
    }

    /// Starts on a file that is in memory. Every column is read, by position.
    pub fn parse(bytes: Vec<u8>, file: InputFile, charset: Charset) -> Result<Self, InputError> {
        Self::read(OpenFile::of_bytes(bytes, file).into(), None, None, charset)
    }

    /// The columns' names, as the file has them.
    pub fn header(&self) -> &[String] {
        &self.header.names
    }

    /// Whether the table has a column for this heading.
    pub fn has(&self, heading: usize) -> bool {
        self.header.has(heading)
    }

    /// Visits every row that is not empty, once. An error gets the file and the line.
    pub fn rows(
        &mut self,
        mut visit: impl FnMut(&Row, &mut Notes) -> Result<(), InputError>,
    ) -> Result<(), InputError> {
        while let Some((path, body)) = self.open.take() {
            let mut notes = Notes::default();
            let file = body.scan(
                &mut self.viewers,
                Sink {
                    header: &mut self.header,
                    columns: self.columns.as_ref(),
                    notes: &mut notes,
                    visit: &mut visit,
                },
            );
            self.files.push(file.map_err(|error| error.in_file(&path))?);
            if path != self.path {
                notes.name_part(&path);
            }
            self.notes.extend(notes);
            self.start_next()?;
        }
        Ok(())
    }

    /// Records the files that [`Self::rows`] read, and the notes and warnings.
    pub fn close(self, provenance: &mut Provenance) {
        self.notes.record(&self.path, provenance);
        provenance.files.extend(self.files);
    }

    fn start_next(&mut self) -> Result<(), InputError> {
        for path in self.later.by_ref() {
            let source = OpenFile::open(&path, limits::FILE_BYTES)?;
            if !source.head().is_empty() {
                return self.start(source);
            }
            self.files.push(source.finish()?);
        }
        Ok(())
    }

    fn start(&mut self, source: OpenFile) -> Result<(), InputError> {
        let path = source.path().to_owned();
        let mut notes = Notes::default();
        let body;
        (body, self.header) = self.recognise(source, &mut notes).map_err(|e| e.in_file(&path))?;
        if let Body::Delimited(_, shape) = &body {
            self.shape = Some(shape.clone());
        }
        self.notes.extend(notes);
        self.open = Some((path, body));
        Ok(())
    }

    fn recognise(&self, source: OpenFile, notes: &mut Notes) -> Result<(Body, Header), InputError> {
        let columns = self.columns.as_ref();
        if is_parquet(source.head()) {
            let parquet = Parquet::open(source)?;
            let header = Header::new(parquet.names(), columns)?;
            return Ok((Body::Parquet(parquet), header));
        }
        let mut text = Text::open(source, self.charset)?;
        let line = top::skip_long_comment(&mut text)?;
        let names = json::recognises(text.window()).then(|| json::first_names(&text, line));
        // A table of posts may have a URL and a status too. And a log may be read as a table, by the
        // numbers of its columns.
        let is_table = |columns: &Columns| match &names {
            Some(Ok(names)) => columns.are_all_usual_in(names) && columns.locate(names).is_ok(),
            _ => columns.are_numbered_or_absent(),
        };
        let for_logs = columns.zip(self.logs.as_ref()).filter(|(columns, logs)| {
            !matches!(logs.declared, Declared::Nothing) || !is_table(columns)
        });
        if let Some((columns, logs)) = for_logs
            && let Some(log) = Log::recognise(&text, line, columns, logs)?
        {
            notes.add(log.description());
            let header = Header::new(log.names(), Some(columns))?;
            return Ok((Body::Log(text, line, Box::new(log)), header));
        }
        let suspected = for_logs.and_then(|_| Log::suspected(&text, line));
        if let Some(names) = names {
            let header = names.and_then(|names| Header::new(names, columns));
            let is_mapped = header.is_ok() && columns.is_some_and(|columns| !columns.are_usual());
            return match suspected.filter(|_| !is_mapped) {
                Some(error) => Err(error),
                None => Ok((Body::Json(text, line), header?)),
            };
        }
        let found = Shape::find(&text, line, columns, self.shape.as_ref(), notes);
        let (shape, header) = found.map_err(|error| suspected.unwrap_or(error))?;
        Ok((Body::Delimited(text, shape), header))
    }
}

impl Body {
    fn scan(self, viewers: &mut Viewers, mut sink: Sink) -> Result<InputFile, InputError> {
        let is_log = matches!(self, Self::Log(..));
        let file = match self {
            Self::Delimited(mut text, shape) => {
                delimited::scan(&mut text, &shape, &mut sink)?;
                sink.header.points.get_mut().check()?;
                text.finish()
            }
            Self::Json(mut text, line) => {
                json::scan(&mut text, line, &mut sink)?;
                text.finish()
            }
            Self::Log(mut text, line, log) => {
                log.scan(&mut text, line, viewers, &mut sink)?;
                text.finish()
            }
            Self::Parquet(parquet) => parquet.scan(&mut sink),
        };
        if !is_log {
            sink.header.note_unread(sink.notes);
        }
        file
    }
}

/// Whether a file that starts with these bytes is Parquet.
pub fn is_parquet(head: &[u8]) -> bool {
    head.starts_with(parquet::MARK)
}
