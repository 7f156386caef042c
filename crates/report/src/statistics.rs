//! Means over seeds, with Student's t 95% intervals.

use statrs::distribution::{ContinuousCDF, StudentsT};

/// A mean of independent samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub mean: f64,
    /// Half the width of the 95% interval; `None` with one sample.
    pub margin: Option<f64>,
    pub samples: usize,
}

impl Estimate {
    /// The mean of `samples`, if there are any.
    pub fn of(samples: impl IntoIterator<Item = f64>) -> Option<Self> {
        let samples: Vec<f64> = samples.into_iter().collect();
        let (first, count) = (*samples.first()?, samples.len() as f64);
        // Summing around the first sample leaves equal samples with no spread at all.
        let mean = first + samples.iter().map(|sample| sample - first).sum::<f64>() / count;
        let margin = StudentsT::new(0.0, 1.0, count - 1.0).ok().map(|t| {
            let squares: f64 = samples.iter().map(|sample| (sample - mean).powi(2)).sum();
            t.inverse_cdf(0.975) * (squares / (count - 1.0) / count).sqrt()
        });
        Some(Self { mean, margin, samples: samples.len() })
    }

    /// The mean of `a - b` over pairs `(a, b)` that each share a seed.
    pub fn paired(pairs: impl IntoIterator<Item = (f64, f64)>) -> Option<Self> {
        Self::of(pairs.into_iter().map(|(a, b)| a - b))
    }

    /// The interval's lower and upper ends.
    pub fn interval(&self) -> Option<(f64, f64)> {
        self.margin.map(|margin| (self.mean - margin, self.mean + margin))
    }

    /// Whether there is an interval, and zero lies outside it.
    pub fn excludes_zero(&self) -> bool {
        self.margin.is_some_and(|margin| self.mean.abs() > margin)
    }
}
