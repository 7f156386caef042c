//! Cost against quality: which designs no other beats on both, and the cheapest within a bound.

/// A design, by its means over the seeds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Candidate {
    /// Its bill.
    pub cost: f64,
    /// Less is better. `None` if it was not measured.
    pub quality: Option<f64>,
    /// Whether that counts viewers who got nothing. A mean over what was served looks better when
    /// the hardest downloads fail.
    pub counts_failures: bool,
    /// Its downloads that no source served.
    pub failed: f64,
    /// Whether a policy looked ahead.
    pub is_clairvoyant: bool,
    /// Whether the host distorted its quality.
    pub is_distorted: bool,
}

/// The outcome among some [`Candidate`]s, which it knows by position.
#[derive(Clone, Debug, PartialEq)]
pub struct Choice {
    /// For each, why it cannot be chosen, if it cannot.
    pub ruled_out: Vec<Option<&'static str>>,
    /// For each, whether no other is as good in cost and in quality, and better in one.
    pub is_unbeaten: Vec<bool>,
    /// Those within the bound, from the cheapest. The first that is not ruled out is the best.
    pub within: Vec<usize>,
}

impl Choice {
    /// `bound` is the most that the quality may be.
    pub fn among(candidates: &[Candidate], bound: Option<f64>) -> Self {
        let fewest_failed = candidates.iter().map(|one| one.failed).fold(f64::INFINITY, f64::min);
        let why_not = |one: &Candidate| {
            let reasons = [
                (one.is_clairvoyant, "clairvoyant"),
                (one.is_distorted, "distorted"),
                (bound.is_some() && !one.counts_failures && one.failed > 0.0, "downloads fail"),
                (one.failed > fewest_failed, "more downloads fail"),
            ];
            reasons.into_iter().find(|(applies, _)| *applies).map(|(_, reason)| reason)
        };

        let point =
            |one: &Candidate| Some((one.cost, one.quality.filter(|_| why_not(one).is_none())?));
        let points: Vec<(f64, f64)> = candidates.iter().filter_map(point).collect();
        let is_unbeaten = |own: (f64, f64)| {
            !points.iter().any(|other| *other != own && other.0 <= own.0 && other.1 <= own.1)
        };

        let is_cost_alone = bound.is_none() && candidates.iter().all(|one| one.quality.is_none());
        let is_within = |position: &usize| match candidates[*position].quality {
            Some(quality) => bound.is_none_or(|bound| quality <= bound),
            None => is_cost_alone,
        };
        let mut within: Vec<usize> = (0..candidates.len()).filter(is_within).collect();
        within.sort_by(|a, b| candidates[*a].cost.total_cmp(&candidates[*b].cost));
        Self {
            ruled_out: candidates.iter().map(why_not).collect(),
            is_unbeaten: candidates.iter().map(|one| point(one).is_some_and(is_unbeaten)).collect(),
            within,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn candidate(cost: f64, quality: f64) -> Candidate {
        Candidate { cost, quality: Some(quality), ..Candidate::default() }
    }

    #[test]
    fn a_design_that_is_ruled_out_beats_no_other() {
        let failing = Candidate { failed: 1.0, ..candidate(0.5, 1.0) };
        let all = [
            candidate(3.0, 10.0),
            candidate(2.0, 20.0),
            candidate(2.5, 20.0),
            candidate(1.0, 30.0),
            failing,
        ];
        let choice = Choice::among(&all, Some(20.0));
        assert_eq!(choice.ruled_out, [None, None, None, None, Some("downloads fail")]);
        assert_eq!(choice.is_unbeaten, [true, true, false, true, false]);
        assert_eq!(choice.within, [4, 1, 2, 0]);
    }

    #[test]
    fn failures_that_the_quality_counts_rule_out_only_those_with_more() {
        let failing = |failed| Candidate { failed, counts_failures: true, ..candidate(1.0, 1.0) };
        let choice = Choice::among(&[failing(1.0), failing(2.0)], Some(1.0));
        assert_eq!(choice.ruled_out, [None, Some("more downloads fail")]);
    }
}
