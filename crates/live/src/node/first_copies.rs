//! In a causal replay, each edge takes one first copy at a time.
//!
//! The controller values a first copy only once its row is reported. Until then it is the edge's least
//! valued video, and the first copy of a row that runs beside it would evict it, as in the sim none
//! can. The replay cannot order those rows, since only the controller knows which edge each goes to.

use futures::channel::oneshot;
use rustc_hash::FxHashMap;
use testbed_model::NodeId;

#[derive(Default)]
pub struct FirstCopies {
    /// By edge: closed once the row of its latest first copy has been reported.
    latest: FxHashMap<NodeId, oneshot::Receiver<()>>,
    unreported: FxHashMap<u32, oneshot::Sender<()>>,
}

impl FirstCopies {
    /// Queues a row's first copy, and returns what it must wait for.
    pub fn enqueue(&mut self, edge: NodeId, row: u32) -> Option<oneshot::Receiver<()>> {
        let (unreported, reported) = oneshot::channel();
        self.unreported.insert(row, unreported);
        self.latest.insert(edge, reported)
    }

    pub fn handle_report(&mut self, row: u32) {
        self.unreported.remove(&row);
    }
}
