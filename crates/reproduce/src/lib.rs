//! The experiments behind each paper's claims.
//!
//! Each paper starts from its bundled scenario, runs it in the sim once a seed under the settings
//! that its claims compare, and reads two figures for each claim. A verdict follows from their
//! 95% interval over the seeds.

mod buzztraq;
mod claim;
mod events;
mod findings;
mod geocascade;
mod lab;
mod prefetcher;
mod psar;

use std::path::PathBuf;

use rayon::prelude::*;
use testbed_model::InputError;
use testbed_policy::Registry;

use crate::claim::Reading;
pub use crate::findings::Findings;
use crate::findings::Section;
use crate::lab::Lab;

/// What to reproduce, and on what.
pub struct Study<'a> {
    pub registry: &'a Registry,
    /// The text of the bundled scenario with this name.
    pub bundled: fn(&str) -> Option<&'static str>,
    /// One of [`paper_names`], or `None` for all.
    pub paper: Option<&'a str>,
    /// In place of the generated workloads.
    pub trace: Option<Trace>,
    /// `KEY=VALUE` for every run, as `--set` takes them.
    pub assignments: &'a [String],
    /// Each experiment runs with the seeds from 1 to this.
    pub seeds: u64,
}

/// A real workload.
pub struct Trace {
    pub file: PathBuf,
    pub graph: Option<PathBuf>,
    pub places: Option<PathBuf>,
    /// A scenario file, or a bundled scenario's name, whose `[[region]]` tables the trace uses.
    pub regions: PathBuf,
}

/// One paper's experiments.
struct Paper {
    name: &'static str,
    title: &'static str,
    /// The bundled scenario that they start from.
    scenario: &'static str,
    /// What they change in it, and what only where its workload is generated.
    settings: &'static [&'static str],
    generated: &'static [&'static str],
    /// The keys that they compare, which a user therefore cannot set.
    varied: &'static [&'static str],
    /// One seed's readings, of the same claims in the same order for every seed.
    measure: fn(&Lab) -> Result<Vec<Reading>, InputError>,
}

const PAPERS: [Paper; 5] =
    [psar::PAPER, geocascade::PAPER, buzztraq::PAPER, prefetcher::PAPER, events::PAPER];

/// The values of [`Study::paper`].
pub fn paper_names() -> [&'static str; 5] {
    PAPERS.map(|paper| paper.name)
}

/// Runs the experiments on all cores, and calls `finished` with each paper's name as it ends.
///
/// A paper that cannot run, such as on a trace without a column that it needs, is reported with its
/// reason. It is an error only if no paper can run.
pub fn reproduce(study: &Study, finished: impl Fn(&str) + Sync) -> Result<Findings, InputError> {
    let chosen = |paper: &&Paper| study.paper.is_none_or(|name| name == paper.name);
    let papers: Vec<&Paper> = PAPERS.iter().filter(chosen).collect();
    let outcomes: Vec<_> =
        papers.iter().map(|paper| test(study, paper).inspect(|_| finished(paper.name))).collect();
    if let Some(Err(error)) = outcomes.first().filter(|_| outcomes.iter().all(Result::is_err)) {
        return Err(error.clone());
    }
    let section = |(paper, outcome): (&Paper, Result<Section, InputError>)| {
        outcome.unwrap_or_else(|error| Section::untested(paper, &error))
    };
    Ok(Findings::new(study, papers.into_iter().zip(outcomes).map(section).collect()))
}

fn test(study: &Study, paper: &Paper) -> Result<Section, InputError> {
    let one_seed = |seed| {
        let lab = Lab::new(study, paper, seed)?;
        Ok(((paper.measure)(&lab)?, lab.stand_in()))
    };
    // Collected whole, so that the error reported is the first seed's and not the quickest's.
    let by_seed: Vec<Result<_, InputError>> =
        (1..=study.seeds).into_par_iter().map(one_seed).collect();
    let (readings, stand_ins): (Vec<_>, Vec<_>) = by_seed.into_iter().collect::<Result<_, _>>()?;
    Ok(Section::new(paper, stand_ins.into_iter().next().flatten(), &readings))
}
