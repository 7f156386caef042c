//! Means and straight lines. Each is `None` where there is too little to go on.

pub fn ratio(part: usize, whole: usize) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}

pub fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (count, sum) =
        values.into_iter().fold((0.0, 0.0), |(n, sum), value| (n + 1.0, sum + value));
    (count > 0.0).then(|| sum / count)
}

/// The share of `answers` that are yes.
pub fn share(answers: impl IntoIterator<Item = bool>) -> Option<f64> {
    mean(answers.into_iter().map(f64::from))
}

pub fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_unstable_by(f64::total_cmp);
    Some((values[values.len().checked_sub(1)? / 2] + values[values.len() / 2]) / 2.0)
}

/// Least squares, by Welford's updates, under which equal values have a variance of exactly 0.
#[derive(Clone, Copy, Default)]
pub struct Scatter {
    count: f64,
    mean_x: f64,
    mean_y: f64,
    xx: f64,
    xy: f64,
    yy: f64,
}

impl Scatter {
    pub fn add(&mut self, x: f64, y: f64) {
        self.count += 1.0;
        let (dx, dy) = (x - self.mean_x, y - self.mean_y);
        self.mean_x += dx / self.count;
        self.mean_y += dy / self.count;
        self.xx += dx * (x - self.mean_x);
        self.xy += dx * (y - self.mean_y);
        self.yy += dy * (y - self.mean_y);
    }

    /// `(slope, intercept)`, given three points.
    pub fn line(&self) -> Option<(f64, f64)> {
        let slope = (self.count >= 3.0 && self.xx > 0.0).then(|| self.xy / self.xx)?;
        Some((slope, self.mean_y - slope * self.mean_x))
    }

    /// Pearson's coefficient.
    pub fn correlation(&self) -> Option<f64> {
        (self.xx > 0.0 && self.yy > 0.0).then(|| self.xy / (self.xx * self.yy).sqrt())
    }
}

impl FromIterator<(f64, f64)> for Scatter {
    fn from_iter<I: IntoIterator<Item = (f64, f64)>>(points: I) -> Self {
        let mut scatter = Self::default();
        points.into_iter().for_each(|(x, y)| scatter.add(x, y));
        scatter
    }
}

/// The `s` of `count ∝ position^-s`, from the line through the logarithms. Zeros are left out.
pub fn zipf_exponent(counts: &[u32]) -> Option<f64> {
    let points = (1u32..).zip(counts).filter(|(_, count)| **count > 0);
    let logarithms =
        points.map(|(position, &count)| (f64::from(position).ln(), f64::from(count).ln()));
    logarithms.collect::<Scatter>().line().map(|(slope, _)| 0.0 - slope)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_and_its_correlation() {
        // Around the means (2, 2): Σxy = 1 and Σx² = Σy² = 2.
        let scatter: Scatter = [(1.0, 1.0), (2.0, 3.0), (3.0, 2.0)].into_iter().collect();
        assert_eq!((scatter.line(), scatter.correlation()), (Some((0.5, 1.0)), Some(0.5)));
        let upright: Scatter = [(0.1, 1.0), (0.1, 3.0), (0.1, 2.0)].into_iter().collect();
        assert_eq!((upright.line(), upright.correlation()), (None, None));
    }

    #[test]
    fn medians() {
        assert_eq!(
            [vec![], vec![9.0, 1.0, 2.0], vec![4.0, 1.0]].map(median),
            [None, Some(2.0), Some(2.5)]
        );
    }
}
