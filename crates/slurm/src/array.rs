//! One command, run as many tasks.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use crate::command::{failed, output, pause, slurm};
use crate::jobs::{JobId, Jobs, SUCCESS, has_ended};
use crate::limits::{self, Refusal};
use crate::{Error, script};

/// Looks at the queue start often, for short jobs, and thin out, to spare the cluster's controller.
const FIRST_POLL: Duration = Duration::from_millis(250);
const SLOWEST_POLL: Duration = Duration::from_secs(10);

/// How long the controller may be out of reach before the wait is given up.
const OUTAGE: Duration = Duration::from_secs(300);

/// How often a full queue is tried when no task of ours has left it: other jobs may have.
const RETRY: Duration = Duration::from_secs(30);

/// A job array. The program, the working directory and `logs` must be on a file system that the
/// cluster's hosts share.
#[derive(Clone, Debug)]
pub struct Array {
    /// As `squeue` shows it.
    pub name: String,
    /// The program and its arguments. A task's number is added as the last.
    pub command: Vec<OsString>,
    /// The numbers of the tasks to run: any, in any order.
    pub tasks: Vec<usize>,
    /// The folder, created if need be, in which each task's output is appended to `task-N.log`.
    pub logs: PathBuf,
}

/// How many tasks are in each state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    /// Not yet submitted, since a limit on queued jobs leaves no room for them.
    pub unsubmitted: usize,
    /// In the queue.
    pub waiting: usize,
    /// Started, and not yet ended.
    pub running: usize,
    /// Ended with status 0.
    pub succeeded: usize,
    /// Ended in any other way.
    pub failed: usize,
}

/// A task that did not end with status 0.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FailedTask {
    /// Its number, one of [`Array::tasks`].
    pub task: usize,
    /// Slurm's word, such as `FAILED`, `TIMEOUT` or `OUT_OF_MEMORY`; or `UNKNOWN` if Slurm has no
    /// record of the task, as when it was cancelled before it started.
    pub state: String,
    /// Absent if the task never started, or its host cannot see the folder.
    pub log: PathBuf,
}

impl Array {
    /// Submits the tasks, in as many arrays as the cluster's size limit requires and as its limits on
    /// queued jobs leave room, and waits for all. Whatever ends the wait early also cancels them.
    pub fn run(
        &self,
        interrupted: &AtomicBool,
        mut on_progress: impl FnMut(Progress),
    ) -> Result<Vec<FailedTask>, Error> {
        let mut submitter = Submitter {
            array: self,
            interrupted,
            largest: limits::largest_array()?,
            logs: std::path::absolute(&self.logs)?,
            rest: &self.tasks,
            jobs: Jobs::default(),
            full: None,
        };
        std::fs::create_dir_all(&submitter.logs)?;
        submitter.fill_queue()?;
        on_progress(submitter.progress());
        let mut gap = FIRST_POLL;
        let mut last_answer = Instant::now();
        while submitter.jobs.queued() > 0 || !submitter.rest.is_empty() {
            pause(gap, interrupted)?;
            gap = gap.mul_f64(1.1).min(SLOWEST_POLL);
            let answer = submitter.jobs.refresh();
            let answer = match answer.is_ok().then(|| submitter.fill_queue()) {
                // After any other failure of `sbatch`, trying again could submit a task twice.
                Some(Err(error)) if !is_unreachable(&error) => return Err(error),
                filled => filled.unwrap_or(answer),
            };
            match answer {
                Ok(()) => last_answer = Instant::now(),
                Err(error) if last_answer.elapsed() > OUTAGE => return Err(error),
                Err(_) => {}
            }
            on_progress(submitter.progress());
        }
        let ended = self.tasks.iter().zip(submitter.jobs.states());
        let describe = |(&task, state): (&usize, &str)| FailedTask {
            task,
            state: state.into(),
            log: self.logs.join(format!("task-{task}.log")),
        };
        Ok(ended.filter(|(_, state)| *state != SUCCESS).map(describe).collect())
    }

