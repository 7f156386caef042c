//! Sorts an experiment's runs into policies that met the same conditions, seed by seed.

use std::collections::BTreeMap;

use crate::quantity::{HEADLINE, OCCASIONAL, Quantity, Scale};
use crate::summary::distinct;
use crate::{Estimate, RunSummary, Summary};

pub(crate) const EDGE_POLICY: &str = "edge.policy";
const EVICTION: &str = "edge.eviction";
pub(crate) const POLICY_KEYS: [&str; 3] = [EDGE_POLICY, EVICTION, "peer.policy"];

/// In a report on several result folders, the key that names a run's folder where the folders are
/// the contenders.
pub(crate) const RESULT: &str = "result";
/// The same where they are not to be paired: their workloads differ, or each has its own contest.
pub(crate) const FOLDER: &str = "folder";

/// An experiment's runs by condition and policy.
pub(crate) struct Comparison<'a> {
    pub summary: &'a Summary,
    /// The varied keys that tell contenders apart.
    pub contender_keys: Vec<&'a str>,
    /// The other varied keys.
    pub condition_keys: Vec<&'a str>,
    pub groups: Vec<Group<'a>>,
}

/// The contenders under one condition.
pub(crate) struct Group<'a> {
    /// The values of the condition keys.
    pub condition: Vec<String>,
    /// Such as `peer.storage = 5 videos`; empty if there is one condition.
    pub label: String,
    pub contenders: Vec<Contender<'a>>,
    baseline: usize,
}

/// One policy's runs under one condition, a run a seed.
pub(crate) struct Contender<'a> {
    pub label: String,
    pub runs: Vec<&'a RunSummary>,
}

/// What a paired difference allows one to say.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Verdict {
    Better,
    Worse,
    /// There is no interval, or it spans zero.
    Undecided,
}

impl<'a> Comparison<'a> {
    /// Contenders are policies. Where no policy varies, each condition has a single contender.
    pub fn of_policies(summary: &'a Summary) -> Self {
        let (policies, conditions) = varied_keys(summary);
        Self::by(summary, policies, conditions)
    }

    /// Contenders are policies, or, where no policy varies, the values of the first varied key.
    pub fn of(summary: &'a Summary) -> Self {
        let (mut contenders, mut conditions) = varied_keys(summary);
        if contenders.is_empty() && conditions.first().is_some_and(|key| *key != FOLDER) {
            contenders.push(conditions.remove(0));
        }
        Self::by(summary, contenders, conditions)
    }

    fn by(
        summary: &'a Summary,
        contender_keys: Vec<&'a str>,
        condition_keys: Vec<&'a str>,
    ) -> Self {
        let groups = partition(&summary.runs, |run| values(run, &condition_keys));
        let groups = groups.into_iter().map(|(condition, runs)| {
            let contenders = partition(runs, |run| contender_label(run, &contender_keys));
            let contenders: Vec<_> =
                contenders.into_iter().map(|(label, runs)| Contender { label, runs }).collect();
            Group {
                label: assignments(&condition_keys, &condition),
                baseline: baseline(&contenders, &contender_keys),
                condition,
                contenders,
            }
        });
        Self { summary, groups: groups.collect(), contender_keys, condition_keys }
    }

    pub fn contenders(&self) -> impl Iterator<Item = &Contender<'a>> {
        self.groups.iter().flat_map(|group| &group.contenders)
    }

    /// The most seeds that any contender has.
    pub fn seeds(&self) -> usize {
        self.contenders().map(|contender| contender.runs.len()).max().unwrap_or(0)
    }

    /// The metrics for a table, each with a scale that suits all the runs.
    pub fn quantities(&self) -> Vec<(Quantity, Scale)> {
        let occurs = |quantity: &Quantity| self.values(quantity).any(|value| value != 0.0);
        let shown = HEADLINE.into_iter().chain(OCCASIONAL.into_iter().filter(occurs));
        shown.map(|quantity| (quantity, self.scale(&quantity))).collect()
    }

    pub fn scale(&self, quantity: &Quantity) -> Scale {
        Scale::fitting(quantity.unit, self.values(quantity))
    }

    fn values(&self, quantity: &Quantity) -> impl Iterator<Item = f64> {
        self.summary.runs.iter().filter_map(|run| run.metrics.get(quantity.key))
    }
}

impl<'a> Group<'a> {
    /// LRU, else the first contender.
    pub fn baseline(&self) -> &Contender<'a> {
        &self.contenders[self.baseline]
    }

    /// The paired difference from the baseline; `None` for the baseline itself.
    pub fn difference(&self, contender: &Contender<'_>, quantity: &Quantity) -> Option<Estimate> {
        let baseline = self.baseline();
        (baseline.label != contender.label).then(|| contender.minus(baseline, quantity)).flatten()
    }
}

