//! Writes the log.

use std::io;
use std::path::Path;

use testbed_model::log::{NodeRecord, Record, Sink};
use testbed_model::{InputError, NodeId};

use super::csv_file::CsvFile;
use super::layout::{ALL, Layout, LogFormat, USERS, position};
use super::parquet_file::ParquetFile;
use super::table::Table;
use crate::context::RunContext;
use crate::files::{PartialFile, create_folder};

/// The names of so many records are read ahead together.
const AT_ONCE: usize = 128;

/// A [`Sink`] that writes the files of the log. They get their names only in [`LogWriter::finish`].
pub struct LogWriter<'a> {
    context: RunContext<'a>,
    /// In the order of [`ALL`]; `None` for those that the run does not have.
    files: Vec<Option<File>>,
}

enum File {
    Csv(Box<CsvFile>),
    Parquet(Box<ParquetFile>),
}

impl<'a> LogWriter<'a> {
    /// Starts the files in `dir`, which is made if need be.
    pub fn create(dir: &Path, context: RunContext<'a>, format: LogFormat) -> io::Result<Self> {
        create_folder(dir)?;
        let create = |layout: &Layout| match format {
            LogFormat::Csv => CsvFile::create(dir, layout, &context).map(Box::new).map(File::Csv),
            LogFormat::Parquet => {
                ParquetFile::create(dir, layout, &context).map(Box::new).map(File::Parquet)
            }
        };
        let files = ALL.map(|layout| layout.applies(&context).then(|| create(layout)).transpose());
        Ok(Self { context, files: files.into_iter().collect::<io::Result<_>>()? })
    }

    /// Completes the files, or reports the first write that failed and leaves none of them.
    pub fn finish(mut self) -> io::Result<()> {
        match &mut self.files[ALL.len() - 1] {
            Some(File::Csv(file)) => self.context.write_users(&mut **file),
            Some(File::Parquet(file)) => self.context.write_users(&mut **file),
            None => {}
        }
        let close = |file| match file {
            File::Csv(file) => file.close(),
            File::Parquet(file) => file.close(),
        };
        // The requests come last: where they are, the others are too.
        let partials =
            self.files.into_iter().flatten().rev().map(close).collect::<io::Result<Vec<_>>>()?;
        partials.into_iter().try_for_each(PartialFile::commit)
    }
}

impl Sink for LogWriter<'_> {
    fn records(&mut self, records: &[Record]) {
        let names = &self.context.workload.users.names;
        for records in records.chunks(AT_ONCE) {
            // Peers' names lie far apart. In a loop of their own, many are read at once.
            for record in records {
                if let Record::Node(NodeRecord { node: NodeId::Peer(user), .. }) = record {
                    names.read_ahead(user.index());
                }
            }
            records.iter().for_each(|record| self.record(record));
        }
    }

    fn record(&mut self, record: &Record) {
        match &mut self.files[position(record)] {
            Some(File::Csv(file)) => self.context.write_row(record, &mut **file),
            Some(File::Parquet(file)) => self.context.write_row(record, &mut **file),
            None => {}
        }
    }
}

/// The log with this name, such as `requests`, from a run's records; `None` if the run has none.
pub fn log_table(
    records: &[Record],
    context: RunContext,
    name: &str,
) -> Result<Option<Table>, InputError> {
    let layout = Layout::named(name)?;
    let mut table = Table::new(layout.columns_in(&context));
    if name == USERS.name {
        context.write_users(&mut table);
    }
    let wanted = ALL.map(|other| other.name == name);
    records
        .iter()
        .filter(|record| wanted[position(record)])
        .for_each(|record| context.write_row(record, &mut table));
    Ok(layout.applies(&context).then_some(table))
}
