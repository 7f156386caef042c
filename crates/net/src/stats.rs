//! The evidence that an emulation kept time.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// Counters of one node, or of many merged.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Stats {
    /// Datagrams that QUIC sent, whatever became of them.
    pub datagrams: u64,
    /// Their size, with IP and UDP headers.
    pub bytes: u64,
    /// Dropped on purpose, by a route's loss or by a partition.
    pub lost: u64,
    /// Dropped on purpose, by a full emulated queue.
    pub overflowed: u64,
    /// Dropped by the host, which the emulation did not intend. A batch may count as one.
    pub kernel_drops: u64,
    /// Connections that this node dialled and established.
    pub handshakes: u64,
    /// Inbound connections of identities that are not admitted.
    pub refused: u64,
    /// A shaped datagram counts twice: at its sender and at its receiver.
    pub lateness: Lateness,
}

impl Stats {
    /// Adds another node's counters.
    pub fn merge(&mut self, other: &Self) {
        self.datagrams += other.datagrams;
        self.bytes += other.bytes;
        self.lost += other.lost;
        self.overflowed += other.overflowed;
        self.kernel_drops += other.kernel_drops;
        self.handshakes += other.handshakes;
        self.refused += other.refused;
        self.lateness.merge(&other.lateness);
    }
}

/// A histogram of how long after their due time datagrams left a queue.
///
/// It has eight buckets to each doubling, and takes about a kilobyte, as every node has one.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Lateness {
    buckets: Vec<u64>,
    worst_micros: u32,
}

const STEPS: u32 = 8;

fn bucket_of(micros: u32) -> usize {
    let shift = (micros | STEPS).ilog2() - STEPS.ilog2();
    (shift * STEPS + (micros >> shift)) as usize
}

fn largest_in(bucket: usize) -> u64 {
    let (bucket, steps) = (bucket as u64, u64::from(STEPS));
    let shift = (bucket / steps).saturating_sub(1).min(32);
    ((bucket - shift * steps + 1) << shift) - 1
}

impl Lateness {
    /// Counts one datagram.
    pub fn record(&mut self, late: Duration) {
        let micros = late.as_micros().try_into().unwrap_or(u32::MAX);
        let bucket = bucket_of(micros);
        if bucket >= self.buckets.len() {
            self.buckets.resize(bucket + 1, 0);
        }
        self.buckets[bucket] += 1;
        self.worst_micros = self.worst_micros.max(micros);
    }

    /// Adds another histogram.
    pub fn merge(&mut self, other: &Self) {
        self.buckets.resize(self.buckets.len().max(other.buckets.len()), 0);
        self.buckets.iter_mut().zip(&other.buckets).for_each(|(sum, count)| *sum += count);
        self.worst_micros = self.worst_micros.max(other.worst_micros);
    }

    /// How many were recorded.
    pub fn count(&self) -> u64 {
        self.buckets.iter().sum()
    }

    /// The lateness that this share (0 to 1) kept within, rounded up by at most an eighth. Exact for
    /// a share of 1, and `None` if nothing was recorded.
    pub fn quantile(&self, share: f64) -> Option<Duration> {
        let rank = ((self.count() as f64 * share.min(1.0)).ceil() as u64).max(1);
        let mut seen = 0;
        let bucket = self.buckets.iter().position(|count| {
            seen += count;
            seen >= rank
        })?;
        Some(Duration::from_micros(largest_in(bucket).min(self.worst_micros.into())))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn histogram(micros: &[u32]) -> Lateness {
        let mut lateness = Lateness::default();
        micros.iter().for_each(|&each| lateness.record(Duration::from_micros(each.into())));
        lateness
    }

    #[test]
    fn an_empty_histogram_has_no_quantile() {
        assert_eq!(Lateness::default().quantile(0.5), None);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: prop::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn merged_quantiles_are_within_an_eighth_above_the_exact_ones(
            mut micros in prop::collection::vec((any::<u32>(), 0..32).prop_map(|(n, by)| n >> by), 2..99),
            share in 0.01..=1.0f64,
        ) {
            let mut merged = histogram(&micros[..1]);
            merged.merge(&histogram(&micros[1..]));
            micros.sort_unstable();
            let exact = u128::from(micros[(micros.len() as f64 * share).ceil() as usize - 1]);
            let found = merged.quantile(share).unwrap().as_micros();
            prop_assert!(exact <= found && found <= exact + exact / 8, "{exact} {found}");
        }
    }
}
