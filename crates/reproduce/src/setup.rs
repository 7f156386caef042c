//! One paper's scenario with the user's changes and one seed: what all its runs start from.

use std::path::Path;
use std::sync::OnceLock;

use serde::Serialize;
use testbed_experiment::{Error, Experiment, bundled};
use testbed_model::InputError;
use testbed_scenario::World;
use toml::{Table, Value};

use crate::claim::Sample;
use crate::options::{Options, Trace, key_of};
use crate::runner::{Runner, with_settings};

/// Keys that say how to run a scenario, which the experiments decide for themselves.
const FIXED: [&str; 8] =
    ["seed", "seeds", "verdict", "engine", "log", "name", "description", "workload.trace"];

/// Keys that make another workload than the one from which a scenario draws its sample.
const ANOTHER_WORKLOAD: [&str; 7] = [
    "workload.users",
    "workload.videos",
    "workload.posts",
    "workload.duration",
    "workload.generator",
    "workload.graph",
    "workload.transform",
];

/// One paper's experiments.
pub struct Paper {
    pub name: &'static str,
    pub title: &'static str,
    /// The bundled scenario that they start from.
    pub scenario: &'static str,
    /// What they change in it.
    pub settings: &'static [&'static str],
    /// What they also change where the workload is generated, and is not the scenario's sample.
    pub generated: &'static [&'static str],
    /// The keys that they compare, which a user therefore cannot set.
    pub varied: &'static [&'static str],
    /// One seed's samples, of the same rows in the same order for every seed.
    pub measure: fn(&Setup) -> Result<Vec<Sample>, Error>,
}

/// The workloads that stood in for the paper's own, with the first seed.
#[derive(Default, Serialize)]
pub struct StandIns {
    pub workload: Option<StandIn>,
    /// That of the claims about peers, if they have their own.
    pub peer_workload: Option<StandIn>,
}

#[derive(Serialize)]
pub struct StandIn {
    pub scenario: &'static str,
    pub generator: Option<String>,
    pub trace: Option<String>,
    /// What was changed in the scenario for every run.
    pub settings: Vec<String>,
    /// Whether the scenario's sampling of videos was left out.
    pub unsampled: bool,
    pub rows: usize,
    pub users: usize,
    pub videos: usize,
    pub regions: usize,
    /// What the readers of the input found wrong with it.
    pub warnings: Vec<String>,
}

pub struct Setup<'a> {
    pub options: &'a Options<'a>,
    paper: &'a Paper,
    experiment: Experiment,
    /// The paper's changes to the scenario.
    settings: Vec<&'static str>,
    unsampled: bool,
    seed: u64,
    stand_in: OnceLock<StandIn>,
    peer_stand_in: OnceLock<StandIn>,
}

impl<'a> Setup<'a> {
    pub fn new(options: &'a Options, paper: &'a Paper, seed: u64) -> Result<Self, InputError> {
        refuse_compared_keys(options, paper)?;
        let without_sample = without_sample(bundled::text(paper.scenario)?);
        // The scenario's sample is sized for its own workload, and fits no other.
        let is_resized = ANOTHER_WORKLOAD.iter().any(|key| options.sets(key))
            && !options.sets("workload.sample_videos");
        let is_sampled = without_sample.is_some() && options.trace.is_none() && !is_resized;
        let without_sample = without_sample.filter(|_| !is_sampled);
        let unsampled = without_sample.is_some();
        let experiment = without_sample
            .map_or_else(|| Experiment::bundled(paper.scenario), Experiment::from_toml);

        let generated = if options.trace.is_none() && !is_sampled { paper.generated } else { &[] };
        let settings = [generated, paper.settings].concat();
        let mut experiment =
            with_settings(&experiment.policies(options.registry).set("engine", "sim"), &settings);
        if let Some(trace) = &options.trace {
            use_trace(&mut experiment, trace, options)?;
            // A trace would drop it, but the views or sizes that it adds are the paper's method.
            if let Some(name) = transform(bundled::text(paper.scenario)?).filter(|_| !unsampled) {
                experiment.overrides_mut().set("workload.transform", name, "--trace");
            }
        }
        for assignment in options.assignments {
            experiment.overrides_mut().assign(assignment)?;
        }
        Ok(Self {
            options,
            paper,
            experiment,
            settings,
            unsampled,
            seed,
            stand_in: OnceLock::new(),
            peer_stand_in: OnceLock::new(),
        })
    }

