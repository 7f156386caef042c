//! One command, run as many tasks.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use crate::Error;
use crate::command::{failed, output, pause, setting, slurm};

/// Looks at the queue start often, for short jobs, and thin out, to spare the cluster's controller.
const FIRST_POLL: Duration = Duration::from_millis(250);
const SLOWEST_POLL: Duration = Duration::from_secs(10);

/// How long the controller may be out of reach before the wait is given up.
const OUTAGE: Duration = Duration::from_secs(300);

const SUCCESS: &str = "COMPLETED";
/// Stands for the state of a task that left the queue unseen, as one does if it is cancelled before
/// it starts.
const FORGOTTEN: &str = "UNKNOWN";
const ENDINGS: [&str; 11] = [
    SUCCESS,
    FORGOTTEN,
    "BOOT_FAIL",
    "CANCELLED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "REVOKED",
    "TIMEOUT",
];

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
    pub waiting: usize,
    pub running: usize,
    pub succeeded: usize,
    pub failed: usize,
}

/// A task that did not end with status 0.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FailedTask {
    pub task: usize,
    /// Slurm's word, such as `FAILED`, `TIMEOUT` or `OUT_OF_MEMORY`; or `UNKNOWN` if Slurm has no
    /// record of the task, as when it was cancelled before it started.
    pub state: String,
    /// Absent if the task never started, or its host cannot see the folder.
    pub log: PathBuf,
}

impl Array {
    /// Submits the tasks, in as many arrays as the cluster's size limit requires, and waits for all.
    /// Whatever ends the wait early also cancels them.
    pub fn run(
        &self,
        interrupted: &AtomicBool,
        mut on_progress: impl FnMut(Progress),
    ) -> Result<Vec<FailedTask>, Error> {
        let largest = largest_array(&output(slurm("scontrol").args(["show", "config"]), b"")?)?;
        let logs = std::path::absolute(&self.logs)?;
        std::fs::create_dir_all(&logs)?;
        let mut jobs = Jobs(Vec::new());
        for tasks in self.tasks.chunks(largest) {
            pause(Duration::ZERO, interrupted)?;
            let id = self.submit(tasks, &logs)?;
            jobs.0.push(Job { id, states: vec!["PENDING".into(); tasks.len()] });
        }
        let (mut gap, mut last_answer) = (FIRST_POLL, Instant::now());
        on_progress(jobs.progress());
        while jobs.unfinished().next().is_some() {
            pause(gap, interrupted)?;
            gap = gap.mul_f64(1.1).min(SLOWEST_POLL);
            match jobs.refresh() {
                Ok(()) => last_answer = Instant::now(),
                Err(error) if last_answer.elapsed() > OUTAGE => return Err(error),
                Err(_) => {}
            }
            on_progress(jobs.progress());
        }
        let failures = self.tasks.iter().zip(jobs.states()).filter(|(_, state)| *state != SUCCESS);
        let describe = |(&task, state): (&usize, &str)| FailedTask {
            task,
            state: state.into(),
            log: self.logs.join(format!("task-{task}.log")),
        };
        Ok(failures.map(describe).collect())
    }

    fn submit(&self, tasks: &[usize], logs: &Path) -> Result<u64, Error> {
        let mut sbatch = slurm("sbatch");
        sbatch.args(["--parsable", "--output=/dev/null"]).env_remove("SBATCH_WAIT");
        sbatch
            .arg(format!("--job-name={}", self.name))
            .arg(format!("--array=0-{}", tasks.len() - 1));
        let answer = output(&mut sbatch, &script(&self.command, tasks, logs))?;
        let id = answer.lines().last().and_then(|line| line.split(';').next()?.trim().parse().ok());
        id.ok_or_else(|| failed("sbatch", format!("no job number in `{}`", answer.trim())))
    }
}

fn largest_array(config: &str) -> Result<usize, Error> {
    let limits = ["MaxArraySize", "max_array_tasks"].map(|key| setting(config, key)?.parse().ok());
    let largest = limits.into_iter().flatten().min().filter(|largest| *largest > 0);
    largest.ok_or_else(|| failed("scontrol", "this cluster allows no job arrays (MaxArraySize)"))
}

/// Indices count from 0 in each array, to stay under its limit, and the script maps them to tasks.
fn script(command: &[OsString], tasks: &[usize], logs: &Path) -> Vec<u8> {
    let tasks: Vec<String> = tasks.iter().map(usize::to_string).collect();
    let start =
        format!("#!/bin/sh\nset -- {}\nshift \"$SLURM_ARRAY_TASK_ID\"\nexec ", tasks.join(" "));
    let words: Vec<Vec<u8>> = command.iter().map(|word| quoted(word)).collect();
    let (words, logs) = (words.join(&b' '), quoted(logs.as_os_str()));
    [start.as_bytes(), &words, b" \"$1\" >>", &logs, b"/task-\"$1\".log 2>&1\n"].concat()
}

