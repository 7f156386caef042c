//! Files that are whole or absent.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// Writes a file so that a kill, a full disk or a power cut leaves the old contents or the new.
pub fn write_atomically(path: &Path, bytes: impl AsRef<[u8]>) -> io::Result<()> {
    let mut partial = PartialFile::create(path)?;
    partial.write_all(bytes.as_ref())?;
    partial.file.sync_data().map_err(|error| naming(path, error))?;
    partial.commit()
}

/// The same without waiting for the disk, for files that come by the hundred.
pub fn write_whole(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut partial = PartialFile::create(path)?;
    partial.write_all(bytes)?;
    partial.commit()
}

/// A file under a temporary name until it is committed, and removed if it never is.
pub(crate) struct PartialFile {
    file: File,
    temporary: PathBuf,
    path: PathBuf,
}

impl PartialFile {
    pub fn create(path: &Path) -> io::Result<Self> {
        let mut temporary = path.as_os_str().to_owned();
        temporary.push(".partial");
        let file = File::create(&temporary).map_err(|error| naming(path, error))?;
        Ok(Self { file, temporary: temporary.into(), path: path.to_owned() })
    }

    pub fn commit(self) -> io::Result<()> {
        fs::rename(&self.temporary, &self.path).map_err(|error| naming(&self.path, error))
    }
}

impl Write for PartialFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes).map_err(|error| naming(&self.path, error))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for PartialFile {
    fn drop(&mut self) {
        // After a commit there is nothing left to remove.
        let _ = fs::remove_file(&self.temporary);
    }
}

/// Makes a folder and its parents. An error names it.
pub fn create_folder(path: &Path) -> io::Result<()> {
    fs::create_dir_all(path).map_err(|error| naming(path, error))
}

fn naming(path: &Path, error: io::Error) -> io::Error {
    io::Error::new(error.kind(), format!("cannot write {}: {error}", path.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_uncommitted_file_leaves_the_old_one_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("summary.json");
        write_atomically(&path, "old").unwrap();
        let mut partial = PartialFile::create(&path).unwrap();
        partial.write_all(b"half of the n").unwrap();
        assert_eq!(fs::read_to_string(&path).unwrap(), "old");
        drop(partial);
        assert_eq!(fs::read_to_string(&path).unwrap(), "old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[test]
    fn an_error_names_the_file() {
        let folder = tempfile::tempdir().unwrap();
        let error = write_atomically(&folder.path().join("absent/summary.json"), "").unwrap_err();
        assert!(error.to_string().contains("absent/summary.json"), "{error}");
    }
}
