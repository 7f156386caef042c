//! How long each video plays, where a trace has a column for it.

use testbed_model::{InputError, Span};

use super::columns::{self, DURATION};
use crate::read::ids::Renumbering;
use crate::read::notes::Notes;
use crate::read::table::Row;

/// In milliseconds, by the videos' numbers in the file's order. Zero where no row gives one.
#[derive(Default)]
pub struct Durations(Vec<u32>);

impl Durations {
    /// Learns what a row says of its video.
    #[inline]
    pub fn add(&mut self, row: &Row, video: u32, notes: &mut Notes) -> Result<(), InputError> {
        // In a server's log, a duration is that of the reply.
        if !row.has(DURATION) || row.reply.is_some() {
            return Ok(());
        }
        let given = columns::millis(row, DURATION)?.unwrap_or(0);
        self.0.resize(self.0.len().max(video as usize + 1), 0);
        let known = &mut self.0[video as usize];
        if *known == 0 {
            *known = given;
        } else if given != 0 && given != *known {
            let fault = "rows that give a video another duration; the first holds (if it is the time watched, set `workload.columns.watch` to that column)";
            notes.fault_line(fault, row.line);
        }
        Ok(())
    }

    /// Those of the videos in this order; empty if none has one.
    pub fn in_order(&self, order: &Renumbering, notes: &mut Notes) -> Vec<Option<Span>> {
        if self.0.is_empty() {
            return Vec::new();
        }
        let span =
            |millis: &u32| (*millis > 0).then(|| Span::from_micros(1000 * i64::from(*millis)));
        let durations: Vec<_> =
            order.order().map(|video| self.0.get(video).and_then(span)).collect();
        let unknown = durations.iter().filter(|duration| duration.is_none()).count();
        notes.count("videos whose duration is 0 or empty, left to `video.duration`", unknown);
        if unknown == durations.len() { Vec::new() } else { durations }
    }
}
