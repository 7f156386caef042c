//! The results, as Markdown tables and as JSON.

use std::fmt;

use comfy_table::Table;
use comfy_table::presets::ASCII_MARKDOWN;
use serde::Serialize;
use testbed_model::InputError;
use testbed_report::Estimate;
use testbed_scenario::World;

use crate::claim::{Expect, RULE, Reading, Scale, Verdict};
use crate::{Paper, Study};

const OVER_GENERATED: &str = "Each seed generates another workload.";
const OVER_A_TRACE: &str = "\
The trace is the same for every seed. A seed changes the regions of users without a place, any
generated views and sizes, the clusters, who is online and the policies' draws: an interval says
nothing of how another trace would differ.";

/// Every claim with its verdict. It displays as Markdown, and serializes as JSON.
#[derive(Serialize)]
pub struct Findings {
    format: u32,
    version: &'static str,
    seeds: u64,
    interval_over: &'static str,
    rule: &'static str,
    papers: Vec<Section>,
}

#[derive(Serialize)]
pub struct Section {
    paper: &'static str,
    title: &'static str,
    workload: Option<StandIn>,
    untested: Option<String>,
    claims: Vec<Finding>,
}

/// The workload that stood in for the paper's own, with the first seed.
#[derive(Serialize)]
pub struct StandIn {
    scenario: &'static str,
    generator: Option<String>,
    trace: Option<String>,
    /// What was changed in the scenario for every run.
    settings: Vec<String>,
    rows: usize,
    users: usize,
    videos: usize,
    regions: usize,
}

#[derive(Serialize)]
struct Finding {
    id: String,
    claim: String,
    source: &'static str,
    scale: Scale,
    paper: String,
    paper_figure: Option<f64>,
    ours: Option<f64>,
    interval: Option<(f64, f64)>,
    /// The means of the two figures that were compared.
    compared: Option<[f64; 2]>,
    by_seed: Vec<f64>,
    verdict: Option<Verdict>,
    untested: Option<&'static str>,
}

impl Findings {
    pub(crate) fn new(study: &Study, papers: Vec<Section>) -> Self {
        let interval_over = if study.trace.is_some() { OVER_A_TRACE } else { OVER_GENERATED };
        Self {
            format: 1,
            version: env!("CARGO_PKG_VERSION"),
            seeds: study.seeds,
            interval_over,
            rule: RULE,
            papers,
        }
    }
}

impl Section {
    pub(crate) fn new(paper: &Paper, workload: Option<StandIn>, by_seed: &[Vec<Reading>]) -> Self {
        let claims = (0..by_seed.first().map_or(0, Vec::len)).map(|claim| {
            Finding::new(&by_seed.iter().map(|seed| &seed[claim]).collect::<Vec<_>>())
        });
        Self {
            paper: paper.name,
            title: paper.title,
            workload,
            untested: None,
            claims: claims.collect(),
        }
    }

    pub(crate) fn untested(paper: &Paper, error: &InputError) -> Self {
        Self { untested: Some(error.to_string()), ..Self::new(paper, None, &[]) }
    }
}

impl StandIn {
    pub(crate) fn new(paper: &Paper, study: &Study, world: &World) -> Self {
        let workload = &world.workload;
        let scaled = paper.generated.iter().filter(|_| study.trace.is_none());
        let ours = scaled.chain(paper.settings).map(|setting| (*setting).to_owned());
        let key = |setting: &str| setting.split('=').next().map(|key| key.trim().to_owned());
        let stands =
            |setting: &String| study.assignments.iter().all(|own| key(own) != key(setting));
        let name = |trace: &crate::Trace| {
            trace.file.file_name().map(|name| name.to_string_lossy().into_owned())
        };
        Self {
            scenario: paper.scenario,
            generator: workload.provenance.generator.clone(),
            trace: study.trace.as_ref().and_then(name),
            settings: ours.filter(stands).chain(study.assignments.iter().cloned()).collect(),
            rows: workload.posts().len(),
            users: workload.users.homes.len(),
            videos: workload.videos().len(),
            regions: world.geography.regions().len(),
        }
    }
}

