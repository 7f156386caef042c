//! The crossover: the cache size from which LRU has more hits than `event`.

use testbed_experiment::Error;

/// The paper's largest cache.
pub const LARGEST: f64 = 1200.0;
/// Halvings of the range of `ln size` in which the crossover lies.
const HALVINGS: usize = 5;

/// The hit ratios of `event` and of `lru`.
pub type Hits = [f64; 2];

pub struct Curve {
    /// With one object a server.
    pub smallest: Hits,
    pub largest: Hits,
    pub crossover: Result<f64, &'static str>,
}

/// A crossover needs a size at which `event` leads, and a larger one at which LRU does.
pub fn search(smallest: f64, hits_at: impl Fn(f64) -> Result<Hits, Error>) -> Result<Curve, Error> {
    let lead = |[event, lru]: Hits| event - lru;
    let ends = [hits_at(smallest)?, hits_at(LARGEST)?];
    let curve = |crossover| Ok(Curve { smallest: ends[0], largest: ends[1], crossover });
    // Each is a size, and by how much `event` leads at it.
    let mut low = (smallest, lead(ends[0]));
    let mut high = (LARGEST, lead(ends[1]));
    if low.1.is_nan() {
        return curve(Err("no view lies between the first two days and the last two"));
    }
    if low.1 <= 0.0 {
        return curve(Err("`event` does not lead even at the smallest size"));
    }
    // This ends at the latest when the caches hold everything, and the two are level.
    while high.1 > 0.0 {
        (low, high) = (high, (4.0 * high.0, lead(hits_at(4.0 * high.0)?)));
    }
    let mut lru_leads = high.1 < 0.0;
    for _ in 0..HALVINGS {
        let size = (low.0 * high.0).sqrt().round();
        let middle = (size, lead(hits_at(size)?));
        lru_leads |= middle.1 < 0.0;
        *(if middle.1 > 0.0 { &mut low } else { &mut high }) = middle;
    }
    if lru_leads {
        return curve(Ok(low.0 + (high.0 - low.0) * low.1 / (low.1 - high.1)));
    }
    curve(Err("LRU never leads"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_crossover_is_where_the_lines_meet() {
        let crossover =
            |event: f64| search(5.0, |size| Ok([event, (size / 1e4).min(1.0)])).unwrap().crossover;
        for size in [100.0, 3000.0] {
            assert!((crossover(size / 1e4).unwrap() - size).abs() < 1e-6, "{size}");
        }
        assert!(crossover(1e-4).unwrap_err().contains("smallest"));
        assert_eq!(crossover(1.0), Err("LRU never leads"));
    }
}
