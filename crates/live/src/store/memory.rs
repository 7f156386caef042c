//! The stores of a virtual run. Equal copies of an object share their bytes.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::{Rc, Weak};

use rustc_hash::FxHashMap;
use testbed_model::{NodeId, ObjectId};

use super::interface::{Store, Stores};
use crate::content::{Piece, Pieces};

/// The latest copy of each object that any node has stored.
type Copies = Rc<RefCell<FxHashMap<ObjectId, Weak<[Piece]>>>>;

#[derive(Default)]
pub struct MemoryStores {
    by_node: RefCell<FxHashMap<NodeId, Rc<MemoryStore>>>,
    copies: Copies,
}

impl Stores for MemoryStores {
    fn open(&self, node: NodeId) -> Rc<dyn Store> {
        let empty =
            || Rc::new(MemoryStore { held: RefCell::default(), copies: self.copies.clone() });
        self.by_node.borrow_mut().entry(node).or_insert_with(empty).clone()
    }
}

struct MemoryStore {
    held: RefCell<BTreeMap<ObjectId, Pieces>>,
    copies: Copies,
}

impl Store for MemoryStore {
    fn insert(&self, object: ObjectId, pieces: Pieces) {
        let mut copies = self.copies.borrow_mut();
        let equal = copies.get(&object).and_then(Weak::upgrade).filter(|copy| *copy == pieces);
        let pieces = equal.unwrap_or(pieces);
        copies.insert(object, Rc::downgrade(&pieces));
        self.held.borrow_mut().insert(object, pieces);
    }

    fn remove(&self, object: ObjectId) {
        self.held.borrow_mut().remove(&object);
    }

    fn read(&self, object: ObjectId) -> Option<Pieces> {
        self.held.borrow().get(&object).cloned()
    }

    fn objects(&self) -> Vec<ObjectId> {
        self.held.borrow().keys().copied().collect()
    }
}
