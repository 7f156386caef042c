//! Works through the runs that have not finished, several at a time.

use std::sync::atomic::{AtomicUsize, Ordering};

use testbed_report::FailedRun;
use testbed_scenario::Engine;

use crate::agenda::{Agenda, Run};
use crate::recording::Recorder;
use crate::{Error, array, progress};

/// Returns the runs that failed. One that fails does not stop the others.
pub fn run_pending(
    agenda: &Agenda,
    recorder: &Recorder,
    jobs: Option<usize>,
) -> Result<Vec<FailedRun>, Error> {
    let all = &agenda.runs;
    let mut pending: Vec<&Run> =
        all.iter().filter(|run| recorder.folder.finished(run).is_none()).collect();
    pending.sort_by_key(|run| run.world);
    let earlier = all.len() - pending.len();
    let note = if earlier > 0 { format!(", {earlier} finished earlier") } else { String::new() };
    let runs = if all.len() == 1 { "run" } else { "runs" };
    eprintln!(
        "{}: {} {runs}{note}, into {}",
        agenda.scenario.name(),
        all.len(),
        recorder.folder.path.display()
    );

    let total = pending.iter().map(|run| run.rows).sum();
    let (live, sim): (Vec<&Run>, Vec<&Run>) =
        pending.into_iter().partition(|run| run.engine == Engine::Live);
    progress::shown(recorder.monitor, total, || {
        // Never both at once: the sim would take the cores that live timings depend on.
        let (mut failed, live_jobs) = if recorder.slurm {
            (array::submit(recorder, &sim)?, 1)
        } else {
            (run_here(agenda, recorder, &sim, jobs.unwrap_or_else(cores)), agenda.side_by_side())
        };
        failed.extend(run_here(agenda, recorder, &live, jobs.unwrap_or(live_jobs)));
        failed.sort_by(|a, b| a.dir.cmp(&b.dir));
        Ok(failed)
    })
}

/// `runs` are in order of world, so that few worlds are in memory at a time.
fn run_here(agenda: &Agenda, recorder: &Recorder, runs: &[&Run], workers: usize) -> Vec<FailedRun> {
    let workers = workers.min(runs.len());
    let next = AtomicUsize::new(0);
    let take = || {
        runs.get(next.fetch_add(1, Ordering::Relaxed)).filter(|_| !recorder.monitor.is_stopped())
    };
    let work = || {
        let mut failed = Vec::new();
        while let Some(run) = take() {
            if let Err(error) = recorder.attempt(run, || agenda.plan(run), workers) {
                failed.push(run.failed(error));
            }
            if runs
                .get(next.load(Ordering::Relaxed))
                .is_none_or(|upcoming| upcoming.world != run.world)
            {
                agenda.forget_world(run.world);
            }
        }
        failed
    };
    std::thread::scope(|scope| {
        let threads: Vec<_> = (0..workers).map(|_| scope.spawn(work)).collect();
        let join = |thread: std::thread::ScopedJoinHandle<_>| {
            thread.join().unwrap_or_else(|cause| std::panic::resume_unwind(cause))
        };
        threads.into_iter().flat_map(join).collect()
    })
}

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}
