//! Runs one paper's scenario, with one seed, under whatever settings an experiment asks for.

use std::path::Path;
use std::sync::OnceLock;

use rayon::prelude::*;
use testbed_model::log::{Record, RequestRecord, Sink, SourceKind};
use testbed_model::{Action, InputError, Workload};
use testbed_report::{Meter, Metrics};
use testbed_scenario::{Monitor, Overrides, Scenario, World};
use toml::{Table, Value};

use crate::findings::StandIn;
use crate::{Paper, Study, Trace};

/// What errors name as the origin of a setting that the user did not write.
const OURS: &str = "testbed reproduce";
/// Keys that say how to run a scenario, which the experiments decide for themselves.
const FIXED: [&str; 7] =
    ["seed", "seeds", "engine", "log", "name", "description", "workload.trace"];

pub struct Lab<'a> {
    study: &'a Study<'a>,
    paper: &'a Paper,
    overrides: Overrides,
    seed: u64,
    stand_in: OnceLock<StandIn>,
}

/// A workload and its regions, ready for runs that differ in anything else.
pub struct Ground<'a> {
    lab: &'a Lab<'a>,
    overrides: Overrides,
    pub world: World,
}

fn add(overrides: &mut Overrides, settings: &[&str]) {
    for (key, text) in settings.iter().filter_map(|setting| setting.split_once('=')) {
        overrides.set(key, text.parse().unwrap_or_else(|_| Value::from(text)), OURS);
    }
}

impl<'a> Lab<'a> {
    pub fn new(study: &'a Study, paper: &'a Paper, seed: u64) -> Result<Self, InputError> {
        let mut overrides = Overrides::default();
        add(&mut overrides, paper.settings);
        match &study.trace {
            Some(trace) => use_trace(&mut overrides, trace, study)?,
            None => add(&mut overrides, paper.generated),
        }
        for assignment in study.assignments {
            let key = assignment.split('=').next().unwrap_or_default().trim();
            if paper.varied.contains(&key) || FIXED.contains(&key) {
                let problem = format!("the experiments of `{}` set `{key}` themselves", paper.name);
                let error =
                    InputError::new(problem).in_file(Path::new(&format!("--set {assignment}")));
                return Err(
                    error.cure("leave it out, or use `testbed run` for a comparison of your own")
                );
            }
            overrides.assign(assignment)?;
        }
        Ok(Self { study, paper, overrides, seed, stand_in: OnceLock::new() })
    }

    /// Whether the workload is a real one.
    pub fn has_trace(&self) -> bool {
        self.study.trace.is_some()
    }

    /// Reads or generates the workload. The first one is what the findings describe.
    pub fn ground(&self, settings: &[&str]) -> Result<Ground<'_>, InputError> {
        let mut overrides = self.overrides.clone();
        add(&mut overrides, settings);
        let scenario = self.scenario(&overrides)?;
        let world = scenario.world(&scenario.variants()[0], self.seed)?;
        self.stand_in.get_or_init(|| StandIn::new(self.paper, self.study, &world));
        Ok(Ground { lab: self, overrides, world })
    }

    pub fn stand_in(self) -> Option<StandIn> {
        self.stand_in.into_inner()
    }

    fn scenario(&self, overrides: &Overrides) -> Result<Scenario, InputError> {
        let name = self.paper.scenario;
        let text = (self.study.bundled)(name)
            .ok_or_else(|| InputError::new(format!("the scenario `{name}` is not bundled")))?;
        Scenario::parse(text, Path::new(&format!("{name}.toml")), overrides, self.study.registry)
    }
}

