//! The bytes that links carry over time, in a bounded number of intervals.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Span;
use crate::log::LinkRecord;

const SHORTEST_INTERVAL: Span = Span::from_micros(100_000);

/// A longer run gets intervals of twice the length.
const MOST_INTERVALS: usize = 256;

/// Loads by link and interval. Times are seconds on the network's clock, which starts with the replay.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LinkLoads {
    doublings: u32,
    bytes: BTreeMap<u32, Vec<f64>>,
}

impl LinkLoads {
    /// The length of every interval.
    pub fn interval(&self) -> Span {
        Span::from_micros(SHORTEST_INTERVAL.micros() << self.doublings)
    }

    /// Counts bytes that a link carried at an even rate between two times.
    pub fn add(&mut self, link: u32, from: f64, until: f64, bytes: f64) {
        // Beyond this, an interval's microseconds would overflow.
        while until >= self.interval().secs() * MOST_INTERVALS as f64 && self.doublings < 37 {
            self.double();
        }
        let interval = self.interval().secs();
        let position = |time: f64| ((time / interval) as usize).min(MOST_INTERVALS - 1);
        let (first, last) = (position(from), position(until));
        let loads = self.bytes.entry(link).or_default();
        loads.resize(loads.len().max(last + 1), 0.0);
        if first >= last {
            return loads[last] += bytes;
        }
        for (position, load) in loads.iter_mut().enumerate().take(last + 1).skip(first) {
            let start = position as f64 * interval;
            let overlap = until.min(start + interval) - from.max(start);
            *load += bytes * overlap.max(0.0) / (until - from);
        }
    }

    /// Adds what another process has counted.
    pub fn merge(&mut self, other: &Self) {
        while self.doublings < other.doublings {
            self.double();
        }
        for (link, theirs) in &other.bytes {
            let ours = self.bytes.entry(*link).or_default();
            for (position, bytes) in theirs.iter().enumerate() {
                let position = position >> (self.doublings - other.doublings);
                ours.resize(ours.len().max(position + 1), 0.0);
                ours[position] += bytes;
            }
        }
    }

    /// A link's mean load in bit/s, over the intervals that a stretch of time touches.
    pub fn rate(&self, link: u32, from: f64, until: f64) -> f64 {
        let interval = self.interval().secs();
        let (first, last) = ((from / interval) as usize, (until / interval) as usize);
        let loads = self.bytes.get(&link).into_iter().flatten().take(last + 1).skip(first);
        8.0 * loads.sum::<f64>() / (interval * (last.max(first) - first + 1) as f64)
    }

    /// The intervals in which a link carried anything, for the log.
    pub fn records(&self) -> impl Iterator<Item = LinkRecord> {
        let length = self.interval();
        let records = self.bytes.iter().flat_map(move |(&link, loads)| {
            (0..).zip(loads).map(move |(position, bytes)| LinkRecord {
                link,
                start: Span::from_micros(position * length.micros()),
                length,
                bytes: bytes.round() as u64,
            })
        });
        records.filter(|record| record.bytes > 0)
    }

    fn double(&mut self) {
        self.doublings += 1;
        for loads in self.bytes.values_mut() {
            *loads = loads.chunks(2).map(|pair| pair.iter().sum()).collect();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn listed(loads: &LinkLoads) -> Vec<(f64, u64)> {
        loads.records().map(|record| (record.start.secs(), record.bytes)).collect()
    }

    #[test]
    fn bytes_are_spread_over_their_time_and_a_long_run_doubles_the_intervals() {
        let mut early = LinkLoads::default();
        early.add(0, 0.05, 0.25, 400.0);
        assert_eq!(listed(&early), [(0.0, 100), (0.1, 200), (0.2, 100)]);
        // 30 s is past 256 intervals of 0.1 s.
        let mut late = LinkLoads::default();
        late.add(0, 30.1, 30.1, 7.0);
        early.merge(&late);
        assert_eq!(listed(&early), [(0.0, 300), (0.2, 100), (30.0, 7)]);
        assert_eq!(early.rate(0, 0.0, 0.3), 8000.0);
    }
}
