//! The queues of shared links, which every sender of a run must see alike.
//!
//! A queue is one number: the time until which its link is busy, in seconds on the network's clock.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::{Mutex, PoisonError};

/// By link.
pub enum Queues {
    /// For the nodes of one process.
    Memory(Mutex<Vec<f64>>),
    /// For those of one machine. The system lifts the lock of a process that is killed.
    File(File),
}

impl Queues {
    pub fn in_memory(links: usize) -> Self {
        Self::Memory(Mutex::new(vec![f64::NEG_INFINITY; links]))
    }

    /// Writes empty queues.
    pub fn create(path: &Path, links: usize) -> io::Result<()> {
        std::fs::write(path, f64::NEG_INFINITY.to_le_bytes().repeat(links))
    }

    pub fn open(path: &Path) -> io::Result<Self> {
        File::options().read(true).write(true).open(path).map(Self::File)
    }

    /// Queues what arrives `at` and takes `seconds` to send, unless it would wait longer than `longest`.
    /// Returns when it has been sent.
    pub fn pass(&self, link: u32, at: f64, seconds: f64, longest: f64) -> io::Result<Option<f64>> {
        let after = |busy: f64| (busy - at <= longest).then(|| busy.max(at) + seconds);
        match self {
            Self::Memory(queues) => {
                let busy =
                    &mut queues.lock().unwrap_or_else(PoisonError::into_inner)[link as usize];
                Ok(after(*busy).inspect(|sent| *busy = *sent))
            }
            Self::File(file) => {
                let place = 8 * u64::from(link);
                let mut busy = [0; 8];
                file.lock()?;
                file.read_exact_at(&mut busy, place)?;
                let sent = after(f64::from_le_bytes(busy));
                sent.map(|sent| file.write_all_at(&sent.to_le_bytes(), place)).transpose()?;
                file.unlock()?;
                Ok(sent)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_processes_wait_in_one_queue_until_it_is_full() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("queues");
        Queues::create(&path, 2).unwrap();
        let [first, second] = [(); 2].map(|()| Queues::open(&path).unwrap());
        let pass = |queues: &Queues, link| queues.pass(link, 0.0, 2.0, 3.0).unwrap();
        assert_eq!(
            [pass(&first, 1), pass(&second, 1), pass(&first, 1)],
            [Some(2.0), Some(4.0), None]
        );
        assert_eq!(pass(&second, 0), Some(2.0));
    }
}