    fn submit(&self, tasks: &[usize], logs: &Path) -> Result<JobId, Error> {
        let mut sbatch = slurm("sbatch");
        sbatch.args(["--parsable", "--output=/dev/null"]).env_remove("SBATCH_WAIT");
        sbatch
            .arg(format!("--job-name={}", self.name))
            .arg(format!("--array=0-{}", tasks.len() - 1));
        let answer = output(&mut sbatch, &script::batch(&self.command, tasks, logs))?;
        JobId::parse(&answer)
            .ok_or_else(|| failed("sbatch", format!("no job number in `{}`", answer.trim())))
    }
}

fn is_unreachable(error: &Error) -> bool {
    matches!(error, Error::Failed { message, .. } if message.contains("(connect failure)"))
}

/// The tasks of an [`Array`] on their way into the queue.
struct Submitter<'a> {
    array: &'a Array,
    interrupted: &'a AtomicBool,
    /// The most tasks of one array.
    largest: usize,
    logs: PathBuf,
    /// The tasks that have not been submitted.
    rest: &'a [usize],
    jobs: Jobs,
    full: Option<FullQueue>,
}

/// The last time that there was no room for even one task.
#[derive(Clone, Copy)]
struct FullQueue {
    at: Instant,
    /// Our tasks in the queue at that time.
    queued: usize,
    /// Whether the user had no job at all that could have caused it.
    is_unexplained: bool,
}

impl Submitter<'_> {
    /// Submits until no task or no room is left. Slurm does not say how much room there is, so an
    /// array's size doubles until one is refused, and halves from then on.
    fn fill_queue(&mut self) -> Result<(), Error> {
        let queued = self.jobs.queued();
        let mut size = match self.full {
            None => self.largest,
            Some(full) if queued < full.queued => full.queued - queued,
            Some(full) if queued == 0 || full.at.elapsed() >= RETRY => 1,
            Some(_) => return Ok(()),
        };
        let mut was_refused = false;
        while !self.rest.is_empty() {
            pause(Duration::ZERO, self.interrupted)?;
            size = size.min(self.largest).min(self.rest.len());
            let error = match self.array.submit(&self.rest[..size], &self.logs) {
                Ok(id) => {
                    self.jobs.push(id, size);
                    self.rest = &self.rest[size..];
                    size *= if was_refused { 1 } else { 2 };
                    continue;
                }
                Err(error) => error,
            };
            match (Refusal::of(&error), size) {
                (None, _) | (Some(Refusal::ArraySize), 1) => return Err(error),
                (Some(Refusal::ArraySize), _) => self.largest = size / 2,
                (Some(refusal), 1) => return self.note_full_queue(refusal, error),
                (Some(_), _) => {}
            }
            size /= 2;
            was_refused = true;
        }
        Ok(())
    }

    /// A user who has no jobs and is still at their own limit may submit none. That must be seen
    /// twice, since their last job may have ended just after a refusal.
    fn note_full_queue(&mut self, refusal: Refusal, error: Error) -> Result<(), Error> {
        let queued = self.jobs.queued();
        let is_unexplained =
            refusal == Refusal::UserLimit && queued == 0 && !limits::user_has_jobs()?;
        if is_unexplained && self.full.is_some_and(|full| full.is_unexplained) {
            return Err(Error::NoRoom(Box::new(error)));
        }
        self.full = Some(FullQueue { at: Instant::now(), queued, is_unexplained });
        Ok(())
    }

    fn progress(&self) -> Progress {
        let mut progress = Progress { unsubmitted: self.rest.len(), ..Progress::default() };
        for state in self.jobs.states() {
            *match state {
                SUCCESS => &mut progress.succeeded,
                "RUNNING" | "COMPLETING" => &mut progress.running,
                state if has_ended(state) => &mut progress.failed,
                _ => &mut progress.waiting,
            } += 1;
        }
        progress
    }
}
