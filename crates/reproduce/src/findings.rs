//! All the results, in the shape of their JSON.

use serde::Serialize;
use testbed_experiment::Error;

use crate::claim::{Kind, RULE, Sample};
use crate::finding::{self, Finding};
use crate::options::Options;
use crate::setup::{Paper, StandIns};

const OVER_GENERATED: &str = "Each seed generates another workload.";
const OVER_A_TRACE: &str = "\
The trace is the same for every seed. A seed changes the regions of users without a place, any
generated views and sizes, the clusters, who is online and the policies' draws: an interval says
nothing of how another trace would differ.";

/// Every check and claim with its verdict. It displays as Markdown, and serializes as JSON.
#[derive(Serialize)]
pub struct Findings {
    format: u32,
    version: &'static str,
    pub(crate) seeds: u64,
    pub(crate) interval_over: &'static str,
    pub(crate) rule: &'static str,
    pub(crate) papers: Vec<Section>,
}

/// One paper's.
#[derive(Serialize)]
pub(crate) struct Section {
    paper: &'static str,
    pub title: &'static str,
    #[serde(flatten)]
    pub stand_ins: StandIns,
    pub untested: Option<String>,
    pub checks: Vec<Finding>,
    pub claims: Vec<Finding>,
    pub comparisons: Vec<Finding>,
}

impl Findings {
    pub(crate) fn new(options: &Options, papers: Vec<Section>) -> Self {
        Self {
            format: 2,
            version: env!("CARGO_PKG_VERSION"),
            seeds: options.seeds,
            interval_over: if options.trace.is_some() { OVER_A_TRACE } else { OVER_GENERATED },
            rule: RULE,
            papers,
        }
    }
}

impl Section {
    pub fn new(paper: &Paper, stand_ins: StandIns, by_seed: &[Vec<Sample>]) -> Self {
        let all = finding::judge(by_seed);
        let of_kind = |kind| {
            all.iter().filter(|finding| finding.definition.kind() == kind).cloned().collect()
        };
        Self {
            paper: paper.name,
            title: paper.title,
            stand_ins,
            untested: None,
            checks: of_kind(Kind::Check),
            claims: of_kind(Kind::Claim),
            comparisons: of_kind(Kind::Comparison),
        }
    }

    pub fn untested(paper: &Paper, error: &Error) -> Self {
        Self { untested: Some(error.to_string()), ..Self::new(paper, StandIns::default(), &[]) }
    }
}
