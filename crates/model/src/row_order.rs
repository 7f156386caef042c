//! Puts requests that end out of order back in the order of the trace.

use std::collections::VecDeque;

use crate::log::{Record, RequestRecord, Sink};

/// Holds each request back until those of all earlier rows have passed.
#[derive(Default)]
pub struct RowOrder {
    /// From the next row on.
    early: VecDeque<Option<RequestRecord>>,
    next_row: u32,
}

impl RowOrder {
    /// Takes a row's one request, and gives `sink` those that are due.
    pub fn pass(&mut self, request: RequestRecord, sink: &mut (impl Sink + ?Sized)) {
        let position = (request.row - self.next_row) as usize;
        self.early.resize(self.early.len().max(position + 1), None);
        self.early[position] = Some(request);
        while let Some(next) = self.early.pop_front_if(|next| next.is_some()).flatten() {
            sink.record(&Record::Request(next));
            self.next_row += 1;
        }
    }
}