impl Finding {
    /// A claim is untested if any seed could not read it: leaving that seed out would bias the rest.
    fn new(by_seed: &[&Reading]) -> Self {
        let claim = &by_seed[0].claim;
        let figures: Result<Vec<[f64; 2]>, _> =
            by_seed.iter().map(|reading| reading.figures).collect();
        let (untested, figures) = (figures.as_ref().err().copied(), figures.unwrap_or_default());
        let effects: Vec<f64> = figures.iter().map(|figures| claim.effect(*figures)).collect();
        let estimate = Estimate::of(effects.iter().copied());
        let mean = |side: usize| Some(Estimate::of(figures.iter().map(|pair| pair[side]))?.mean);
        Self {
            id: claim.id.clone(),
            claim: claim.text.clone(),
            source: claim.source,
            scale: claim.scale,
            paper: claim.expectation(),
            paper_figure: if let Expect::AtLeast(figure) = claim.expect {
                Some(figure)
            } else {
                None
            },
            ours: estimate.map(|estimate| estimate.mean),
            interval: estimate.and_then(|estimate| estimate.interval()),
            compared: mean(0).zip(mean(1)).map(<[f64; 2]>::from),
            by_seed: effects,
            verdict: estimate.and_then(|estimate| claim.judge(&estimate)),
            untested,
        }
    }

    fn cells(&self) -> [String; 5] {
        let number = |value| self.scale.number(value);
        let ours = self.ours.zip(self.interval).map(|(mean, (low, high))| {
            format!("{}{} [{}, {}]", number(mean), self.scale.unit(), number(low), number(high))
        });
        let compared = self.compared.filter(|_| self.scale != Scale::Level);
        let digits = |value: f64| {
            if value.abs() < 10.0 { format!("{value:.4}") } else { format!("{value:.1}") }
        };
        let verdict = self.verdict.map(|verdict| <&str>::from(verdict).to_owned());
        [
            self.claim.clone(),
            format!("{} ({})", self.paper, self.source),
            ours.unwrap_or_default(),
            compared.map(|pair| pair.map(digits).join(", ")).unwrap_or_default(),
            verdict.unwrap_or_else(|| {
                format!("untested: {}", self.untested.unwrap_or("one seed gives no interval"))
            }),
        ]
    }
}

impl fmt::Display for StandIn {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { scenario, generator, trace, settings, rows, users, videos, regions } = self;
        match (trace, generator) {
            (Some(trace), _) => write!(f, "Workload: the trace `{trace}`")?,
            (None, generator) => {
                write!(f, "Workload: the `{}` generator", generator.as_deref().unwrap_or_default())?
            }
        }
        writeln!(f, "; {rows} rows, {users} users, {videos} videos, {regions} regions.")?;
        let with = if settings.is_empty() {
            String::new()
        } else {
            format!(" with `{}`", settings.join("`, `"))
        };
        writeln!(f, "Scenario: `{scenario}`{with}.")
    }
}

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Section { title, workload, untested, claims, .. } in &self.papers {
            writeln!(f, "### {title}\n")?;
            workload.iter().try_for_each(|workload| writeln!(f, "{workload}"))?;
            if let Some(reason) = untested {
                writeln!(f, "Untested: {reason}\n")?;
                continue;
            }
            let mut table = Table::new();
            table.load_style(ASCII_MARKDOWN).set_header([
                "Claim",
                "Paper",
                "Ours [95%]",
                "Compared",
                "Verdict",
            ]);
            writeln!(f, "{}\n", table.add_rows(claims.iter().map(Finding::cells)))?;
        }
        writeln!(f, "The papers' own data is private; the workloads named above stood in.")?;
        writeln!(
            f,
            "Intervals are Student's t over {} seeds. {}\n\n{}",
            self.seeds, self.interval_over, self.rule
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::claim::Claim;

    fn finding(pairs: &[(f64, f64)]) -> Finding {
        let claim = Claim::new("id", "A over B", "Fig. 1", Scale::Points, Expect::AtLeast(30.0));
        let readings: Vec<Reading> =
            pairs.iter().map(|(a, b)| claim.clone().read(*a, *b)).collect();
        Finding::new(&readings.iter().collect::<Vec<_>>())
    }

    #[test]
    fn the_interval_is_over_each_seeds_own_difference() {
        // 9, 10 and 11 points: the margin is t(2) / √3 = 4.3027 / 1.7321.
        let cells = finding(&[(0.19, 0.1), (0.6, 0.5), (0.71, 0.6)]).cells();
        let expected = [
            "A over B",
            "+30 pt (Fig. 1)",
            "+10.00 pt [+7.52, +12.48]",
            "0.5000, 0.4000",
            "holds in direction only",
        ];
        assert_eq!(cells, expected);
    }

    #[test]
    fn one_unread_seed_leaves_the_claim_untested() {
        let finding = finding(&[(0.9, 0.1), (f64::NAN, 0.1), (0.9, 0.1)]);
        assert_eq!((finding.ours, finding.verdict), (None, None));
        assert!(finding.cells()[4].starts_with("untested: a ratio"));
    }
}