/// One word of the shell's, whatever it holds.
fn quoted(word: &OsStr) -> Vec<u8> {
    let mut quoted = vec![b'\''];
    for &byte in word.as_bytes() {
        match byte {
            b'\'' => quoted.extend(b"'\\''"),
            // sbatch refuses a script with a DOS line end.
            b'\r' => quoted.extend(b"\r''"),
            other => quoted.push(other),
        }
    }
    quoted.push(b'\'');
    quoted
}

struct Job {
    id: u64,
    /// By array index.
    states: Vec<String>,
}

fn has_ended(state: &str) -> bool {
    ENDINGS.contains(&state)
}

/// Submitted arrays. Dropped, it cancels those that have not finished.
struct Jobs(Vec<Job>);

impl Jobs {
    fn states(&self) -> impl Iterator<Item = &str> {
        self.0.iter().flat_map(|job| &job.states).map(String::as_str)
    }

    fn unfinished(&self) -> impl Iterator<Item = String> {
        let unfinished =
            self.0.iter().filter(|job| !job.states.iter().all(|state| has_ended(state)));
        unfinished.map(|job| job.id.to_string())
    }

    fn progress(&self) -> Progress {
        let mut progress = Progress::default();
        for state in self.states() {
            *match state {
                SUCCESS => &mut progress.succeeded,
                "RUNNING" | "COMPLETING" => &mut progress.running,
                state if has_ended(state) => &mut progress.failed,
                _ => &mut progress.waiting,
            } += 1;
        }
        progress
    }

    /// Asks `squeue`, which remembers ended tasks for some minutes. Not every cluster has `sacct`.
    fn refresh(&mut self) -> Result<(), Error> {
        let mut squeue = slurm("squeue");
        squeue.args(["--noheader", "--array", "--states=all", "--format=%F %K %T"]);
        squeue.arg(format!("--jobs={}", self.unfinished().collect::<Vec<_>>().join(",")));
        let listing = match output(&mut squeue, b"") {
            Err(Error::Failed { message, .. }) if message.contains("Invalid job id") => {
                String::new()
            }
            other => other?,
        };
        self.0.iter_mut().for_each(|job| job.update(&listing));
        Ok(())
    }
}

impl Job {
    fn update(&mut self, listing: &str) {
        self.states
            .iter_mut()
            .filter(|state| !has_ended(state))
            .for_each(|state| *state = FORGOTTEN.into());
        for line in listing.lines() {
            if let [id, index, state] = line.split_whitespace().collect::<Vec<_>>()[..]
                && id.parse() == Ok(self.id)
                && let Some(known) =
                    index.parse().ok().and_then(|index: usize| self.states.get_mut(index))
            {
                *known = state.into();
            }
        }
    }
}

impl Drop for Jobs {
    fn drop(&mut self) {
        let ids: Vec<String> = self.unfinished().collect();
        if !ids.is_empty()
            && let Err(error) = output(slurm("scancel").args(&ids), b"")
        {
            eprintln!("warning: {error}\n  help: run `scancel {}` yourself", ids.join(" "));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lower_of_the_two_limits_holds() {
        let config = "MaxArraySize            = 1001\nMaxJobCount = 5\n";
        assert_eq!(largest_array(config).unwrap(), 1001);
        let tighter =
            format!("{config}SchedulerParameters = defer,max_array_tasks=300,bf_window=9");
        assert_eq!(largest_array(&tighter).unwrap(), 300);
        assert!(largest_array("MaxArraySize = 0").is_err());
    }

    #[test]
    fn the_script_passes_any_argument_as_text() {
        let folder = tempfile::Builder::new().prefix("it's %j $HOME").tempdir().unwrap();
        let words = ["a b", "'; echo x; '", "$(id) `id` \\", "\r\n#SBATCH -N9", "", "*"];
        let command =
            ["printf", "<%s>"].iter().chain(&words).map(OsString::from).collect::<Vec<_>>();
        let script = script(&command, &[4, 17, 9], folder.path());
        output(std::process::Command::new("sh").env("SLURM_ARRAY_TASK_ID", "1"), &script).unwrap();
        let log = std::fs::read_to_string(folder.path().join("task-17.log")).unwrap();
        assert_eq!(log, format!("<{}><17>", words.join("><")));
    }

    #[test]
    fn an_ending_is_remembered_after_slurm_forgets_it() {
        let mut job = Job { id: 7, states: vec!["PENDING".into(); 3] };
        job.update("7 0 COMPLETED\n7 1 RUNNING\n7 2 RUNNING\n8 0 FAILED\n");
        job.update("7 2 TIMEOUT\n");
        assert_eq!(job.states, ["COMPLETED", "UNKNOWN", "TIMEOUT"]);
    }
}
