//! A run's temporary folder on one host: the stores, and the files that its processes share.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use crate::control::ProcessId;
use crate::limits::machine_name;
use crate::pipe;
use crate::queues::Queues;
use crate::roster::{self, Entry, Roster};
use crate::shared::{Listing, RunConfig, Shared};
use crate::table::Table;

const PREFIX: &str = "testbed-";

/// A file with the name of the machine. Its host holds a lock on it, which the system releases however
/// the host ends.
const LOCK: &str = "host.lock";

/// A folder that is in use, and is removed when this is dropped.
pub struct OwnedFolder {
    folder: TempDir,
    _lock: File,
}

impl OwnedFolder {
    pub fn create(within: &Path) -> io::Result<Self> {
        let private = PermissionsExt::from_mode(0o700);
        let folder =
            tempfile::Builder::new().prefix(PREFIX).permissions(private).tempdir_in(within)?;
        let draft = folder.path().join("lock.part");
        let mut lock = File::create(&draft)?;
        lock.write_all(machine_name().as_bytes())?;
        // It gets its name only once it is locked. Where files cannot be locked, it never does.
        if lock.try_lock().is_ok() {
            fs::rename(draft, folder.path().join(LOCK))?;
        }
        Ok(Self { folder, _lock: lock })
    }

    pub fn folder(&self) -> Folder {
        Folder(self.folder.path().into())
    }
}

/// Removes this user's folders whose host was killed before it could do so.
pub fn remove_abandoned_folders(within: &Path) {
    for entry in fs::read_dir(within).into_iter().flatten().flatten() {
        // A link is not followed.
        let is_own = |found: fs::Metadata| {
            found.is_dir() && found.uid() == rustix::process::geteuid().as_raw()
        };
        if entry.file_name().as_encoded_bytes().starts_with(PREFIX.as_bytes())
            && entry.metadata().is_ok_and(is_own)
            && let Some(_lock) = lock_if_abandoned(&entry.path())
        {
            let _ = fs::remove_dir_all(entry.path());
        }
    }
}

fn lock_if_abandoned(folder: &Path) -> Option<File> {
    let mut lock = File::options().read(true).write(true).open(folder.join(LOCK)).ok()?;
    lock.try_lock().ok()?;
    // A network file system may keep each machine's locks to itself.
    let mut machine = String::new();
    lock.read_to_string(&mut machine).ok()?;
    (machine == machine_name()).then_some(lock)
}

/// The files within the folder.
#[derive(Clone, Serialize, Deserialize)]
pub struct Folder(pub PathBuf);

impl Folder {
    pub fn prepare(&self, config: &RunConfig, catalogue: &[Listing]) -> io::Result<()> {
        fs::write(self.0.join("config"), pipe::frame(config)?)?;
        config
            .shared_links()
            .map(|links| Queues::create(&self.0.join("queues"), links))
            .transpose()?;
        Table::write(&self.0.join("catalogue"), catalogue)
    }

    pub fn open_shared(&self) -> io::Result<Shared> {
        let config: RunConfig = pipe::read(&mut File::open(self.0.join("config"))?)?;
        let queues = config.shared_links().map(|_| Queues::open(&self.0.join("queues")));
        Ok(Shared::new(config, Table::open(&self.0.join("catalogue"))?, queues.transpose()?))
    }

    fn roster_files(&self) -> [PathBuf; 3] {
        ["by-member", "by-address", "by-id"].map(|name| self.0.join(name))
    }

    pub fn publish(&self, entries: Vec<Entry>) -> io::Result<()> {
        let mut tables = self.roster_files().into_iter().zip(roster::sorted(entries));
        tables.try_for_each(|(file, entries)| Table::write(&file, &entries))
    }

    /// Only after [`Self::publish`].
    pub fn open_roster(&self) -> io::Result<Roster> {
        let [by_member, by_address, by_id] = self.roster_files().map(|file| Table::open(&file));
        Ok(Roster::new([by_member?, by_address?, by_id?]))
    }

    pub fn database(&self, process: ProcessId) -> PathBuf {
        self.0.join(format!("{process}.db"))
    }

    pub fn log(&self, process: ProcessId) -> PathBuf {
        self.0.join(format!("{process}.log"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_folder_whose_host_has_gone_from_this_machine_is_removed() {
        let within = tempfile::tempdir().unwrap();
        let make = |name: &str, lock: Option<&str>| {
            let folder = within.path().join(name);
            fs::create_dir(&folder).unwrap();
            lock.inspect(|machine| fs::write(folder.join(LOCK), machine).unwrap());
            folder
        };
        let running = OwnedFolder::create(within.path()).unwrap();
        let abandoned = make("testbed-abandoned", Some(&machine_name()));
        let other_name = make("results", Some(&machine_name()));
        let link = within.path().join("testbed-link");
        std::os::unix::fs::symlink(&other_name, &link).unwrap();
        let kept = [
            running.folder().0.join(LOCK),
            make("testbed-elsewhere", Some("another machine")),
            make("testbed-notes", None),
            other_name.join(LOCK),
            link,
        ];
        remove_abandoned_folders(within.path());
        assert!(!abandoned.exists());
        kept.iter().for_each(|path| assert!(path.exists(), "{path:?}"));
    }
}
