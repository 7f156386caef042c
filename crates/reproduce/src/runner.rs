//! Runs that share one workload and differ in anything else.

use rayon::prelude::*;
use testbed_experiment::{Error, Experiment, SharedWorkload};
use testbed_metrics::Metrics;
use testbed_model::log::{Record, RequestRecord, Sink, SourceKind};
use testbed_model::{Action, InputError, Workload};
use testbed_scenario::{Plan, World};
use toml::Value;

/// What errors name as the origin of a setting that the user did not write.
const OURS: &str = "testbed reproduce";

pub struct Runner {
    experiment: Experiment,
    shared: SharedWorkload,
}

impl Runner {
    pub fn new(experiment: Experiment, seed: u64) -> Result<Self, InputError> {
        Ok(Self { shared: SharedWorkload::new(&experiment, seed)?, experiment })
    }

    pub fn world(&self) -> &World {
        self.shared.world()
    }

    pub fn workload(&self) -> &Workload {
        &self.world().workload
    }

    pub fn plan(&self, settings: &[&str]) -> Result<Plan, InputError> {
        self.shared.plan(&with_settings(&self.experiment, settings))
    }

    /// The metrics of a run, each of whose requests also goes to `on_request`.
    pub fn run(
        &self,
        settings: &[&str],
        on_request: impl FnMut(&RequestRecord),
    ) -> Result<Metrics, Error> {
        self.shared.run(&with_settings(&self.experiment, settings), &mut Requests(on_request))
    }

    /// The share of the measured views among `counted` that the user's own edge held, which is NaN
    /// without any, and the run's metrics. Posts pass through the caches too, but the papers that
    /// generate views count only those.
    pub fn view_hit_ratio(
        &self,
        settings: &[&str],
        counted: impl Fn(&RequestRecord) -> bool,
    ) -> Result<(f64, Metrics), Error> {
        let posts = self.workload().posts();
        let mut views = 0.0;
        let mut hits = 0.0;
        let metrics = self.run(settings, |request| {
            let is_view = posts[request.row as usize].action == Action::View;
            if request.measured && is_view && counted(request) {
                views += 1.0;
                hits += f64::from(is_own_edge(request));
            }
        })?;
        Ok((hits / views, metrics))
    }
}

/// A copy of `experiment` with each `KEY=VALUE` set. The value is TOML, or else a bare string.
pub fn with_settings(experiment: &Experiment, settings: &[&str]) -> Experiment {
    let mut experiment = experiment.clone();
    for (key, text) in settings.iter().filter_map(|setting| setting.split_once('=')) {
        let value = text.parse().unwrap_or_else(|_| Value::from(text));
        experiment.overrides_mut().set(key, value, OURS);
    }
    experiment
}

/// Whether the user's own edge had the video.
pub fn is_own_edge(request: &RequestRecord) -> bool {
    request.source_kind == SourceKind::Edge
        && request.source.is_some_and(|(_, region)| region == request.region)
}

/// Maps `cases` on all cores. The error is that of the first case that has one.
pub fn in_parallel<C: Sync, T: Send, const N: usize>(
    cases: [C; N],
    run: impl Fn(&C) -> Result<T, Error> + Sync + Send,
) -> Result<[T; N], Error> {
    let outcomes: Vec<_> = cases.par_iter().map(run).collect();
    let results: Vec<T> = outcomes.into_iter().collect::<Result<_, _>>()?;
    Ok(results.try_into().unwrap_or_else(|_| unreachable!("each case has a result")))
}

/// A metric, or NaN where it is null.
pub fn metric(metrics: &Metrics, key: &str) -> f64 {
    metrics.get(key).unwrap_or(f64::NAN)
}

struct Requests<F>(F);

impl<F: FnMut(&RequestRecord)> Sink for Requests<F> {
    fn record(&mut self, record: &Record) {
        if let Record::Request(request) = record {
            (self.0)(request);
        }
    }
}
