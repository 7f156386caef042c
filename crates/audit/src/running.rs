//! Audits a run while it goes on, from its records.

use std::collections::VecDeque;

use testbed_metrics::{LogNames, Metrics};
use testbed_model::Workload;
use testbed_model::log::{NodeRecord, Record, SegmentRecord, Sink, TransferRecord};

use crate::facts::{Facts, NameHashes};
use crate::run::Checks;
use crate::violation::Violation;

/// So many requests, with all that they claim of the nodes, stay in the processor's cache.
const ROWS_AT_ONCE: u32 = 2048;

/// A [`Sink`] that makes the checks of [`crate::audit_run`].
///
/// Those take a log's files one after another, so a record waits here until all that it rests on has come.
/// Where no time passes, nothing is under way once a row has been answered. The log is then settled a few rows
/// at a time, and forgotten.
pub struct Audit<'a> {
    checks: Checks<'a>,
    names: LogNames,
    hashes: NameHashes,
    is_timeless: bool,
    /// Each waits for its session.
    segments: VecDeque<SegmentRecord>,
    transfers: Vec<TransferRecord>,
    journals: Vec<NodeRecord>,
}

impl<'a> Audit<'a> {
    /// Of the `workload`, it reads only the names.
    pub fn new(facts: &'a Facts, workload: &Workload, hashes: NameHashes) -> Self {
        let shared = facts.links.iter().flat_map(|links| links.network.shared.all());
        let names = LogNames {
            users: workload.users.names.clone(),
            videos: workload.video_names.clone(),
            links: shared.map(|link| &link.name).collect(),
        };
        Self {
            checks: Checks::new(facts),
            hashes,
            names,
            is_timeless: facts.links.is_none(),
            segments: VecDeque::new(),
            transfers: Vec::new(),
            journals: Vec::new(),
        }
    }

    /// What the records got wrong, and which of `metrics` do not follow from them.
    pub fn finish(mut self, metrics: &Metrics) -> Vec<Violation> {
        self.settle();
        self.checks.finish(&self.names, metrics, &[])
    }

    fn settle(&mut self) {
        let segments = self.segments.drain(..).map(Record::Segment);
        segments.for_each(|record| self.checks.record(&record));
        let transfers = self.transfers.drain(..).map(Record::Transfer);
        transfers.for_each(|record| self.checks.record(&record));
        let journals = self.journals.drain(..).map(Record::Node);
        journals.for_each(|record| self.checks.record(&record));
        self.checks.settle(&self.hashes);
    }
}

impl Sink for Audit<'_> {
    fn record(&mut self, record: &Record) {
        match record {
            Record::Segment(segment) => self.segments.push_back(*segment),
            Record::Transfer(transfer) => self.transfers.push(*transfer),
            Record::Node(entry) => self.journals.push(*entry),
            Record::Request(request) => {
                self.checks.record(record);
                if self.is_timeless && (request.row + 1).is_multiple_of(ROWS_AT_ONCE) {
                    self.settle();
                }
            }
            Record::Session(_) => {
                self.checks.record(record);
                while let Some(segment) = self.segments.pop_front_if(|it| self.checks.can_place(it))
                {
                    self.checks.record(&Record::Segment(segment));
                }
            }
            Record::Control(_) | Record::Link(_) => self.checks.record(record),
        }
    }
}
