//! A row of the findings: what is measured, what is expected of it, and the rule that judges it.

use serde::Serialize;
use testbed_report::Estimate;
use testbed_report::thresholds::FEW_EVICTIONS;

/// The rule of [`Claim::judge`], for readers.
pub const RULE: &str = "\
A level matches if its mean is within 10 points of the paper's share, or within a factor of 2 of any
other figure; otherwise it is far off, in either direction. A claim is not comparable if a check that
it rests on is far off, had nothing to decide, or could not be measured. Otherwise it holds if its 95%
interval lies on the paper's side of no effect and its mean reaches the paper's figure, where there is
one. If only the first is true, it holds in direction only. It is reversed if the interval lies on the
other side, and there is no difference if the interval includes no effect. \"Alike\" holds if the whole
interval is within 1 point of zero.";

/// How near two shares must be to count as alike, in points.
const ALIKE_POINTS: f64 = 1.0;
/// How near a share must be to the paper's to match, in points.
const MATCHING_POINTS: f64 = 10.0;
/// The same for any other level, as a factor.
const MATCHING_FACTOR: f64 = 2.0;

/// The source of a row that is not from the paper.
const NOT_IN_PAPER: &str = "not compared";

/// How two figures `a` and `b` make an effect.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Scale {
    /// `a − b` of two shares, in percentage points.
    Points,
    /// `a / b − 1`, in percent.
    Percent,
    /// `a / b`.
    Times,
    /// `a − b` of two plain numbers.
    Difference,
    /// The share `a` itself, in percent.
    Level,
    /// The number `a` itself.
    Number,
}

impl Scale {
    pub fn effect(self, [a, b]: [f64; 2]) -> f64 {
        match self {
            Self::Points => 100.0 * (a - b),
            Self::Percent => 100.0 * (a / b - 1.0),
            Self::Times => a / b,
            Self::Difference => a - b,
            Self::Level => 100.0 * a,
            Self::Number => a,
        }
    }

    fn no_effect(self) -> f64 {
        f64::from(self == Self::Times)
    }

    /// A number on this scale, without its unit.
    pub fn number(self, value: f64) -> String {
        match self {
            Self::Points | Self::Percent => format!("{value:+.2}"),
            Self::Times => format!("{value:.3}"),
            Self::Difference => format!("{value:+.3}"),
            Self::Level | Self::Number if value.abs() < 10.0 => format!("{value:.2}"),
            Self::Level | Self::Number => format!("{value:.1}"),
        }
    }

    pub fn unit(self) -> &'static str {
        match self {
            Self::Points => " pt",
            Self::Percent | Self::Level => "%",
            Self::Times => "×",
            Self::Difference | Self::Number => "",
        }
    }
}

/// What is expected of the effect.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Expect {
    /// The paper claims that it is above no effect.
    Higher,
    /// The paper claims that it is below no effect.
    Lower,
    /// The paper claims this much or more.
    AtLeast(f64),
    /// The paper claims that there is none.
    Alike,
    /// The paper reports this level.
    Near(f64),
    /// The paper's words imply a level below this.
    Under(f64),
    /// A mechanism has something to decide from this level on.
    ActiveFrom(f64),
    /// The paper does not make this comparison.
    Nothing,
}

/// Which table a row is in.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Check,
    Claim,
    Comparison,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(into = "&str")]
pub enum Verdict {
    Holds,
    DirectionOnly,
    NoDifference,
    Reversed,
    NotComparable,
    Matches,
    FarOff,
    Active,
    Idle,
    Higher,
    Lower,
}

impl From<Verdict> for &str {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Holds => "holds",
            Verdict::DirectionOnly => "holds in direction only",
            Verdict::NoDifference => "no difference",
            Verdict::Reversed => "reversed",
            Verdict::NotComparable => "not comparable",
            Verdict::Matches => "matches",
            Verdict::FarOff => "far off",
            Verdict::Active => "has work",
            Verdict::Idle => "nothing to decide",
            Verdict::Higher => "higher",
            Verdict::Lower => "lower",
        }
    }
}

/// A check, a claim of the paper or a further comparison.
#[derive(Clone, Debug)]
pub struct Claim {
    /// Names it in JSON, and in the [`Self::rests_on`] of others.
    pub id: String,
    pub text: String,
    /// Where the paper says so.
    pub source: &'static str,
    pub scale: Scale,
    pub expect: Expect,
    /// The checks that must pass, the most telling first.
    pub rests_on: Vec<String>,
    /// Of a check: why a claim is not comparable if it fails.
    pub failure: &'static str,
}

