//! What a player has measured of its downloads.

use testbed_policy::Estimate;

/// dash.js keeps a quick and a slow moving average, with these half-lives in seconds, and believes the worse.
const HALF_LIVES: [f64; 2] = [3.0, 8.0];

const MOST_RATES: usize = 10;

#[derive(Default)]
pub struct Estimator {
    rate: [Average; 2],
    latency: [Average; 2],
    /// See [`testbed_policy::Player::rates`].
    pub rates: Vec<f64>,
}

#[derive(Clone, Copy, Default)]
struct Average {
    sum: f64,
    weight: f64,
}

impl Average {
    fn add(&mut self, value: f64, half_lives: f64) {
        let kept = 0.5f64.powf(half_lives);
        self.sum = kept * self.sum + (1.0 - kept) * value;
        self.weight = kept * self.weight + (1.0 - kept);
    }
}

impl Estimator {
    /// Takes the seconds before a segment's first byte and after it, and those for which it plays. A rate
    /// weighs by how long it was measured, and a latency by its segment.
    pub fn add(&mut self, bytes: u64, latency: f64, transfer: f64, length: f64) {
        let bits = 8.0 * bytes as f64;
        let transfer = transfer.max(1e-6);
        for (number, half_life) in HALF_LIVES.iter().enumerate() {
            self.rate[number].add(bits / transfer, transfer / half_life);
            self.latency[number].add(latency, length / half_life);
        }
        if self.rates.len() == MOST_RATES {
            self.rates.remove(0);
        }
        self.rates.push(bits / (latency + transfer));
    }

    pub fn estimate(&self) -> Option<Estimate> {
        let [rate, latency] =
            [self.rate, self.latency].map(|both| both.map(|mean| mean.sum / mean.weight));
        (!self.rates.is_empty())
            .then(|| Estimate::new(rate[0].min(rate[1]), latency[0].max(latency[1])))
    }
}
