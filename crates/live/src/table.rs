//! Records by position, in memory or in a file that many processes read.
//!
//! A process reads only the records that it needs, so a run's memory is not quadratic in its nodes.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::pipe;

/// The bytes that each record has in a file.
const RECORD: usize = 128;

pub enum Table<T> {
    Memory(Vec<T>),
    File { file: File, len: usize },
}

impl<T: Clone + Serialize + DeserializeOwned> Table<T> {
    pub fn write(path: &Path, records: &[T]) -> io::Result<()> {
        let mut file = io::BufWriter::new(File::create(path)?);
        for record in records {
            let mut bytes = [0; RECORD];
            (&mut bytes[..]).write_all(&pipe::frame(record)?)?;
            file.write_all(&bytes)?;
        }
        file.flush()
    }

    pub fn open(path: &Path) -> io::Result<Self> {
        let file = File::open(path)?;
        Ok(Self::File { len: file.metadata()?.len() as usize / RECORD, file })
    }

    pub fn count(&self) -> usize {
        match self {
            Self::Memory(records) => records.len(),
            Self::File { len, .. } => *len,
        }
    }

    pub fn get(&self, position: usize) -> Option<T> {
        match self {
            Self::Memory(records) => records.get(position).cloned(),
            Self::File { file, len } => (position < *len).then(|| {
                let mut bytes = [0; RECORD];
                let read = file.read_exact_at(&mut bytes, (position * RECORD) as u64);
                let record = read.and_then(|()| pipe::read(&mut &bytes[..]));
                record.expect("the run's tables stay readable")
            }),
        }
    }
}
