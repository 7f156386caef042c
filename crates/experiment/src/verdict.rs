//! The further runs that a verdict needs, and its figures from those and the experiment's own.
//!
//! They are numbered after the experiment's own, and are stored, resumed and sent to Slurm as those
//! are. They keep no logs, and are in no table.

use testbed_model::InputError;
use testbed_report::{Contender, RunSummary, Verdict};
use testbed_scenario::{Scenario, Trial, World};

use crate::planned_run::PlannedRun;

/// The runs of the scenario's trial that are not among its own. `world` is that of the first seed,
/// and theirs are numbered from `first_world`, seed by seed.
pub fn further_runs<'a>(
    scenario: &'a Scenario,
    world: &World,
    first_world: usize,
) -> Result<Vec<PlannedRun<'a>>, InputError> {
    let mut runs = Vec::new();
    let Some(trial) = scenario.trial() else { return Ok(runs) };
    for (index, variant) in trial.variants.iter().enumerate() {
        let plan = scenario.plan(variant, world)?;
        for (repeat, &seed) in trial.seeds.iter().enumerate() {
            let number = number(scenario, trial, index, repeat);
            if number > scenario.runs() {
                runs.push(PlannedRun::new(
                    scenario,
                    number,
                    variant,
                    seed,
                    &plan,
                    first_world + repeat,
                ));
            }
        }
    }
    Ok(runs)
}

/// The number of the run that has this variant and this seed of the trial, both by position.
fn number(scenario: &Scenario, trial: &Trial, variant: usize, repeat: usize) -> usize {
    let own_seeds = scenario.seeds().len();
    match trial.same_as[variant] {
        Some(own) if repeat < own_seeds => own * own_seeds + repeat + 1,
        _ => scenario.runs() + variant * trial.seeds.len() + repeat + 1,
    }
}

/// The verdict, if the scenario asks for one. `finished` gives a run by its number.
pub fn gather<'a>(
    scenario: &Scenario,
    finished: impl Fn(usize) -> Option<&'a RunSummary>,
) -> Option<Verdict> {
    let Some(trial) = scenario.trial() else {
        return scenario.asks_for_verdict().then_some(Verdict::Withheld);
    };
    let contender = |variant| {
        let seeds = 0..trial.seeds.len();
        let runs = seeds.map(|repeat| finished(number(scenario, trial, variant, repeat)));
        Some(Contender::of(&runs.collect::<Option<Vec<_>>>()?))
    };
    let mut policies: Vec<_> = (0..trial.variants.len()).map(contender).collect::<Option<_>>()?;
    let (never_evict, no_peers) = (Box::new(policies.pop()?), Box::new(policies.pop()?));
    Some(Verdict::Figures { seeds: trial.seeds.clone(), policies, no_peers, never_evict })
}
