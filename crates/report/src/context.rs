//! What a sink is told before a run's first record.

use testbed_model::{Geography, Span, Time, Workload};

/// The fixed facts of one run.
#[derive(Clone, Copy, Debug)]
pub struct RunContext<'a> {
    /// The rows that the run answers, and the names of their users and videos.
    pub workload: &'a Workload,
    /// The regions.
    pub geography: &'a Geography,
    /// The period of upload budgets.
    pub slot: Span,
    /// The end of the warm-up.
    pub measured_from: Time,
    /// Each edge's capacity in bytes, by region; `None` is unlimited.
    pub edge_storage: &'a [Option<u64>],
    /// The bytes that each edge may send in a slot, by region; `None` is unlimited.
    pub edge_upload: &'a [Option<u64>],
}
