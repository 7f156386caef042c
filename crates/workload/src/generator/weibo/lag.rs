//! The time from a tree's birth to a re-share: a Zipf law by hour, even within the hour.

use rand::RngExt;
use testbed_model::Span;
use testbed_model::seed::Rng;

const HOUR: f64 = 3600.0;

pub struct Lag {
    /// The weight of the first 0, 1, 2, ... hours.
    cumulative: Vec<f64>,
    longest: f64,
}

impl Lag {
    pub fn new(exponent: f64, longest: Span) -> Self {
        let longest = longest.secs();
        let mut cumulative = vec![0.0];
        for hour in 1..=(longest / HOUR) as usize + 1 {
            cumulative.push(cumulative[hour - 1] + (hour as f64).powf(-exponent));
        }
        Self { cumulative, longest }
    }

    /// The weight of the lags under `seconds`.
    pub fn weight_within(&self, seconds: i64) -> f64 {
        let hours = (seconds as f64).min(self.longest) / HOUR;
        let (before, after) =
            (self.cumulative[hours as usize], self.cumulative[hours as usize + 1]);
        before + (after - before) * hours.fract()
    }

    /// A lag in whole seconds, under `limit`.
    pub fn draw(&self, limit: i64, rng: &mut Rng) -> i64 {
        let weight = rng.random::<f64>() * self.weight_within(limit);
        let inner = &self.cumulative[1..self.cumulative.len() - 1];
        let hour = inner.partition_point(|&sum| sum <= weight);
        let (before, after) = (self.cumulative[hour], self.cumulative[hour + 1]);
        (((hour as f64 + (weight - before) / (after - before)) * HOUR) as i64).min(limit - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hours_are_drawn_by_the_law_and_within_the_limit() {
        // With exponent 1, the first hour, the second and half the third weigh 1, 1/2 and 1/6.
        let lag = Lag::new(1.0, Span::DAY);
        assert!((lag.weight_within(9000) - 5.0 / 3.0).abs() < 1e-12);
        let rng = &mut testbed_model::seed::rng(1, "lag");
        let mut hours = [0.0f64; 3];
        (0..20_000).for_each(|_| hours[lag.draw(9000, rng) as usize / 3600] += 1.0 / 20_000.0);
        for (found, expected) in hours.into_iter().zip([0.6, 0.3, 0.1]) {
            assert!((found - expected).abs() < 0.015, "{hours:?}");
        }
    }
}
