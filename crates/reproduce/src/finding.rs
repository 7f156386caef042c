//! One row's result over all seeds.

use serde::Serialize;
use testbed_report::Estimate;

use crate::claim::{Claim, Sample, Scale, Verdict};

#[derive(Clone, Serialize)]
pub struct Finding {
    #[serde(skip)]
    pub definition: Claim,
    pub id: String,
    pub claim: String,
    pub source: &'static str,
    pub scale: Scale,
    pub paper: String,
    pub paper_figure: Option<f64>,
    pub ours: Option<f64>,
    pub interval: Option<(f64, f64)>,
    /// The means of the two figures that were compared.
    pub compared: Option<[f64; 2]>,
    pub by_seed: Vec<f64>,
    pub verdict: Option<Verdict>,
    pub untested: Option<&'static str>,
    /// The ids of the checks that must pass.
    pub rests_on: Vec<String>,
    /// Why it is not comparable: one reason for each check that does not pass.
    pub reasons: Vec<String>,
}

/// Every row's finding, in the order measured. `by_seed` has each seed's samples.
pub fn judge(by_seed: &[Vec<Sample>]) -> Vec<Finding> {
    let row = |row| Finding::new(&by_seed.iter().map(|samples| &samples[row]).collect::<Vec<_>>());
    let alone: Vec<Finding> = (0..by_seed.first().map_or(0, Vec::len)).map(row).collect();
    let failure = |id: &String| {
        let check = alone.iter().find(|finding| finding.id == *id);
        check.expect("a claim rests only on checks of its own paper").failure()
    };
    let checked = |finding: &Finding| {
        let mut finding = finding.clone();
        if finding.verdict.is_some() {
            finding.reasons = finding.rests_on.iter().filter_map(failure).collect();
        }
        if !finding.reasons.is_empty() {
            finding.verdict = Some(Verdict::NotComparable);
        }
        finding
    };
    alone.iter().map(checked).collect()
}

impl Finding {
    /// A row is untested if any seed could not measure it: leaving that seed out would bias the rest.
    fn new(by_seed: &[&Sample]) -> Self {
        let claim = &by_seed[0].claim;
        let figures: Result<Vec<[f64; 2]>, _> =
            by_seed.iter().map(|sample| sample.figures).collect();
        let untested = figures.as_ref().err().copied();
        let figures = figures.unwrap_or_default();
        let effects: Vec<f64> = figures.iter().map(|pair| claim.scale.effect(*pair)).collect();
        let estimate = Estimate::of(effects.iter().copied());
        let mean = |side: usize| Some(Estimate::of(figures.iter().map(|pair| pair[side]))?.mean);
        Self {
            definition: claim.clone(),
            id: claim.id.clone(),
            claim: claim.text.clone(),
            source: claim.source,
            scale: claim.scale,
            paper: claim.expectation(),
            paper_figure: claim.paper_figure(),
            ours: estimate.map(|estimate| estimate.mean),
            interval: estimate.and_then(|estimate| estimate.interval()),
            compared: mean(0).zip(mean(1)).map(<[f64; 2]>::from),
            by_seed: effects,
            verdict: estimate.and_then(|estimate| claim.judge(&estimate)),
            untested,
            rests_on: claim.rests_on.clone(),
            reasons: Vec::new(),
        }
    }

    /// Of a check: why what rests on it is not comparable, unless it passes.
    fn failure(&self) -> Option<String> {
        match self.verdict {
            Some(Verdict::Matches | Verdict::Active) => None,
            Some(_) => Some(self.definition.failure.to_owned()),
            None => Some(format!("the check `{}` could not be measured", self.id)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::claim::Expect;

    /// A level of the paper's 50%, and a claim of +30 points that rests on it, for each seed's
    /// `(level, a, b)`.
    fn findings(seeds: &[(f64, f64, f64)]) -> Vec<Finding> {
        let samples = |&(level, a, b)| {
            let check = Claim::new("level", "", "", Scale::Level, Expect::Near(50.0));
            let claim = Claim::new("gain", "", "", Scale::Points, Expect::AtLeast(30.0));
            vec![check.or_else("it is off").at(level), claim.resting_on(&["level"]).of(a, b)]
        };
        judge(&seeds.iter().map(samples).collect::<Vec<_>>())
    }

    #[test]
    fn the_interval_is_over_each_seeds_own_difference() {
        // 9, 10 and 11 points: the margin is t(2) / √3 = 4.3027 / 1.7321.
        let gain = &findings(&[(0.5, 0.19, 0.1), (0.5, 0.6, 0.5), (0.5, 0.71, 0.6)])[1];
        let (low, high) = gain.interval.unwrap();
        assert!((low - 7.516).abs() < 1e-3 && (high - 12.484).abs() < 1e-3, "{low}, {high}");
        assert_eq!(gain.verdict, Some(Verdict::DirectionOnly));
    }

    #[test]
    fn a_level_that_is_off_either_way_makes_a_win_and_a_loss_not_comparable() {
        for (level, a) in [(0.83, 0.9), (0.83, 0.0), (0.01, 0.9), (0.01, 0.0)] {
            let found = findings(&[(level, a, 0.1); 2]);
            assert_eq!(found[0].verdict, Some(Verdict::FarOff));
            assert_eq!(found[1].verdict, Some(Verdict::NotComparable));
            assert_eq!(found[1].reasons, ["it is off"]);
        }
    }

    #[test]
    fn one_unmeasured_seed_leaves_a_claim_untested_and_a_check_not_passed() {
        let gain = &findings(&[(0.5, 0.9, 0.1), (0.5, f64::NAN, 0.1)])[1];
        assert_eq!((gain.ours, gain.verdict, gain.untested.is_some()), (None, None, true));
        let gain = &findings(&[(0.5, 0.9, 0.1), (f64::NAN, 0.9, 0.1)])[1];
        assert_eq!(gain.reasons, ["the check `level` could not be measured"]);
    }
}