/// One seed's two figures for a row, or why there are none.
pub struct Sample {
    pub claim: Claim,
    pub figures: Result<[f64; 2], &'static str>,
}

impl Claim {
    pub fn new(id: &str, text: &str, source: &'static str, scale: Scale, expect: Expect) -> Self {
        Self {
            id: id.to_owned(),
            text: text.to_owned(),
            source,
            scale,
            expect,
            rests_on: Vec::new(),
            failure: "",
        }
    }

    /// A comparison that the paper does not make.
    pub fn comparison(id: &str, text: &str, scale: Scale) -> Self {
        Self::new(id, text, NOT_IN_PAPER, scale, Expect::Nothing)
    }

    /// A check that a mechanism has something to decide: that a share is at least `least`.
    pub fn activity(id: &str, text: &str, least: f64) -> Self {
        Self::new(id, text, "our threshold", Scale::Level, Expect::ActiveFrom(100.0 * least))
    }

    /// The check `edge_evictions`, of the run that `which` describes.
    pub fn edge_evictions(which: &str) -> Self {
        let text = format!("Videos stored at edges that are evicted, {which}");
        Self::activity("edge_evictions", &text, FEW_EVICTIONS).or_else("edges hardly evict")
    }

    /// Says what it means for a claim if this check fails.
    pub fn or_else(self, failure: &'static str) -> Self {
        Self { failure, ..self }
    }

    pub fn resting_on(self, checks: &[impl AsRef<str>]) -> Self {
        Self { rests_on: checks.iter().map(|id| id.as_ref().to_owned()).collect(), ..self }
    }

    /// The sample of two figures. One that could not be measured is NaN.
    pub fn of(self, a: f64, b: f64) -> Sample {
        if self.scale.effect([a, b]).is_finite() {
            return Sample { claim: self, figures: Ok([a, b]) };
        }
        self.unmeasured("a ratio has nothing to divide by")
    }

    /// The sample of a level, which is compared with no other figure.
    pub fn at(self, level: f64) -> Sample {
        self.of(level, 0.0)
    }

    pub fn unmeasured(self, reason: &'static str) -> Sample {
        Sample { claim: self, figures: Err(reason) }
    }

    pub fn kind(&self) -> Kind {
        match self.expect {
            Expect::Near(_) | Expect::Under(_) | Expect::ActiveFrom(_) => Kind::Check,
            Expect::Nothing => Kind::Comparison,
            _ => Kind::Claim,
        }
    }

    /// The number that the paper gives.
    pub fn paper_figure(&self) -> Option<f64> {
        match self.expect {
            Expect::AtLeast(figure) | Expect::Near(figure) => Some(figure),
            _ => None,
        }
    }

    /// What is expected, in words.
    pub fn expectation(&self) -> String {
        let unit = self.scale.unit();
        match self.expect {
            Expect::AtLeast(figure) if matches!(self.scale, Scale::Points | Scale::Percent) => {
                format!("+{figure}{unit}")
            }
            Expect::AtLeast(figure) | Expect::Near(figure) => format!("{figure}{unit}"),
            Expect::Under(figure) => format!("below {figure}{unit}"),
            Expect::ActiveFrom(figure) => format!("{figure}{unit} or more"),
            Expect::Higher => format!("above {}", self.scale.no_effect()),
            Expect::Lower => format!("below {}", self.scale.no_effect()),
            Expect::Alike => "alike".to_owned(),
            Expect::Nothing => "nothing".to_owned(),
        }
    }

