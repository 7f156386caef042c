//! Percentiles in constant memory. A float's leading bits are its bucket, so adding costs a shift.

use crate::metrics::Distribution;

/// 256 buckets to each doubling: a bucket's middle is within 0.2% of all that it holds.
const SHIFT: u32 = f32::MANTISSA_DIGITS - 1 - 8;
/// Anything smaller counts as zero.
const SMALLEST: f32 = 1.0 / 1024.0;
const FIRST: u32 = SMALLEST.to_bits() >> SHIFT;
const BUCKETS: usize = 64 * 256;

/// Non-negative samples: milliseconds or kilometres.
#[derive(Clone)]
pub(crate) struct Histogram {
    counts: Box<[u32; BUCKETS]>,
    sum: f64,
    least: f32,
    most: f32,
}

impl Default for Histogram {
    fn default() -> Self {
        Self { counts: Box::new([0; BUCKETS]), sum: 0.0, least: f32::MAX, most: 0.0 }
    }
}

impl Histogram {
    #[inline]
    pub fn add(&mut self, value: f32) {
        let value = if value > 0.0 { value } else { 0.0 };
        let bucket = (value.to_bits() >> SHIFT).saturating_sub(FIRST) as usize;
        self.counts[bucket.min(BUCKETS - 1)] += 1;
        self.sum += f64::from(value);
        self.least = if value < self.least { value } else { self.least };
        self.most = if value > self.most { value } else { self.most };
    }

    /// The exact mean and maximum, and nearest-rank percentiles.
    pub fn distribution(&self) -> Option<Distribution> {
        let count: u64 = self.filled().map(|(_, count)| count).sum();
        let percentile = |percent: u64| {
            let rank = (count * percent).div_ceil(100);
            let mut seen = 0;
            let (bucket, _) = self.filled().find(|(_, count)| {
                seen += count;
                seen >= rank
            })?;
            let middle = if bucket == 0 { 0.0 } else { floor(bucket).midpoint(floor(bucket + 1)) };
            Some(f64::from(middle.clamp(self.least, self.most)))
        };
        Some(Distribution {
            mean: self.sum / count as f64,
            p50: percentile(50)?,
            p90: percentile(90)?,
            p95: percentile(95)?,
            p99: percentile(99)?,
            max: self.most.into(),
        })
    }

    /// `(upper bound, samples)` in steps of at most 3%, with a step of its own for zero.
    pub fn steps(&self) -> Vec<(f32, u64)> {
        let mut steps: Vec<(f32, u64)> = Vec::new();
        for (bucket, count) in self.filled() {
            let bound = if bucket == 0 { 0.0 } else { floor((bucket / 8 + 1) * 8) };
            match steps.last_mut() {
                Some(last) if last.0 == bound => last.1 += count,
                _ => steps.push((bound, count)),
            }
        }
        steps
    }

    fn filled(&self) -> impl Iterator<Item = (usize, u64)> {
        self.counts.iter().map(|&count| u64::from(count)).enumerate().filter(|(_, n)| *n > 0)
    }
}

fn floor(bucket: usize) -> f32 {
    f32::from_bits((bucket as u32 + FIRST) << SHIFT)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_within_a_fifth_of_a_percent() {
        let mut histogram = Histogram::default();
        (1..=1000).for_each(|value| histogram.add(value as f32));
        let found = histogram.distribution().unwrap();
        assert_eq!((found.mean, found.max), (500.5, 1000.0));
        let pairs = [(found.p50, 500.), (found.p90, 900.), (found.p95, 950.), (found.p99, 990.)];
        for (found, exact) in pairs {
            assert!((found / exact - 1.0f64).abs() <= 0.002, "{found} for {exact}");
        }
    }

    #[test]
    fn nothing_has_no_distribution_and_one_value_is_exact() {
        let mut histogram = Histogram::default();
        assert_eq!(histogram.distribution(), None);
        histogram.add(12.25);
        assert_eq!(histogram.distribution().unwrap().p50, 12.25);
    }

    #[test]
    fn steps_keep_zero_apart() {
        let mut histogram = Histogram::default();
        [0.0, 0.0, 1025.0, 1055.0, 1057.0].into_iter().for_each(|value| histogram.add(value));
        assert_eq!(histogram.steps(), [(0.0, 2), (1056.0, 2), (1088.0, 1)]);
    }
}
