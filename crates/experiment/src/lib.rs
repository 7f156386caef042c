//! Runs a scenario's grid of runs into a result folder.

mod agenda;
mod array;
mod estimate;
mod folder;
mod progress;
mod recording;
mod runner;

use std::io;
use std::path::PathBuf;

use signal_hook::consts::{SIGINT, SIGTERM};
use testbed_model::InputError;
use testbed_report::{ReportError, Summary, Watch, write_report};
use testbed_scenario::{Monitor, Scenario};

pub use array::run_task;
pub use estimate::describe;

use crate::agenda::Agenda;
use crate::folder::Folder;
use crate::recording::Recorder;

/// How to run an experiment. None of it changes a result.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The result folder; by default a new one under `results/`.
    pub out: Option<PathBuf>,
    /// Whether to finish an earlier result of the same scenario.
    pub resume: bool,
    /// The most runs at once; by default one sim run a core.
    pub jobs: Option<usize>,
    /// The loopback port on which to show the runs as they go; 0 for any free one.
    pub watch: Option<u16>,
    /// Whether sim runs are a Slurm job array, and live runs spread over an allocation.
    pub slurm: bool,
}

/// Why an experiment could not be carried out.
#[derive(Debug)]
pub enum Error {
    Input(InputError),
    Failed(String),
}

impl From<InputError> for Error {
    fn from(error: InputError) -> Self {
        Self::Input(error)
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

/// What an experiment left behind. It is whole only if `summary.complete`.
pub struct Outcome {
    pub folder: PathBuf,
    pub summary: Summary,
    pub interrupted: bool,
}

/// Checks the scenario, runs what is not finished, and writes the summary and the report.
pub fn run(scenario: &Scenario, options: &Options) -> Result<Outcome, Error> {
    let agenda = Agenda::new(scenario)?;
    if !options.slurm {
        agenda.preflight()?;
    } else if agenda.live_plans.len() < scenario.variants().len()
        && (options.watch.is_some() || options.jobs.is_some())
    {
        return Err(InputError::new("--watch and --jobs have no effect on a job array")
            .cure("leave them out")
            .into());
    }
    let watch = options.watch.map(watch).transpose()?;
    let folder = Folder::open(scenario, options, &agenda.inputs)?;
    let monitor = Monitor::default();
    for signal in [SIGINT, SIGTERM] {
        // A second signal ends the process at once; its nodes notice, and follow.
        signal_hook::flag::register_conditional_shutdown(signal, 1, monitor.stop.clone())?;
        signal_hook::flag::register(signal, monitor.stop.clone())?;
    }
    let mut summary = agenda.summary();
    let recorder = Recorder {
        scenario,
        folder: &folder,
        monitor: &monitor,
        watch: watch.as_ref(),
        slurm: options.slurm,
    };
    summary.failed = runner::run_pending(&agenda, &recorder, options.jobs)?;
    summary.runs = agenda.runs.iter().filter_map(|run| folder.finished(run)).collect();
    summary.complete = summary.runs.len() == agenda.runs.len();
    summary.write(&folder.path)?;
    if !summary.runs.is_empty() {
        write_report(&[&folder.path], &folder.path).map_err(|error| match error {
            ReportError::Input(error) => Error::Failed(error.to_string()),
            ReportError::Io(error) => error.into(),
        })?;
    }
    Ok(Outcome { folder: folder.path.clone(), summary, interrupted: monitor.is_stopped() })
}

fn watch(port: u16) -> Result<Watch, InputError> {
    let watch = Watch::serve(port).map_err(|cause| {
        InputError::new(format!("cannot serve on port {port}: {cause}"))
            .cure("choose another with --watch=PORT")
    })?;
    eprintln!("watching at http://{}/", watch.address());
    Ok(watch)
}
