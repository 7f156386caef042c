//! What a node needs of a store.

use std::rc::Rc;

use testbed_model::{NodeId, ObjectId};

use crate::content::Pieces;

/// One node's objects. A change shows at once, though it may take a while to be written.
pub trait Store {
    fn insert(&self, object: ObjectId, pieces: Pieces);

    fn remove(&self, object: ObjectId);

    /// The pieces stay whole even if the object is evicted while they are sent.
    fn read(&self, object: ObjectId) -> Option<Pieces>;

    /// What has been written, in order of id.
    fn objects(&self) -> Vec<ObjectId>;

    /// Whether every change has been written.
    fn is_written(&self) -> bool {
        true
    }

    /// Makes what has been written outlast the process.
    fn flush(&self) {}
}

/// The stores of a process.
pub trait Stores {
    /// A node's store, with what an earlier process flushed there.
    fn open(&self, node: NodeId) -> Rc<dyn Store>;
}
