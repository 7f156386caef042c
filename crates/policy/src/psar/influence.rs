//! The geographic influence index, `g = c1 · ln(c2 · size)`: how many regions a propagation of
//! `size` users is expected to reach.
//!
//! The paper does not give `c1` and `c2`. Unless they are set, they are the least-squares fit of
//! regions on `ln size` over all videos so far, and two imaginary ones on `g = ln(e · size)`.

/// The sizes of the two imaginary videos. They decide the fit only until real ones outnumber them.
const PRIOR_SIZES: [f64; 2] = [1.0, 100.0];

/// The index, with its running fit.
#[derive(Clone, Debug)]
pub struct Influence {
    c1: Option<f64>,
    c2: Option<f64>,
    sums: Sums,
}

/// Over the points `x = ln size`, `y = regions`.
#[derive(Clone, Debug, Default)]
struct Sums {
    n: f64,
    x: f64,
    y: f64,
    xx: f64,
    xy: f64,
}

impl Sums {
    fn add(&mut self, weight: f64, x: f64, y: f64) {
        self.n += weight;
        self.x += weight * x;
        self.y += weight * y;
        self.xx += weight * x * x;
        self.xy += weight * x * y;
    }
}

impl Influence {
    /// The index with the given constants; one that is `None` is fitted.
    pub fn new(c1: Option<f64>, c2: Option<f64>) -> Self {
        let mut sums = Sums::default();
        PRIOR_SIZES.iter().for_each(|size| sums.add(1.0, size.ln(), 1.0 + size.ln()));
        Self { c1, c2, sums }
    }

    /// Moves a video's point from `before` to `after`, each `(size, regions)`. Size 0 is no point.
    pub fn update(&mut self, before: (u32, u32), after: (u32, u32)) {
        for (weight, (size, regions)) in [(-1.0, before), (1.0, after)] {
            if size > 0 {
                self.sums.add(weight, f64::from(size).ln(), regions.into());
            }
        }
    }

    /// `g` for a propagation of `size` users.
    pub fn index(&self, size: u32) -> f64 {
        let (slope, intercept) = self.line();
        slope * f64::from(size.max(1)).ln() + intercept
    }

    /// `(c1, c2)` as they stand.
    #[cfg(test)]
    fn constants(&self) -> (f64, f64) {
        let (slope, intercept) = self.line();
        (slope, (intercept / slope).exp())
    }

    /// `(c1, c1 · ln c2)`, which stays finite when `c1` is near 0.
    fn line(&self) -> (f64, f64) {
        let Sums { n, x, y, xx, xy } = self.sums;
        match self.c2.map(f64::ln) {
            Some(shift) => {
                let fitted = (xy + shift * y) / (xx + 2.0 * shift * x + n * shift * shift);
                let slope = self.c1.unwrap_or(fitted.max(0.0));
                (slope, slope * shift)
            }
            None => {
                let slope = self.c1.unwrap_or(((n * xy - x * y) / (n * xx - x * x)).max(0.0));
                (slope, (y - slope * x) / n)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_near(found: f64, expected: f64) {
        assert!((found - expected).abs() < 1e-4, "{found} is not {expected}");
    }

    #[test]
    fn set_constants_give_the_formula() {
        // 3.8 · ln 70
        assert_near(Influence::new(Some(3.8), Some(7.0)).index(10), 16.1443);
    }

    #[test]
    fn the_prior_alone_is_one_region_for_one_user() {
        let (c1, c2) = Influence::new(None, None).constants();
        assert_near(c1, 1.0);
        assert_near(c2, std::f64::consts::E);
    }

    #[test]
    fn the_fit_counts_each_video_once_at_its_latest_size() {
        // With L = ln 10, the points are (0, 1), (2L, 1 + 2L) and (L, 6): the slope stays 1, and
        // the line rises by a third of the new point's residual, (6 − 1 − L) / 3 = 0.8991.
        let mut influence = Influence::new(None, None);
        influence.update((0, 0), (3, 2));
        influence.update((3, 2), (10, 6));
        assert_near(influence.index(1), 1.8991);
        assert_near(influence.constants().0, 1.0);
    }

    #[test]
    fn one_constant_is_fitted_around_the_other() {
        // The prior's mean point is (L, 1 + L); a slope of 2 through it meets the axis at 1 − L.
        assert_near(Influence::new(Some(2.0), None).index(1), -1.3026);
        // With c2 = 1 the line passes through the origin: c1 = (1 + 2L) / 2L.
        assert_near(Influence::new(None, Some(1.0)).constants().0, 1.2171);
    }
}