fn use_trace(overrides: &mut Overrides, trace: &Trace, study: &Study) -> Result<(), InputError> {
    overrides.set_path("workload.trace", &trace.file, "--trace");
    for (key, flag, path) in [
        ("workload.graph", "--graph", &trace.graph),
        ("workload.places", "--places", &trace.places),
    ] {
        path.iter().for_each(|path| _ = overrides.set_path(key, path, flag));
    }
    let file = &trace.regions;
    let text = match file.to_str().and_then(study.bundled).filter(|_| !file.is_file()) {
        Some(text) => text.to_owned(),
        None => Scenario::load(file, &Overrides::default(), study.registry)?.resolved(),
    };
    let scenario: Table = text.parse().unwrap_or_default();
    let regions =
        scenario.get("region").filter(|regions| regions.get(0).is_some()).ok_or_else(|| {
            InputError::new("has no [[region]]")
                .in_file(file)
                .cure("name a scenario that lists the trace's regions")
        })?;
    let origin = scenario.get("origin").and_then(|origin| origin.get("region"));
    let flag = format!("--regions {}", file.display());
    overrides.set("region", regions.clone(), &flag);
    origin
        .or(regions[0].get("name"))
        .inspect(|name| _ = overrides.set("origin.region", (*name).clone(), &flag));
    Ok(())
}

impl Ground<'_> {
    pub fn workload(&self) -> &Workload {
        &self.world.workload
    }

    fn run(&self, settings: &[&str], sink: &mut impl Sink) -> Result<(), InputError> {
        let plan = self.plan(settings)?;
        testbed_sim::run(&plan, self.lab.study.registry, sink, &Monitor::default())
    }

    pub fn plan(&self, settings: &[&str]) -> Result<testbed_scenario::Plan, InputError> {
        let mut overrides = self.overrides.clone();
        add(&mut overrides, settings);
        let scenario = self.lab.scenario(&overrides)?;
        let variant = &scenario.variants()[0];
        if let Some((key, _)) = variant.varied.first() {
            let error =
                InputError::new("cannot be a list here").for_key(key).cure("give one value");
            return Err(scenario.place(error));
        }
        scenario.plan(variant, &self.world)
    }

    /// The metrics of a run, each of whose requests also goes to `watch`.
    pub fn metrics(
        &self,
        settings: &[&str],
        watch: impl FnMut(&RequestRecord),
    ) -> Result<Metrics, InputError> {
        let mut sink = Watcher { meter: Some(Meter::over(&self.world.geography)), watch };
        self.run(settings, &mut sink)?;
        Ok(sink.meter.map(|meter| meter.finish()).unwrap_or_default())
    }

    /// The share of views that the user's own edge held; NaN without views. Posts pass through the
    /// caches too, but the papers that generate views count only those.
    pub fn view_hit_ratio(&self, settings: &[&str]) -> Result<f64, InputError> {
        let (mut views, mut hits) = (0.0, 0.0);
        let watch = |request: &RequestRecord| {
            if request.measured
                && self.workload().posts()[request.row as usize].action == Action::View
            {
                views += 1.0;
                hits += f64::from(is_own_edge(request));
            }
        };
        self.run(settings, &mut Watcher { meter: None, watch })?;
        Ok(hits / views)
    }
}

/// Whether the user's own edge had the video.
pub fn is_own_edge(request: &RequestRecord) -> bool {
    request.source_kind == SourceKind::Edge
        && request.source.is_some_and(|(_, region)| region == request.region)
}

/// Runs an experiment for each of `cases` on all cores.
pub fn each<C: Sync, T: Send, const N: usize>(
    cases: [C; N],
    run: impl Fn(&C) -> Result<T, InputError> + Sync + Send,
) -> Result<[T; N], InputError> {
    let outcomes: Vec<_> = cases.par_iter().map(run).collect();
    let results: Vec<T> = outcomes.into_iter().collect::<Result<_, _>>()?;
    Ok(results.try_into().unwrap_or_else(|_| unreachable!("each case has a result")))
}

/// A metric, or NaN where it is null.
pub fn figure(metrics: &Metrics, key: &str) -> f64 {
    metrics.get(key).unwrap_or(f64::NAN)
}

struct Watcher<'a, F> {
    meter: Option<Meter<'a>>,
    watch: F,
}

impl<F: FnMut(&RequestRecord)> Sink for Watcher<'_, F> {
    #[inline]
    fn record(&mut self, record: &Record) {
        self.meter.iter_mut().for_each(|meter| meter.record(record));
        if let Record::Request(request) = record {
            (self.watch)(request);
        }
    }
}
