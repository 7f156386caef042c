//! The arrays that have been submitted, and the states of their tasks.

use std::collections::BTreeMap;

use crate::Error;
use crate::command::{on_cluster, output};

pub const SUCCESS: &str = "COMPLETED";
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

/// A job's number, which is unique only within its cluster.
#[derive(Debug, PartialEq)]
pub struct JobId {
    number: u64,
    /// `None` for the local cluster.
    cluster: Option<String>,
}

impl JobId {
    /// From what `sbatch --parsable` prints: `number` or `number;cluster`.
    pub fn parse(answer: &str) -> Option<Self> {
        let mut fields = answer.lines().last()?.trim().split(';');
        let number = fields.next()?.parse().ok()?;
        Some(Self { number, cluster: fields.next().map(String::from) })
    }
}

struct Job {
    id: JobId,
    /// By array index.
    states: Vec<String>,
}

pub fn has_ended(state: &str) -> bool {
    ENDINGS.contains(&state)
}

/// Submitted arrays. Dropped, it cancels those that have not finished.
#[derive(Default)]
pub struct Jobs(Vec<Job>);

impl Jobs {
    pub fn push(&mut self, id: JobId, tasks: usize) {
        self.0.push(Job { id, states: vec!["PENDING".into(); tasks] });
    }

    /// Each task's state, in the order of submission.
    pub fn states(&self) -> impl Iterator<Item = &str> {
        self.0.iter().flat_map(|job| &job.states).map(String::as_str)
    }

    /// The tasks that are waiting or running.
    pub fn queued(&self) -> usize {
        self.states().filter(|state| !has_ended(state)).count()
    }

    /// The numbers of the unfinished arrays, by cluster.
    fn unfinished(&self) -> BTreeMap<Option<String>, Vec<String>> {
        let mut numbers = BTreeMap::<_, Vec<_>>::new();
        for job in self.0.iter().filter(|job| !job.states.iter().all(|state| has_ended(state))) {
            numbers.entry(job.id.cluster.clone()).or_default().push(job.id.number.to_string());
        }
        numbers
    }

    /// Asks `squeue`, which remembers ended tasks for some minutes. Not every cluster has `sacct`.
    pub fn refresh(&mut self) -> Result<(), Error> {
        let mut outcome = Ok(());
        for (cluster, numbers) in self.unfinished() {
            let mut squeue = on_cluster("squeue", cluster.as_deref());
            squeue.args(["--noheader", "--array", "--states=all", "--format=%F %K %T"]);
            squeue.arg(format!("--jobs={}", numbers.join(",")));
            let listing = match output(&mut squeue, b"") {
                Ok(listing) => listing,
                Err(Error::Failed { message, .. }) if message.contains("Invalid job id") => {
                    String::new()
                }
                // The other clusters must still be asked before they forget their tasks.
                Err(error) => {
                    outcome = Err(error);
                    continue;
                }
            };
            let jobs = self.0.iter_mut().filter(|job| job.id.cluster == cluster);
            jobs.for_each(|job| job.update(&listing));
        }
        outcome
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
                && id.parse() == Ok(self.id.number)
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
        for (cluster, numbers) in self.unfinished() {
            if let Err(error) =
                output(on_cluster("scancel", cluster.as_deref()).args(&numbers), b"")
            {
                let option = cluster.map(|name| format!("--clusters={name} ")).unwrap_or_default();
                let numbers = numbers.join(" ");
                eprintln!("warning: {error}\n  help: run `scancel {option}{numbers}` yourself");
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_id_keeps_its_cluster() {
        assert_eq!(JobId::parse("12\n"), Some(JobId { number: 12, cluster: None }));
        let remote = JobId { number: 12, cluster: Some("west".into()) };
        assert_eq!(JobId::parse("Welcome; mind the quota\n12;west\n"), Some(remote));
        assert_eq!(JobId::parse("Submitted"), None);
    }

    #[test]
    fn an_ending_is_remembered_after_slurm_forgets_it() {
        let mut job =
            Job { id: JobId { number: 7, cluster: None }, states: vec!["PENDING".into(); 3] };
        job.update("7 0 COMPLETED\n7 1 RUNNING\n7 2 RUNNING\n8 0 FAILED\n");
        job.update("7 2 TIMEOUT\n");
        assert_eq!(job.states, ["COMPLETED", "UNKNOWN", "TIMEOUT"]);
    }
}
