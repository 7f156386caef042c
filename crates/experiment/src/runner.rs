//! Works through the runs that have not finished, several at a time.

use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicUsize, Ordering};

use testbed_report::{FailedRun, Watch};
use testbed_scenario::{Engine, Monitor};

use crate::agenda::{Agenda, Run};
use crate::folder::Folder;
use crate::recording::{self, Ended};
use crate::{Options, progress};

pub struct Runner<'a> {
    pub agenda: &'a Agenda<'a>,
    pub folder: &'a Folder,
    pub options: &'a Options,
    pub monitor: &'a Monitor,
    pub watch: Option<&'a Watch>,
}

impl Runner<'_> {
    /// Returns the runs that failed. One that fails does not stop the others.
    pub fn run_pending(&self) -> Vec<FailedRun> {
        let all = &self.agenda.runs;
        let mut pending: Vec<&Run> =
            all.iter().filter(|run| self.folder.finished(run).is_none()).collect();
        pending.sort_by_key(|run| run.world);
        let earlier = all.len() - pending.len();
        let note =
            if earlier > 0 { format!(", {earlier} finished earlier") } else { String::new() };
        let runs = if all.len() == 1 { "run" } else { "runs" };
        eprintln!(
            "{}: {} {runs}{note}, into {}",
            self.agenda.scenario.name(),
            all.len(),
            self.folder.path.display()
        );

        let total = pending.iter().map(|run| run.rows).sum();
        let (live, sim): (Vec<&Run>, Vec<&Run>) =
            pending.into_iter().partition(|run| run.engine == Engine::Live);
        let mut failed =
            progress::shown(self.monitor, total, || {
                // Never both at once: the sim would take the cores that live timings depend on.
                let mut failed = self.run_all(&sim, self.options.jobs.unwrap_or_else(cores));
                failed.extend(self.run_all(
                    &live,
                    self.options.jobs.unwrap_or_else(|| self.agenda.side_by_side()),
                ));
                failed
            });
        failed.sort_by(|a, b| a.dir.cmp(&b.dir));
        failed
    }

    /// `runs` are in order of world, so that few worlds are in memory at a time.
    fn run_all(&self, runs: &[&Run], workers: usize) -> Vec<FailedRun> {
        let workers = workers.min(runs.len());
        let next = AtomicUsize::new(0);
        let work = || {
            let mut failed = Vec::new();
            while let Some(run) = runs
                .get(next.fetch_add(1, Ordering::Relaxed))
                .filter(|_| !self.monitor.is_stopped())
            {
                if let Err(error) = self.attempt(run, workers) {
                    failed.push(run.failed(error));
                }
                if runs
                    .get(next.load(Ordering::Relaxed))
                    .is_none_or(|upcoming| upcoming.world != run.world)
                {
                    self.agenda.forget_world(run.world);
                }
            }
            failed
        };
        std::thread::scope(|scope| {
            let threads: Vec<_> = (0..workers).map(|_| scope.spawn(work)).collect();
            threads
                .into_iter()
                .flat_map(|thread| {
                    thread.join().unwrap_or_else(|cause| panic::resume_unwind(cause))
                })
                .collect()
        })
    }

    /// Runs one run into its folder. An interruption is no failure: the run is simply not finished.
    pub fn attempt(&self, run: &Run, side_by_side: usize) -> Result<(), String> {
        let record = || recording::record(self, run, side_by_side);
        // A fault in one policy, perhaps the user's own, must not lose the other runs.
        match panic::catch_unwind(AssertUnwindSafe(record)) {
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

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}
