//! A cluster's limits on the size of an array and on queued jobs.

use crate::Error;
use crate::command::{failed, on_cluster, output, setting};

/// Why `sbatch` refused an array that it may take later, or in parts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refusal {
    /// The array has more tasks than any may have.
    ArraySize,
    /// The user would have too many jobs in the queue, where each task counts as one.
    UserLimit,
    /// Likewise their account, their group or the whole cluster.
    SharedLimit,
}

impl Refusal {
    pub fn of(error: &Error) -> Option<Self> {
        // The first that appears holds. Slurm's sentence on "job submit limit, user's size and/or
        // time limits" also follows refusals that no wait would cure, so it is not among them.
        const PHRASES: [(&str, Refusal); 5] = [
            ("Invalid job array specification", Refusal::ArraySize),
            ("AssocMaxSubmitJobLimit", Refusal::UserLimit),
            ("QOSMaxSubmitJobPerUserLimit", Refusal::UserLimit),
            ("SubmitJob", Refusal::SharedLimit),
            ("Resource temporarily unavailable", Refusal::SharedLimit),
        ];
        let Error::Failed { message, .. } = error else { return None };
        PHRASES.iter().find(|(phrase, _)| message.contains(phrase)).map(|(_, refusal)| *refusal)
    }
}

/// The clusters among which `sbatch` chooses, as a list with commas.
fn chosen_clusters() -> Option<String> {
    let value = |name| std::env::var(name).ok().filter(|list| !list.is_empty());
    value("SBATCH_CLUSTERS").or_else(|| value("SLURM_CLUSTERS"))
}

/// The most tasks of an array. Of several clusters only the first is asked: another says so if it
/// allows fewer.
pub fn largest_array() -> Result<usize, Error> {
    let clusters = chosen_clusters();
    let first = clusters.as_deref().and_then(|list| list.split(',').find(|name| *name != "all"));
    largest_in(&output(on_cluster("scontrol", first).args(["show", "config"]), b"")?)
}

fn largest_in(config: &str) -> Result<usize, Error> {
    let keys = ["MaxArraySize", "max_array_tasks", "MaxJobCount"];
    let limits = keys.map(|key| setting(config, key)?.parse().ok());
    let largest = limits.into_iter().flatten().min().filter(|largest| *largest > 0);
    largest.ok_or_else(|| failed("scontrol", "this cluster allows no job arrays (MaxArraySize)"))
}

/// Whether the user has any job that is waiting or running.
pub fn user_has_jobs() -> Result<bool, Error> {
    let mut squeue = on_cluster("squeue", chosen_clusters().as_deref());
    let listing = output(squeue.args(["--noheader", "--all", "--me", "--format=%A"]), b"")?;
    Ok(listing.lines().any(|line| line.trim().parse::<u64>().is_ok()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lowest_limit_holds() {
        let config = "MaxArraySize            = 1001\nMaxJobCount = 5000\n";
        assert_eq!(largest_in(config).unwrap(), 1001);
        assert_eq!(largest_in(&config.replace("5000", "500")).unwrap(), 500);
        let tighter =
            format!("{config}SchedulerParameters = defer,max_array_tasks=300,bf_window=9");
        assert_eq!(largest_in(&tighter).unwrap(), 300);
        assert!(largest_in("MaxArraySize = 0").is_err());
    }

    #[test]
    fn only_limits_on_queued_jobs_are_waited_for() {
        let policy =
            "Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)";
        for (reason, expected) in [
            ("QOSMaxSubmitJobPerUserLimit", Some(Refusal::UserLimit)),
            ("AssocGrpSubmitJobsLimit", Some(Refusal::SharedLimit)),
            ("MaxSubmitJobsPerAccount", Some(Refusal::SharedLimit)),
            ("QOSMaxWallDurationPerJobLimit", None),
        ] {
            assert_eq!(Refusal::of(&failed("sbatch", format!("{reason}\n{policy}"))), expected);
        }
    }
}
