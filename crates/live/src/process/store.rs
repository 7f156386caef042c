//! A node's videos in its own sled tree, a piece to a key. Each process has a database.

use std::cell::{LazyCell, OnceCell, RefCell};
use std::collections::VecDeque;
use std::path::PathBuf;
use std::rc::Rc;

use testbed_model::VideoId;
use testbed_scenario::Payload;
use tokio::task::{spawn_local, yield_now};

use crate::content::{PIECE, Piece};

/// What sled may keep in memory, beyond which it reads from its files.
const CACHE_BYTES: u64 = 256 << 20;

/// A store that fails ends its process, and so the run.
const SOUND: &str = "the store failed; is the temporary folder full?";

/// The size of a segment of sled's log, and the bytes that storing a video adds to the log.
///
/// A process keeps one segment in memory, and gains seven threads for good once it has filled one. A
/// value over a quarter of a segment gets a file of its own, so a small segment suits the usual payload.
pub fn log_sizes(payload: Payload) -> (usize, u64) {
    match payload {
        Payload::AtMost(bytes) if (8 << 10..=PIECE as u64).contains(&bytes) => (32 << 10, 150),
        _ => (512 << 10, 150 + 2 * payload.bytes(512 << 10)),
    }
}

/// Opened on first use: some peers never store anything.
pub struct Database {
    sled: LazyCell<sled::Db, Box<dyn FnOnce() -> sled::Db>>,
    existed: bool,
}

impl Database {
    pub fn new(path: PathBuf, payload: Payload) -> Rc<Self> {
        let existed = path.exists();
        // Flushing on a timer would start the threads. `temporary` leaves out the syncs that only a
        // crash of the whole machine needs.
        let open = move || {
            let config = sled::Config::new().path(path).temporary(true).flush_every_ms(None);
            config
                .segment_size(log_sizes(payload).0)
                .cache_capacity(CACHE_BYTES)
                .open()
                .expect(SOUND)
        };
        Rc::new(Self { sled: LazyCell::new(Box::new(open)), existed })
    }
}

pub struct Store {
    database: Rc<Database>,
    name: String,
    tree: OnceCell<sled::Tree>,
    /// Changes that are yet to be written, oldest first. No pieces means a removal.
    unwritten: RefCell<VecDeque<(VideoId, Vec<Piece>)>>,
}

fn key(video: VideoId, piece: u32) -> [u8; 8] {
    (u64::from(video.0) << 32 | u64::from(piece)).to_be_bytes()
}

impl Store {
    /// The store of this name, with what an earlier process flushed there.
    pub fn open(database: Rc<Database>, name: String) -> Rc<Self> {
        let store = Self { database, name, tree: OnceCell::new(), unwritten: RefCell::default() };
        if store.database.existed {
            store.tree();
        }
        Rc::new(store)
    }

    fn tree(&self) -> &sled::Tree {
        self.tree.get_or_init(|| self.database.sled.open_tree(&self.name).expect(SOUND))
    }

    pub fn insert(self: &Rc<Self>, video: VideoId, pieces: Vec<Piece>) {
        let mut unwritten = self.unwritten.borrow_mut();
        if unwritten.is_empty() {
            spawn_local(self.clone().write());
        }
        unwritten.push_back((video, pieces));
    }

    pub fn remove(self: &Rc<Self>, video: VideoId) {
        self.insert(video, Vec::new());
    }

    /// Lets the node's links move between two pieces.
    async fn write(self: Rc<Self>) {
        let oldest = || self.unwritten.borrow().front().cloned();
        while let Some((video, pieces)) = oldest() {
            let tree = self.tree();
            if pieces.is_empty() {
                for key in tree.scan_prefix(video.0.to_be_bytes()).keys() {
                    tree.remove(key.expect(SOUND)).expect(SOUND);
                }
            }
            for (number, piece) in (0..).zip(pieces) {
                if number > 0 {
                    yield_now().await;
                }
                tree.insert(key(video, number), piece).expect(SOUND);
            }
            self.unwritten.borrow_mut().pop_front();
        }
    }

    /// A video's pieces, which stay whole even if it is evicted while they are sent.
    pub fn read(&self, video: VideoId) -> Option<Vec<Piece>> {
        let unwritten = self.unwritten.borrow();
        let pieces = match unwritten.iter().rfind(|(other, _)| *other == video) {
            Some((_, pieces)) => pieces.clone(),
            None => {
                let values = self.tree.get()?.scan_prefix(video.0.to_be_bytes()).values();
                values.collect::<Result<_, _>>().expect(SOUND)
            }
        };
        Some(pieces).filter(|pieces| !pieces.is_empty())
    }

    /// Waits until every change is in the database.
    pub async fn settle(&self) {
        while !self.unwritten.borrow().is_empty() {
            yield_now().await;
        }
    }

    /// Makes the database outlast the process.
    pub fn flush(&self) {
        self.tree.get().inspect(|tree| _ = tree.flush().expect(SOUND));
    }

    /// The videos in the database, in order of id.
    pub fn videos(&self) -> Vec<VideoId> {
        let keys = self.tree.get().into_iter().flat_map(|tree| tree.iter().keys());
        let video = |key: Piece| key.first_chunk().map(|id| VideoId(u32::from_be_bytes(*id)));
        let mut videos: Vec<_> = keys.filter_map(|key| video(key.expect(SOUND))).collect();
        videos.dedup();
        videos
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::content;

    #[test]
    fn changes_show_at_once_and_reach_the_database_in_order() {
        let pieces = |id| content::pieces(1, VideoId(id), 3 * PIECE as u64).collect::<Vec<_>>();
        let folder = tempfile::tempdir().unwrap();
        crate::runtime().unwrap().block_on(async {
            let store =
                Store::open(Database::new(folder.path().join("db"), Payload::Full), "own".into());
            [1, 256, 2].into_iter().for_each(|id| store.insert(VideoId(id), pieces(id)));
            store.remove(VideoId(1));
            for _ in 0..2 {
                assert_eq!(store.read(VideoId(1)), None);
                assert_eq!(store.read(VideoId(256)), Some(pieces(256)));
                store.settle().await;
            }
            assert_eq!(store.videos(), [VideoId(2), VideoId(256)]);
            assert_eq!(store.tree().len(), 6);
        });
    }
}