    /// Reads or generates the workload under these further settings, for any number of runs. The
    /// first one is what the findings describe.
    pub fn runner(&self, settings: &[&str]) -> Result<Runner, InputError> {
        let runner = Runner::new(with_settings(&self.experiment, settings), self.seed)?;
        self.stand_in.get_or_init(|| self.describe(runner.world()));
        Ok(runner)
    }

    /// The runner of another bundled scenario, for the claims about peers. There is none if the user
    /// chose the workload: every claim is then about theirs.
    pub fn peer_runner(&self, scenario: &'static str) -> Result<Option<Runner>, InputError> {
        let is_chosen =
            |key: &str| ANOTHER_WORKLOAD.contains(&key) || key.starts_with("workload.sample_");
        let Options { trace, assignments, .. } = self.options;
        if trace.is_some() || assignments.iter().any(|assignment| is_chosen(key_of(assignment))) {
            return Ok(None);
        }
        let paper = Paper { scenario, generated: &[], ..*self.paper };
        let setup = Setup::new(self.options, &paper, self.seed)?;
        let runner = setup.runner(&[])?;
        self.peer_stand_in.get_or_init(|| setup.describe(runner.world()));
        Ok(Some(runner))
    }

    pub fn into_stand_ins(self) -> StandIns {
        StandIns {
            workload: self.stand_in.into_inner(),
            peer_workload: self.peer_stand_in.into_inner(),
        }
    }

    fn describe(&self, World { workload, geography, .. }: &World) -> StandIn {
        let ours = self.settings.iter().filter(|setting| !self.options.sets(key_of(setting)));
        let ours = ours.map(|setting| (*setting).to_owned());
        let trace = self.options.trace.as_ref().and_then(|trace| trace.file.file_name());
        StandIn {
            scenario: self.paper.scenario,
            generator: workload.provenance.generator.clone(),
            trace: trace.map(|name| name.to_string_lossy().into_owned()),
            settings: ours.chain(self.options.assignments.iter().cloned()).collect(),
            unsampled: self.unsampled,
            rows: workload.posts().len(),
            users: workload.users.homes.len(),
            videos: workload.videos().len(),
            regions: geography.regions().len(),
            warnings: workload.provenance.warnings.clone(),
        }
    }
}

fn refuse_compared_keys(options: &Options, paper: &Paper) -> Result<(), InputError> {
    for assignment in options.assignments {
        let key = key_of(assignment);
        if paper.varied.contains(&key) || FIXED.contains(&key) {
            let problem = format!("the experiments of `{}` set `{key}` themselves", paper.name);
            return Err(InputError::new(problem)
                .in_file(Path::new(&format!("--set {assignment}")))
                .cure("leave it out, or use `testbed run` for a comparison of your own"));
        }
    }
    Ok(())
}

fn transform(text: &str) -> Option<Value> {
    text.parse::<Table>().ok()?.get("workload")?.get("transform").cloned()
}

/// A scenario's text without its `sample` transform, if it has one.
fn without_sample(text: &str) -> Option<String> {
    let mut scenario: Table = text.parse().ok()?;
    let workload = scenario.get_mut("workload")?.as_table_mut()?;
    workload.remove("transform").filter(|transform| transform.as_str() == Some("sample"))?;
    workload.retain(|key, _| !key.starts_with("sample_"));
    Some(scenario.to_string())
}

fn use_trace(
    experiment: &mut Experiment,
    trace: &Trace,
    options: &Options,
) -> Result<(), InputError> {
    let overrides = experiment.overrides_mut();
    overrides.set_path("workload.trace", &trace.file, "--trace");
    if let Some(graph) = &trace.graph {
        overrides.set_path("workload.graph", graph, "--graph");
    }
    if let Some(places) = &trace.places {
        overrides.set_path("workload.places", places, "--places");
    }
    let file = &trace.regions;
    let with_regions = match bundled::names().find(|name| Path::new(name) == file) {
        Some(name) if !file.is_file() => Experiment::bundled(name),
        _ => Experiment::from_file(file),
    };
    let resolved = with_regions.policies(options.registry).scenario()?.resolved();
    let scenario: Table = resolved.parse().unwrap_or_default();
    let regions =
        scenario.get("region").filter(|regions| regions.get(0).is_some()).ok_or_else(|| {
            InputError::new("has no [[region]]")
                .in_file(file)
                .cure("name a scenario that lists the trace's regions")
        })?;
    let flag = format!("--regions {}", file.display());
    overrides.set("region", regions.clone(), &flag);
    let origin = scenario.get("origin").and_then(|origin| origin.get("region"));
    if let Some(name) = origin.or(regions[0].get("name")) {
        overrides.set("origin.region", name.clone(), &flag);
    }
    Ok(())
}
