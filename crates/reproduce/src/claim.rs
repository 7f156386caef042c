//! A claim as a comparison of two figures, and the rule that judges it.

use serde::Serialize;
use testbed_report::Estimate;

/// The rule of [`Claim::judge`], for readers.
pub const RULE: &str = "\
A claim holds if its 95% interval lies on the paper's side of no effect and its mean reaches the
paper's figure, where there is one. If only the first is true, it holds in direction only. It is
reversed if the interval lies on the other side, and there is no difference if the interval includes
no effect. \"Alike\" holds if the whole interval is within 1 point of zero. A level, which is compared
with nothing, holds if its mean reaches the paper's, and is reversed if its whole interval is below.";

/// How near two shares must be to count as alike, in points.
const ALIKE_POINTS: f64 = 1.0;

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
}

impl Scale {
    fn effect(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Points | Self::Level => 100.0 * (a - b),
            Self::Percent => 100.0 * (a / b - 1.0),
            Self::Times => a / b,
            Self::Difference => a - b,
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
            Self::Level => format!("{value:.1}"),
        }
    }

    pub fn unit(self) -> &'static str {
        match self {
            Self::Points => " pt",
            Self::Percent | Self::Level => "%",
            Self::Times => "×",
            Self::Difference => "",
        }
    }
}

/// What the paper says of the effect.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Expect {
    Higher,
    Lower,
    AtLeast(f64),
    Alike,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(into = "&str")]
pub enum Verdict {
    Holds,
    DirectionOnly,
    NoDifference,
    Reversed,
}

impl From<Verdict> for &str {
    fn from(verdict: Verdict) -> Self {
        match verdict {
            Verdict::Holds => "holds",
            Verdict::DirectionOnly => "holds in direction only",
            Verdict::NoDifference => "no difference",
            Verdict::Reversed => "reversed",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Claim {
    /// Names it in JSON.
    pub id: String,
    pub text: String,
    /// Where the paper says so.
    pub source: &'static str,
    pub scale: Scale,
    pub expect: Expect,
}

/// One seed's two figures for a claim, or why there are none.
pub struct Reading {
    pub claim: Claim,
    pub figures: Result<[f64; 2], &'static str>,
}

impl Claim {
    pub fn new(id: &str, text: &str, source: &'static str, scale: Scale, expect: Expect) -> Self {
        Self { id: id.to_owned(), text: text.to_owned(), source, scale, expect }
    }

    /// A figure that could not be measured is NaN.
    pub fn read(self, a: f64, b: f64) -> Reading {
        if self.effect([a, b]).is_finite() {
            return Reading { claim: self, figures: Ok([a, b]) };
        }
        self.unread("a ratio has nothing to divide by")
    }

    pub fn unread(self, reason: &'static str) -> Reading {
        Reading { claim: self, figures: Err(reason) }
    }

    pub fn effect(&self, [a, b]: [f64; 2]) -> f64 {
        self.scale.effect(a, b)
    }

    /// The paper's figure, or its word.
    pub fn expectation(&self) -> String {
        match (self.expect, self.scale) {
            (Expect::AtLeast(figure), Scale::Points | Scale::Percent) => {
                format!("+{figure}{}", self.scale.unit())
            }
            (Expect::AtLeast(figure), _) => format!("{figure}{}", self.scale.unit()),
            (Expect::Higher, _) => format!("above {}", self.scale.no_effect()),
            (Expect::Lower, _) => format!("below {}", self.scale.no_effect()),
            (Expect::Alike, _) => "alike".to_owned(),
        }
    }

    /// The verdict by [`RULE`]; `None` without an interval.
    pub fn judge(&self, effect: &Estimate) -> Option<Verdict> {
        let (low, high) = effect.interval()?;
        let (above, below) = (low > self.scale.no_effect(), high < self.scale.no_effect());
        Some(match self.expect {
            Expect::Alike if -ALIKE_POINTS <= low && high <= ALIKE_POINTS => Verdict::Holds,
            Expect::AtLeast(figure) if self.scale == Scale::Level => match high < figure {
                true => Verdict::Reversed,
                false if effect.mean >= figure => Verdict::Holds,
                false => Verdict::NoDifference,
            },
            _ if !above && !below => Verdict::NoDifference,
            Expect::Higher if above => Verdict::Holds,
            Expect::Lower if below => Verdict::Holds,
            Expect::AtLeast(figure) if above && effect.mean >= figure => Verdict::Holds,
            Expect::AtLeast(_) if above => Verdict::DirectionOnly,
            _ => Verdict::Reversed,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::Verdict::{DirectionOnly, Holds, NoDifference, Reversed};
    use super::*;

    #[test]
    fn verdicts_follow_the_stated_rule() {
        for (scale, expect, mean, margin, verdict) in [
            (Scale::Percent, Expect::AtLeast(30.0), 30.0, 29.0, Holds),
            (Scale::Percent, Expect::AtLeast(30.0), 29.0, 5.0, DirectionOnly),
            (Scale::Percent, Expect::AtLeast(30.0), 40.0, 40.0, NoDifference),
            (Scale::Percent, Expect::AtLeast(30.0), -2.0, 1.0, Reversed),
            (Scale::Times, Expect::AtLeast(4.0), 0.8, 0.1, Reversed),
            (Scale::Level, Expect::AtLeast(58.7), 60.0, 5.0, Holds),
            (Scale::Level, Expect::AtLeast(58.7), 57.0, 5.0, NoDifference),
            (Scale::Level, Expect::AtLeast(58.7), 50.0, 5.0, Reversed),
            (Scale::Times, Expect::Lower, 0.8, 0.1, Holds),
            (Scale::Times, Expect::Lower, 1.0, 0.0, NoDifference),
            (Scale::Points, Expect::Lower, 0.8, 0.1, Reversed),
            (Scale::Points, Expect::Higher, 0.8, 0.1, Holds),
            (Scale::Points, Expect::Alike, 0.5, 0.25, Holds),
            (Scale::Points, Expect::Alike, 0.5, 2.0, NoDifference),
            (Scale::Points, Expect::Alike, -3.0, 1.0, Reversed),
        ] {
            let effect = Estimate { mean, margin: Some(margin), samples: 5 };
            let found = Claim::new("", "", "", scale, expect).judge(&effect);
            assert_eq!(found, Some(verdict), "{expect:?}: {mean} ± {margin}");
        }
    }

    #[test]
    fn a_gain_is_relative_or_in_points() {
        let effects =
            [Scale::Percent, Scale::Points, Scale::Times].map(|scale| scale.effect(0.75, 0.5));
        assert_eq!(effects, [50.0, 25.0, 1.5]);
    }

    #[test]
    fn a_gain_over_nothing_is_not_read() {
        assert!(
            Claim::new("", "", "", Scale::Percent, Expect::Higher).read(0.5, 0.0).figures.is_err()
        );
    }
}