impl Contender<'_> {
    pub fn estimate(&self, quantity: &Quantity) -> Option<Estimate> {
        Estimate::of(self.runs.iter().filter_map(|run| run.metrics.get(quantity.key)))
    }

    /// The paired difference, over the seeds on which both have the metric.
    pub fn minus(&self, other: &Contender<'_>, quantity: &Quantity) -> Option<Estimate> {
        Estimate::paired(self.runs.iter().filter_map(|run| {
            let twin = other.runs.iter().find(|twin| twin.seed == run.seed)?;
            run.metrics.get(quantity.key).zip(twin.metrics.get(quantity.key))
        }))
    }

    /// Whether it beat `other`. Distorted timings decide nothing.
    pub fn verdict(&self, other: &Contender<'_>, quantity: &Quantity) -> Verdict {
        let trusted = !self.is_distorted(quantity) && !other.is_distorted(quantity);
        match self.minus(other, quantity).filter(|gap| trusted && gap.excludes_zero()) {
            Some(gap) if (gap.mean > 0.0) == quantity.higher_is_better => Verdict::Better,
            Some(_) => Verdict::Worse,
            None => Verdict::Undecided,
        }
    }

    pub fn is_distorted(&self, quantity: &Quantity) -> bool {
        let mut fidelities = self.runs.iter().filter_map(|run| run.fidelity.as_ref());
        quantity.is_timed() && fidelities.any(|fidelity| fidelity.distorted.is_some())
    }

    pub fn is_clairvoyant(&self) -> bool {
        self.runs.iter().any(|run| run.clairvoyant)
    }
}

/// The keys that vary: those that name a policy, and the rest.
fn varied_keys(summary: &Summary) -> (Vec<&str>, Vec<&str>) {
    let variety = |keys: &[&str]| distinct(summary.runs.iter().map(|run| values(run, keys))).len();
    // An eviction rule that only follows each edge policy's default is no choice of its own.
    let implied = |key| key == EVICTION && variety(&[EDGE_POLICY, key]) == variety(&[EDGE_POLICY]);
    let varied = summary.keys().into_iter().filter(|key| variety(&[key]) > 1 && !implied(key));
    // A parameter that only some runs have belongs to their policy.
    let partial = |key: &str| summary.runs.iter().any(|run| !run.settings.contains_key(key));
    varied.partition(|key| {
        POLICY_KEYS.contains(key) || *key == RESULT || key.starts_with("policy.") && partial(key)
    })
}

fn values(run: &RunSummary, keys: &[&str]) -> Vec<String> {
    keys.iter().map(|key| run.setting(key).unwrap_or_else(|| "unset".to_owned())).collect()
}

/// `a = 1, b = 2`
pub(crate) fn assignments(keys: &[&str], values: &[String]) -> String {
    let pairs = keys.iter().zip(values).map(|(key, value)| format!("{key} = {value}"));
    pairs.collect::<Vec<_>>().join(", ")
}

fn contender_label(run: &RunSummary, keys: &[&str]) -> String {
    let tier = |name: &str| Some(format!("{name}: {}", run.setting(&format!("{name}.policy"))?));
    let label = match keys {
        [] => ["edge", "peer"].into_iter().filter_map(tier).collect::<Vec<_>>().join(", "),
        _ => keys.iter().filter_map(|key| run.setting(key)).collect::<Vec<_>>().join(" / "),
    };
    label + if run.clairvoyant { " (clairvoyant)" } else { "" }
}

/// The first of the contenders that are most nearly a plain LRU cache.
fn baseline(contenders: &[Contender<'_>], keys: &[&str]) -> usize {
    let plainness = |contender: &Contender<'_>| {
        let is = |key: &str, value: &str| contender.runs[0].setting(key).as_deref() == Some(value);
        let pull = keys.contains(&EDGE_POLICY) && is(EDGE_POLICY, "pull") && is(EVICTION, "lru");
        keys.iter().filter(|key| is(key, "lru")).count() + usize::from(pull)
    };
    (0..contenders.len()).rev().max_by_key(|index| plainness(&contenders[*index])).unwrap_or(0)
}

/// Items with equal keys together, in order of first appearance.
pub(crate) fn partition<T, K: Ord + Clone>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<(K, Vec<T>)> {
    let (mut parts, mut positions) = (Vec::<(K, Vec<T>)>::new(), BTreeMap::new());
    for item in items {
        let position = *positions.entry(key(&item)).or_insert_with_key(|key: &K| {
            parts.push((key.clone(), Vec::new()));
            parts.len() - 1
        });
        parts[position].1.push(item);
    }
    parts
}
