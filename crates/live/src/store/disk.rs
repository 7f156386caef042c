//! The stores of a live process: one sled database, with a tree for each node and a key for each piece.
//! No other file knows sled.

use std::cell::{LazyCell, OnceCell, RefCell};
use std::collections::VecDeque;
use std::path::PathBuf;
use std::rc::Rc;

use testbed_model::{NodeId, ObjectId};
use testbed_net::{runtime, wire};
use testbed_scenario::Payload;

use super::interface::{Store, Stores};
use crate::content::{PIECE, Piece, Pieces};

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
type Database = Rc<LazyCell<sled::Db, Box<dyn FnOnce() -> sled::Db>>>;

pub struct DiskStores {
    database: Database,
    existed: bool,
}

impl DiskStores {
    pub fn new(path: PathBuf, payload: Payload) -> Self {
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
        Self { database: Rc::new(LazyCell::new(Box::new(open))), existed }
    }
}

impl Stores for DiskStores {
    fn open(&self, node: NodeId) -> Rc<dyn Store> {
        let (tree, unwritten) = Default::default();
        let store = Tree { database: self.database.clone(), node, tree, unwritten };
        if self.existed {
            store.tree();
        }
        Rc::new(DiskStore(Rc::new(store)))
    }
}

struct DiskStore(Rc<Tree>);

struct Tree {
    database: Database,
    node: NodeId,
    tree: OnceCell<sled::Tree>,
    /// Changes that are yet to be written, oldest first. `None` is a removal.
    unwritten: RefCell<VecDeque<(ObjectId, Option<Pieces>)>>,
}

/// A piece's key is this and its number. No object's encoding begins with another's.
fn prefix(object: ObjectId) -> Vec<u8> {
    wire::encode(&object).expect("an id is small")
}

impl Tree {
    fn tree(&self) -> &sled::Tree {
        self.tree.get_or_init(|| self.database.open_tree(format!("{:?}", self.node)).expect(SOUND))
    }

    fn change(self: &Rc<Self>, object: ObjectId, pieces: Option<Pieces>) {
        let mut unwritten = self.unwritten.borrow_mut();
        if unwritten.is_empty() {
            runtime::spawn_local(self.clone().write());
        }
        unwritten.push_back((object, pieces));
    }

    /// Lets the node's links move between two pieces.
    async fn write(self: Rc<Self>) {
        let oldest = || self.unwritten.borrow().front().cloned();
        while let Some((object, pieces)) = oldest() {
            let tree = self.tree();
            let prefix = prefix(object);
            if pieces.is_none() {
                for key in tree.scan_prefix(&prefix).keys() {
                    tree.remove(key.expect(SOUND)).expect(SOUND);
                }
            }
            for (number, piece) in (0u32..).zip(pieces.as_deref().unwrap_or_default()) {
                if number > 0 {
                    runtime::yield_now().await;
                }
                tree.insert([&prefix[..], &number.to_be_bytes()].concat(), &piece[..])
                    .expect(SOUND);
            }
            self.unwritten.borrow_mut().pop_front();
        }
    }
}

impl Store for DiskStore {
    fn insert(&self, object: ObjectId, pieces: Pieces) {
        self.0.change(object, Some(pieces));
    }

    fn remove(&self, object: ObjectId) {
        self.0.change(object, None);
    }

    fn read(&self, object: ObjectId) -> Option<Pieces> {
        if let Some((_, pieces)) = self.0.unwritten.borrow().iter().rfind(|(id, _)| *id == object) {
            return pieces.clone();
        }
        let values = self.0.tree.get()?.scan_prefix(prefix(object)).values();
        let pieces: Pieces = values.map(|value| Piece::from_owner(value.expect(SOUND))).collect();
        Some(pieces).filter(|pieces| !pieces.is_empty())
    }

    fn objects(&self) -> Vec<ObjectId> {
        let keys = self.0.tree.get().into_iter().flat_map(|tree| tree.iter().keys());
        let first_piece = |key: sled::IVec| wire::decode(key.strip_suffix(&[0; 4])?).ok();
        let mut objects: Vec<_> = keys.filter_map(|key| first_piece(key.expect(SOUND))).collect();
        objects.sort_unstable();
        objects
    }

    fn is_written(&self) -> bool {
        self.0.unwritten.borrow().is_empty()
    }

    fn flush(&self) {
        self.0.tree.get().inspect(|tree| _ = tree.flush().expect(SOUND));
    }
}
