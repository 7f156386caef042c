//! Logistic regression, fitted online by the extended Kalman filter.
//!
//! The filter keeps the covariance of the weights, so it needs no learning rate, and features that
//! say nearly the same do not slow it.

pub const FEATURES: usize = 18;

/// The first is 1, and the second is the log-odds to go by before anything has been learnt.
pub type Features = [f32; FEATURES];

/// The variance of the bias and of each other weight at the start, and what an outcome adds to it.
const PRIOR_VARIANCE: (f64, f64) = (0.2, 0.02);
const DRIFT: f64 = 1e-8;

/// Bounds the step that one surprise can cause.
const LEAST_CURVATURE: f64 = 0.01;

pub fn chance(log_odds: f32) -> f32 {
    1.0 / (1.0 + (-log_odds).exp())
}

pub struct Calibration {
    weights: [f64; FEATURES],
    covariance: [[f64; FEATURES]; FEATURES],
}

impl Default for Calibration {
    fn default() -> Self {
        let (mut weights, mut covariance) = ([0.0; FEATURES], [[0.0; FEATURES]; FEATURES]);
        weights[1] = 1.0;
        (1..FEATURES).for_each(|i| covariance[i][i] = PRIOR_VARIANCE.1);
        covariance[0][0] = PRIOR_VARIANCE.0;
        Self { weights, covariance }
    }
}

impl Calibration {
    pub fn log_odds(&self, features: &Features) -> f32 {
        dot(&self.weights, &features.map(f64::from)) as f32
    }

    pub fn learn(&mut self, features: &Features, happened: bool) {
        let (p, x) = (f64::from(chance(self.log_odds(features))), features.map(f64::from));
        // The covariance is symmetric, so its rows can be added as columns, many cells at once.
        let mut spread = [0.0; FEATURES];
        for (row, weight) in self.covariance.iter().zip(x) {
            spread.iter_mut().zip(row).for_each(|(sum, cell)| *sum += cell * weight);
        }
        let curvature = (p * (1.0 - p)).max(LEAST_CURVATURE);
        let damping = 1.0 / (1.0 + curvature * dot(&spread, &x));
        let error = f64::from(happened) - p;
        for (i, row) in self.covariance.iter_mut().enumerate() {
            self.weights[i] += spread[i] * damping * error;
            for (cell, other) in row.iter_mut().zip(spread) {
                *cell -= spread[i] * other * (curvature * damping);
            }
            row[i] += DRIFT;
        }
    }
}

fn dot(a: &[f64; FEATURES], b: &[f64; FEATURES]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn forecasts_come_to_match_how_often_things_happen() {
        let case = |flag: f32| {
            let mut features = [0.0; FEATURES];
            (features[0], features[5]) = (1.0, flag);
            features
        };
        let mut model = Calibration::default();
        assert_eq!(chance(model.log_odds(&case(2.0))), 0.5);
        for sample in 0..10_000 {
            model.learn(&case(0.0), sample % 5 == 0);
            model.learn(&case(2.0), sample % 4 != 0);
        }
        assert!((chance(model.log_odds(&case(0.0))) - 0.2).abs() < 0.01);
        assert!((chance(model.log_odds(&case(2.0))) - 0.75).abs() < 0.01);
    }
}
