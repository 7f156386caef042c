//! An experiment that has been checked, from its start to its results.

use std::net::SocketAddr;
use std::path::Path;

use testbed_model::InputError;
use testbed_report::{ReportError, Watch, write_report};
use testbed_scenario::Scenario;

use crate::array;
use crate::engine::{self, Context};
use crate::error::Error;
use crate::folder::{Destination, Folder};
use crate::grid::{Grid, PlannedRun};
use crate::handle::Handle;
use crate::recording::Recorder;
use crate::results::Results;
use crate::runner::{Runner, cores};

/// How to run an experiment. None of it changes a result.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The result folder, if there is to be one.
    pub destination: Option<Destination>,
    /// Whether the results hold each run's log.
    pub keep_logs: bool,
    /// The most runs at once; by default one a core, and live runs as memory allows.
    pub jobs: Option<usize>,
    /// The loopback port on which to show the runs as they go; 0 for any free one.
    pub watch: Option<u16>,
    /// Whether in-process runs are a Slurm job array, and live runs spread over an allocation.
    pub slurm: bool,
    /// Who follows the runs, and may stop them.
    pub handle: Handle,
}

/// An experiment whose input is sound and whose folder is open, before its first run.
pub struct Launch<'a> {
    grid: Grid<'a>,
    options: &'a Options,
    folder: Option<Folder>,
    watch: Option<Watch>,
}

impl<'a> Launch<'a> {
    /// Checks every run, and only then takes the port and the folder.
    pub fn new(scenario: &'a Scenario, options: &'a Options) -> Result<Self, Error> {
        if options.destination.is_none() && (options.slurm || options.watch.is_some()) {
            return Err(InputError::new("Slurm and watching need a result folder").into());
        }
        let mut grid = Grid::new(scenario, options.destination.is_some(), options.slurm)?;
        if !options.slurm {
            grid.preflight()?;
        } else if grid.live_plans.len() < scenario.variants().len()
            && (options.watch.is_some() || options.jobs.is_some())
        {
            return Err(InputError::new("--watch and --jobs have no effect on a job array")
                .cure("leave them out")
                .into());
        }
        grid.measure_workload()?;
        let watch = options.watch.map(serve).transpose()?;
        let open = |destination| Folder::open(scenario, destination, &grid.files);
        let folder = options.destination.as_ref().map(open).transpose()?;
        Ok(Self { grid, options, folder, watch })
    }

    /// The result folder.
    pub fn folder(&self) -> Option<&Path> {
        self.folder.as_ref().map(|folder| folder.path.as_path())
    }

    /// Where the runs can be watched.
    pub fn watch_address(&self) -> Option<SocketAddr> {
        self.watch.as_ref().map(Watch::address)
    }

    /// How many runs the experiment has.
    pub fn runs(&self) -> usize {
        self.grid.runs.len()
    }

    /// How many of them the folder holds already.
    pub fn finished_earlier(&self) -> usize {
        self.runs() - self.pending().len()
    }

    /// In order of workload, so that few workloads are in memory at a time.
    fn pending(&self) -> Vec<&PlannedRun<'a>> {
        let is_pending = |run: &&PlannedRun| {
            self.folder.as_ref().is_none_or(|folder| folder.finished(run).is_none())
        };
        let mut pending: Vec<_> = self.grid.runs.iter().filter(is_pending).collect();
        pending.sort_by_key(|run| run.world);
        pending
    }

    /// Does the runs that have not finished. With a folder, it then writes the summary and the
    /// report, of an incomplete result too.
    pub fn run(self) -> Result<Results, Error> {
        let Options { keep_logs, jobs, slurm, ref handle, .. } = *self.options;
        let scenario = self.grid.scenario;
        let monitor = handle.monitor();
        let recorder = self.folder.as_ref().map(|folder| Recorder {
            scenario,
            folder,
            monitor,
            watch: self.watch.as_ref(),
            slurm,
        });
        let runner = Runner {
            grid: &self.grid,
            context: Context::in_memory(scenario, monitor),
            recorder: recorder.as_ref(),
            handle,
            keep_logs,
        };
        let pending = self.pending();
        handle.expect(pending.iter().map(|run| run.rows).sum(), 0);
        let (live, in_process): (Vec<_>, Vec<_>) =
            pending.into_iter().partition(|run| engine::starts_processes(run.engine));

        // Never both kinds at once: the others would take the cores that live timings depend on.
        let mut summary = self.grid.summary();
        let mut outcomes = Vec::new();
        match &recorder {
            Some(recorder) if slurm => summary.failed = array::submit(recorder, &in_process)?,
            _ => outcomes = runner.run(&in_process, jobs.unwrap_or_else(cores)),
        }
        let live_jobs = || if slurm { 1 } else { self.grid.side_by_side() };
        outcomes.extend(runner.run(&live, jobs.unwrap_or_else(live_jobs)));

        let stored = |run| Some((self.folder.as_ref()?.finished(run)?, None));
        let mut finished: Vec<_> = self.grid.runs.iter().map(stored).collect();
        for (run, outcome) in outcomes {
            match outcome {
                Ok(measured) => finished[run.number - 1] = Some(measured),
                Err(error) => summary.failed.push(run.failed(error)),
            }
        }
        let logs: Vec<_>;
        (summary.runs, logs) = finished.into_iter().flatten().unzip();
        summary.failed.sort_by(|a, b| a.dir.cmp(&b.dir));
        summary.complete = summary.runs.len() == self.runs();
        if let Some(folder) = self.folder() {
            summary.write(folder)?;
            if !summary.runs.is_empty() {
                write_report(&[folder], folder).map_err(|error| match error {
                    ReportError::Input(error) => Error::Failed(error.to_string()),
                    ReportError::Io(error) => error.into(),
                })?;
            }
        }
        let complete = summary.complete;
        let results = Results::new(summary, logs, !complete && monitor.is_stopped());
        if complete { Ok(results) } else { Err(Error::Incomplete(Box::new(results))) }
    }
}

fn serve(port: u16) -> Result<Watch, InputError> {
    Watch::serve(port).map_err(|cause| {
        InputError::new(format!("cannot serve on port {port}: {cause}"))
            .cure("choose another with --watch=PORT")
    })
}
