//! One run: from its plan, through an engine, to audited files.

use std::io;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;

use testbed_audit::{Facts, Fingerprint, Links};
use testbed_delivery::Change;
use testbed_model::InputError;
use testbed_model::log::{Fidelity, Record, Sink};
use testbed_report::{DetailCollector, LogWriter, Meter, RunContext, RunSummary, Watch};
use testbed_scenario::{Engine, Monitor, Payload, Plan, Scenario};

use crate::agenda::Run;
use crate::folder::Folder;

/// Where runs go, and who follows them.
pub struct Recorder<'a> {
    pub scenario: &'a Scenario,
    pub folder: &'a Folder,
    pub monitor: &'a Monitor,
    pub watch: Option<&'a Watch>,
    /// Whether runs go to a Slurm cluster.
    pub slurm: bool,
}

impl Recorder<'_> {
    /// Runs one run into its folder. An interruption is no failure: the run is simply not finished.
    pub fn attempt(
        &self,
        run: &Run,
        plan: impl FnOnce() -> Result<Plan, InputError>,
        side_by_side: usize,
    ) -> Result<(), String> {
        // A fault in one policy, perhaps the user's own, must not lose the other runs.
        match panic::catch_unwind(AssertUnwindSafe(|| record(self, run, plan()?, side_by_side))) {
            Ok(Ok(()) | Err(Ended::Interrupted)) => Ok(()),
            Ok(Err(Ended::Failed(error))) => Err(error),
            Err(cause) => {
                let text = cause
                    .downcast_ref::<String>()
                    .map(String::as_str)
                    .or(cause.downcast_ref::<&str>().copied());
                Err(format!("it panicked: {}", text.unwrap_or("no message")))
            }
        }
    }
}

/// Why a run did not finish.
enum Ended {
    Interrupted,
    Failed(String),
}

impl From<InputError> for Ended {
    fn from(error: InputError) -> Self {
        Self::Failed(error.to_string())
    }
}

impl From<io::Error> for Ended {
    fn from(error: io::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

/// Everything that listens to a run.
struct Listeners<'a> {
    meter: Meter<'a>,
    logs: Option<(LogWriter<'a>, DetailCollector<'a>)>,
    watch: Option<Box<dyn Sink + 'a>>,
}

impl Sink for Listeners<'_> {
    fn record(&mut self, record: &Record) {
        self.meter.record(record);
        if let Some((writer, details)) = &mut self.logs {
            writer.record(record);
            details.record(record);
        }
        if let Some(watch) = &mut self.watch {
            watch.record(record);
        }
    }
}

fn record(recorder: &Recorder, run: &Run, plan: Plan, side_by_side: usize) -> Result<(), Ended> {
    let dir = recorder.folder.start(run)?;
    let context = RunContext {
        workload: &plan.workload,
        geography: &plan.rules.geography,
        slot: plan.rules.slot,
        measured_from: plan.rules.measured_from,
        edge_storage: &plan.rules.edge.storage,
        edge_upload: &plan.rules.edge.upload,
    };
    let watch =
        recorder.watch.map(|watch| Box::new(watch.begin_run(&run.dir, context)) as Box<dyn Sink>);
    let mut listeners = Listeners { meter: Meter::new(context), logs: None, watch };
    if plan.log {
        facts(&plan).write(&dir)?;
        listeners.logs = Some((LogWriter::create(&dir, context)?, DetailCollector::new(context)));
    }
    let fidelity = drive(recorder, &plan, &dir, side_by_side, &mut listeners)?;
    let metrics = listeners.meter.finish();
    if let Some((writer, details)) = listeners.logs {
        writer.finish()?;
        details.finish().write(&dir)?;
        let violations: Vec<String> =
            testbed_audit::audit_run(&dir, &metrics).iter().map(|v| format!("\n  {v}")).collect();
        if !violations.is_empty() {
            return Err(Ended::Failed(format!("its audit found:{}", violations.concat())));
        }
    }
    Ok(recorder.folder.finish(&RunSummary {
        dir: run.dir.clone(),
        engine: plan.engine.name().to_owned(),
        seed: run.seed,
        settings: run.settings.clone(),
        metrics,
        payload_bytes: payload_bytes(&plan),
        clairvoyant: plan.clairvoyant,
        fidelity,
        warnings: plan.warnings.clone(),
    })?)
}

fn drive(
    recorder: &Recorder,
    plan: &Plan,
    dir: &Path,
    side_by_side: usize,
    listeners: &mut Listeners,
) -> Result<Option<Fidelity>, Ended> {
    let (registry, monitor) = (recorder.scenario.registry(), recorder.monitor);
    match plan.engine {
        // With the meter as its only sink, the sim is compiled without the journals.
        Engine::Sim if listeners.logs.is_none() && listeners.watch.is_none() => {
            testbed_sim::run(plan, registry, &mut listeners.meter, monitor)?
        }
        Engine::Sim => testbed_sim::run(plan, registry, listeners, monitor)?,
        Engine::Live => {
            let options =
                testbed_live::Options { dir: dir.to_owned(), side_by_side, slurm: recorder.slurm };
            return testbed_live::run(plan, &options, listeners, monitor).map(Some).map_err(
                |error| match error {
                    _ if monitor.is_stopped() => Ended::Interrupted,
                    testbed_live::Error::Interrupted => Ended::Interrupted,
                    testbed_live::Error::Input(error) => recorder.scenario.place(error).into(),
                    testbed_live::Error::Failed(error) => Ended::Failed(error),
                },
            );
        }
    }
    if monitor.is_stopped() { Err(Ended::Interrupted) } else { Ok(None) }
}

fn payload_bytes(plan: &Plan) -> Option<u64> {
    match plan.payload {
        Payload::AtMost(bytes) => Some(bytes),
        Payload::Full => None,
    }
}

fn facts(plan: &Plan) -> Facts {
    let rules = &plan.rules;
    let mut partitions = Vec::new();
    for fault in &plan.faults {
        match fault.change {
            Change::Partition(region) => partitions.push((region, fault.time, None)),
            Change::Heal(healed) => {
                let open = partitions
                    .iter_mut()
                    .filter(|(region, _, until)| *region == healed && until.is_none());
                open.for_each(|(_, _, until)| *until = Some(fault.time));
            }
            _ => {}
        }
    }
    let links = || {
        let degraded = plan.faults.iter().any(|fault| matches!(fault.change, Change::Degrade(_)));
        let risky = |route: &testbed_model::Route| {
            route.loss.0 > 0.0 || 4 * route.delay.micros() > plan.deadline.micros()
        };
        let unreliable = degraded || rules.network.routes.iter().any(risky);
        Links { network: (*rules.network).clone(), payload: payload_bytes(plan), unreliable }
    };
    Facts {
        trace: Fingerprint::of(&plan.workload),
        regions: rules.geography.regions().to_vec(),
        origin: rules.origin,
        slot: rules.slot,
        measured_from: rules.measured_from,
        peer_storage: rules.peer.as_ref().map_or(Some(0), |peer| peer.storage),
        peer_upload: rules.peer.as_ref().map_or(Some(0), |peer| peer.upload),
        edge_storage: rules.edge.storage.clone(),
        edge_upload: rules.edge.upload.clone(),
        partitions,
        links: (plan.engine == Engine::Live).then(links),
    }
}