    /// The verdict by [`RULE`], as if the checks that it rests on pass; `None` without an interval.
    pub fn judge(&self, effect: &Estimate) -> Option<Verdict> {
        let (low, high) = effect.interval()?;
        let above = low > self.scale.no_effect();
        let below = high < self.scale.no_effect();
        Some(match self.expect {
            Expect::Near(level) if self.is_near(effect.mean, level) => Verdict::Matches,
            Expect::Under(level) if effect.mean < level => Verdict::Matches,
            Expect::Near(_) | Expect::Under(_) => Verdict::FarOff,
            Expect::ActiveFrom(level) if effect.mean >= level => Verdict::Active,
            Expect::ActiveFrom(_) => Verdict::Idle,
            Expect::Alike if -ALIKE_POINTS <= low && high <= ALIKE_POINTS => Verdict::Holds,
            _ if !above && !below => Verdict::NoDifference,
            Expect::Nothing if above => Verdict::Higher,
            Expect::Nothing => Verdict::Lower,
            Expect::Higher if above => Verdict::Holds,
            Expect::Lower if below => Verdict::Holds,
            Expect::AtLeast(figure) if above && effect.mean >= figure => Verdict::Holds,
            Expect::AtLeast(_) if above => Verdict::DirectionOnly,
            _ => Verdict::Reversed,
        })
    }

    fn is_near(&self, ours: f64, papers: f64) -> bool {
        match self.scale {
            Scale::Level => (ours - papers).abs() <= MATCHING_POINTS,
            _ => (papers / MATCHING_FACTOR..=papers * MATCHING_FACTOR).contains(&ours),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Verdict::*;
    use super::*;

    #[test]
    fn verdicts_follow_the_stated_rule() {
        for (scale, expect, mean, margin, verdict) in [
            (Scale::Percent, Expect::AtLeast(30.0), 30.0, 29.0, Holds),
            (Scale::Percent, Expect::AtLeast(30.0), 29.0, 5.0, DirectionOnly),
            (Scale::Percent, Expect::AtLeast(30.0), 40.0, 40.0, NoDifference),
            (Scale::Percent, Expect::AtLeast(30.0), -2.0, 1.0, Reversed),
            (Scale::Times, Expect::AtLeast(4.0), 0.8, 0.1, Reversed),
            (Scale::Times, Expect::Lower, 0.8, 0.1, Holds),
            (Scale::Times, Expect::Lower, 1.0, 0.0, NoDifference),
            (Scale::Points, Expect::Lower, 0.8, 0.1, Reversed),
            (Scale::Points, Expect::Higher, 0.8, 0.1, Holds),
            (Scale::Points, Expect::Alike, 0.5, 0.25, Holds),
            (Scale::Points, Expect::Alike, 0.5, 2.0, NoDifference),
            (Scale::Points, Expect::Alike, -3.0, 1.0, Reversed),
            (Scale::Level, Expect::Near(28.5), 83.0, 0.4, FarOff),
            (Scale::Level, Expect::Near(28.5), 38.0, 0.4, Matches),
            (Scale::Level, Expect::Near(28.5), 19.0, 0.4, Matches),
            (Scale::Level, Expect::Near(28.5), 18.0, 0.4, FarOff),
            (Scale::Number, Expect::Near(24.0), 11.0, 0.0, FarOff),
            (Scale::Number, Expect::Near(24.0), 12.0, 0.0, Matches),
            (Scale::Number, Expect::Near(24.0), 48.0, 0.0, Matches),
            (Scale::Number, Expect::Near(24.0), 49.0, 0.0, FarOff),
            (Scale::Number, Expect::Under(0.25), 0.1, 0.0, Matches),
            (Scale::Number, Expect::Under(0.25), 0.6, 0.0, FarOff),
            (Scale::Level, Expect::ActiveFrom(5.0), 5.0, 1.0, Active),
            (Scale::Level, Expect::ActiveFrom(5.0), 4.0, 1.0, Idle),
            (Scale::Points, Expect::Nothing, 2.0, 1.0, Higher),
            (Scale::Points, Expect::Nothing, -2.0, 1.0, Lower),
            (Scale::Points, Expect::Nothing, -2.0, 3.0, NoDifference),
        ] {
            let effect = Estimate { mean, margin: Some(margin), samples: 5 };
            let found = Claim::new("", "", "", scale, expect).judge(&effect);
            assert_eq!(found, Some(verdict), "{expect:?}: {mean} ± {margin}");
        }
    }

    #[test]
    fn a_gain_is_relative_or_in_points() {
        let effects =
            [Scale::Percent, Scale::Points, Scale::Times].map(|scale| scale.effect([0.75, 0.5]));
        assert_eq!(effects, [50.0, 25.0, 1.5]);
    }

    #[test]
    fn a_gain_over_nothing_is_not_measured() {
        assert!(
            Claim::new("", "", "", Scale::Percent, Expect::Higher).of(0.5, 0.0).figures.is_err()
        );
    }
}
