//! Bandwidth traces that stand in for a mobile link, where none is measured.
//!
//! The logarithm of the rate is a first-order autoregression, drawn each second. Each trace has a
//! median of its own, so that some viewers are always worse off than others.

use rand::RngExt;
use rand_distr::StandardNormal;
use testbed_model::{BandwidthTrace, Period, Rate, Span, seed};

const TRACES: usize = 32;
const SECONDS: usize = 300;

/// The standard deviations of the logarithm: between the traces' medians, and within a trace.
const BETWEEN: f64 = 0.6;
const WITHIN: f64 = 0.6;

/// The correlation from one second to the next.
const MEMORY: f64 = 0.9;

/// Traces whose rates have this median.
pub fn mobile_traces(median: Rate, seed: u64) -> Vec<BandwidthTrace> {
    let mut random = seed::rng(seed, "mobile traces");
    let mut normal = move || random.sample::<f64, _>(StandardNormal);
    let trace = |_| {
        let own = BETWEEN * normal();
        let mut level = normal();
        let period = |_| {
            level = MEMORY * level + (1.0 - MEMORY * MEMORY).sqrt() * normal();
            let rate = median.0 as f64 * (own + WITHIN * level).exp();
            Period { length: Span::from_secs(1), rate: Rate(rate.ceil() as u64), round_trip: None }
        };
        BandwidthTrace::new((0..SECONDS).map(period).collect())
    };
    (0..TRACES).filter_map(trace).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn half_of_the_time_is_under_the_median() {
        let traces: Vec<_> =
            (0..20).flat_map(|seed| mobile_traces(Rate(4_000_000), seed)).collect();
        let periods = traces.iter().flat_map(BandwidthTrace::periods);
        let under = periods.filter(|period| period.rate < Rate(4_000_000)).count();
        // 640 independent traces, each adding a standard deviation of at most 0.5.
        assert!((under as f64 / (640 * SECONDS) as f64 - 0.5).abs() < 0.06);
    }
}
