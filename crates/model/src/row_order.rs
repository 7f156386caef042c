//! Puts requests that end out of order back in the order of the trace.

use std::collections::VecDeque;

use crate::log::{Record, Sink};

/// Holds each request back until those of all earlier rows have passed.
#[derive(Default)]
pub struct RowOrder {
    /// From the next row on.
    early: VecDeque<Option<Record>>,
    next_row: u32,
}

impl RowOrder {
    /// Takes any record, and gives `sink` those that are due. Each row has one answer.
    pub fn pass(&mut self, record: &Record, sink: &mut (impl Sink + ?Sized)) {
        let Some(request) = record.row() else { return sink.record(record) };
        let position = (request.row - self.next_row) as usize;
        self.early.resize(self.early.len().max(position + 1), None);
        self.early[position] = Some(*record);
        while let Some(next) = self.early.pop_front_if(|next| next.is_some()).flatten() {
            sink.record(&next);
            self.next_row += 1;
        }
    }
}
