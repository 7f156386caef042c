//! Counts that fade, at every time scale from seconds to months.

use std::f32::consts::LN_2;

use testbed_model::Span;

/// Scale `k` forgets with the time constant `τ = 4^(k+1)` seconds: from 4 s to 194 days.
pub const SCALES: usize = 12;

/// Below this a count is zero, since arithmetic on subnormal numbers is slow.
const SMALLEST: f32 = 1e-12;

/// A scale's time constant, in seconds.
pub fn time_constant(scale: usize) -> f64 {
    f64::from(4u32 << (2 * scale))
}

/// `ln x` to within 0.04, from the bits of a positive `x`. Every forecast takes a dozen logarithms.
pub fn rough_ln(x: f32) -> f32 {
    (x.to_bits() as i32 as f32 / (1 << 23) as f32 - 126.943) * LN_2
}

/// One number a scale. As a count, it is `Σ exp(-age / τ)` over events.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct DecayedCounts(pub [f32; SCALES]);

impl DecayedCounts {
    /// The share of a count that is left after `elapsed`; all of it if that is negative.
    pub fn left_after(elapsed: Span) -> Self {
        if elapsed <= Span::ZERO {
            return Self([1.0; SCALES]);
        }
        let mut left = (-elapsed.secs() / time_constant(SCALES - 1)).exp();
        let mut decayed = Self::default();
        for share in decayed.0.iter_mut().rev() {
            if left < SMALLEST.into() {
                break;
            }
            *share = left as f32;
            left = (left * left) * (left * left);
        }
        decayed
    }

    /// The share of a count that fades within `elapsed`.
    pub fn spent_within(elapsed: Span) -> Self {
        Self::from_fn(|scale| -(-elapsed.secs() / time_constant(scale)).exp_m1() as f32)
    }

    pub fn from_fn(value: impl FnMut(usize) -> f32) -> Self {
        Self(std::array::from_fn(value))
    }

    /// Counts `events` that happen now.
    pub fn add(&mut self, events: f32) {
        self.0.iter_mut().for_each(|count| *count += events);
    }

    /// The product, scale by scale.
    pub fn times(&self, other: &Self) -> Self {
        let product = |scale: usize| self.0[scale] * other.0[scale];
        Self::from_fn(|scale| if product(scale) < SMALLEST { 0.0 } else { product(scale) })
    }

    pub fn dot(&self, other: &Self) -> f32 {
        self.0.iter().zip(other.0).map(|(a, b)| a * b).sum()
    }

    /// The count at any time constant, from the scales on either side of it.
    #[inline]
    pub fn at(&self, TimeConstant { below, beyond }: TimeConstant) -> f32 {
        self.0[below] + (self.0[below + 1] - self.0[below]) * beyond
    }
}

/// Where a time constant lies among the scales.
#[derive(Clone, Copy)]
pub struct TimeConstant {
    below: usize,
    /// The part of the way to the next scale.
    beyond: f32,
}

impl TimeConstant {
    pub fn of(seconds: f32) -> Self {
        let position = (rough_ln(seconds) / (2.0 * LN_2) - 1.0).clamp(0.0, SCALES as f32 - 1.0);
        let below = (position as usize).min(SCALES - 2);
        Self { below, beyond: position - below as f32 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_scale_fades_at_its_own_pace() {
        // 16 s is four time constants of the first scale, one of the second, a quarter of the third.
        let left = DecayedCounts::left_after(Span::from_secs(16));
        let spent = DecayedCounts::spent_within(Span::from_secs(16));
        for (scale, exponent) in [4.0f32, 1.0, 0.25].into_iter().enumerate() {
            assert!((left.0[scale] - (-exponent).exp()).abs() < 1e-6);
            assert!((left.0[scale] + spent.0[scale] - 1.0).abs() < 1e-6);
        }
    }

    #[test]
    fn time_that_runs_backwards_changes_nothing() {
        assert_eq!(DecayedCounts::left_after(Span::from_secs(-60)), DecayedCounts([1.0; SCALES]));
    }

    #[test]
    fn the_rough_logarithm_keeps_its_bound() {
        for x in (-2000..2000).map(|step| 1.01f32.powi(step)) {
            assert!((rough_ln(x) - x.ln()).abs() < 0.04, "{x}");
        }
    }
}
