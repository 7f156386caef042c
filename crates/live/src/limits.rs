//! What this machine allows, found before a run starts. A limit that cannot be read is not checked.

use std::path::{Path, PathBuf};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use serde::{Deserialize, Serialize};
use testbed_model::InputError;

const PACK: &str = "pack peers into fewer processes with `peer.per_process`";

/// What a run takes of one machine.
#[derive(Clone, Copy, Debug, Default)]
pub struct Demand {
    pub threads: u64,
    pub sockets: u64,
    /// In the process that has most.
    pub descriptors: u64,
    pub memory_bytes: u64,
    /// In the temporary folder.
    pub disk_bytes: u64,
}

pub fn machine_name() -> String {
    rustix::system::uname().nodename().to_string_lossy().into_owned()
}

/// Lifts this process's soft limits, which its children inherit, to the hard ones.
pub fn raise() {
    for resource in [Resource::Nofile, Resource::Nproc] {
        let maximum = getrlimit(resource).maximum;
        let _ = setrlimit(resource, Rlimit { current: maximum, maximum });
    }
}

pub fn proportional_size(process: u32) -> Option<u64> {
    Some(field(format!("/proc/{process}/smaps_rollup"), "Pss:")? << 10)
}

/// What is left for a run.
#[derive(Default, Serialize, Deserialize)]
pub struct Limits {
    machine: String,
    temporary_folder: String,
    descriptors: Option<u64>,
    threads: Option<u64>,
    ports: Option<u64>,
    memory_bytes: Option<u64>,
    disk_bytes: Option<u64>,
}

impl Limits {
    pub fn find() -> Self {
        let disk = rustix::fs::statvfs(std::env::temp_dir()).ok();
        let ports = numbers("/proc/sys/net/ipv4/ip_local_port_range");
        Self {
            machine: machine_name(),
            temporary_folder: std::env::temp_dir().display().to_string(),
            descriptors: getrlimit(Resource::Nofile).maximum,
            threads: free_threads(),
            ports: ports.first().zip(ports.last()).map(|(low, high)| high.saturating_sub(*low)),
            memory_bytes: free_memory(),
            disk_bytes: disk.map(|disk| disk.f_bavail.saturating_mul(disk.f_frsize)),
        }
    }

    /// Whether this many live runs fit this machine.
    pub fn check(&self, needs: &Demand, runs: u64) -> Result<(), InputError> {
        self.check_live(needs, runs, "this machine", "use `--engine virtual` or `--engine sim`")
    }

    /// Whether its part of a live run fits one of Slurm's hosts.
    pub fn check_host(&self, needs: &Demand) -> Result<(), InputError> {
        let host = format!("the host {}", self.machine);
        self.check_live(needs, 1, &host, "spread the run over more hosts with `replay.hosts`")
    }

    pub fn check_virtual(&self, needs: &Demand) -> Result<(), InputError> {
        let Some(left) = self.memory_bytes.filter(|left| needs.memory_bytes > *left) else {
            return Ok(());
        };
        let problem = format!(
            "a virtual run needs about {} MiB of memory, and this machine allows {}",
            needs.memory_bytes >> 20,
            left >> 20
        );
        Err(InputError::new(problem)
            .cure("lower `peer.connections` or `network.payload`; or use `--engine sim`"))
    }

    fn check_live(
        &self,
        needs: &Demand,
        runs: u64,
        machine: &str,
        other_cure: &str,
    ) -> Result<(), InputError> {
        let check = |what: &str, needed: u64, left: Option<u64>, cure: String| match left {
            Some(left) if needed > left => {
                let problem =
                    format!("a live run needs about {needed} {what}, and {machine} allows {left}");
                Err(InputError::new(problem).cure(format!("{cure}; or {other_cure}")))
            }
            _ => Ok(()),
        };
        let mib = |bytes: u64| bytes >> 20;
        let files = needs.descriptors;
        check(
            "open files in one process",
            files,
            self.descriptors,
            format!(
                "raise the hard limit (`ulimit -Hn {files}`, or `nofile` in limits.conf), or change `peer.per_process`"
            ),
        )?;
        check(
            "processes and threads",
            needs.threads * runs,
            self.threads,
            format!("raise `ulimit -Hu`, `kernel.pid_max` or the cgroup's `pids.max`, or {PACK}"),
        )?;
        check(
            "UDP ports",
            needs.sockets * runs,
            self.ports,
            "widen `net.ipv4.ip_local_port_range`, or spread the run with `--launcher slurm`"
                .into(),
        )?;
        check(
            "MiB of memory",
            mib(needs.memory_bytes) * runs,
            self.memory_bytes.map(mib),
            format!("lower `peer.connections` or `network.payload`, or {PACK}"),
        )?;
        check(
            &format!("MiB in {}", self.temporary_folder),
            mib(needs.disk_bytes) * runs,
            self.disk_bytes.map(mib),
            "lower `network.payload`, or set TMPDIR to a larger disk".into(),
        )
    }
}

fn free_threads() -> Option<u64> {
    let running = std::fs::read_to_string("/proc/loadavg").ok();
    let running = running.and_then(|text| text.split([' ', '/']).nth(4)?.parse::<u64>().ok());
    let of_kernel = ["/proc/sys/kernel/pid_max", "/proc/sys/kernel/threads-max"]
        .map(|file| Some(number(file)?.saturating_sub(running?)));
    let of_user =
        getrlimit(Resource::Nproc).maximum.filter(|_| !rustix::process::geteuid().is_root());
    let of_group = |group: PathBuf| {
        Some(number(group.join("pids.max"))?.saturating_sub(number(group.join("pids.current"))?))
    };
    of_kernel
        .into_iter()
        .chain([of_user])
        .chain(groups("pids").into_iter().map(of_group))
        .flatten()
        .min()
}

fn free_memory() -> Option<u64> {
    let of_machine = field("/proc/meminfo", "MemAvailable:").map(|kib| kib << 10);
    groups("memory").iter().filter_map(|group| free_in_group(group)).chain(of_machine).min()
}

/// Under either version of cgroups. Cached files give way, so they do not count as used.
fn free_in_group(group: &Path) -> Option<u64> {
    let limit = number(group.join("memory.max")).or(number(group.join("memory.limit_in_bytes")))?;
    let used = ["anon", "total_rss"].iter().find_map(|name| field(group.join("memory.stat"), name));
    Some(limit.saturating_sub(used.unwrap_or(0)))
}

/// The folders of this process's control group and those above it.
fn groups(controller: &str) -> Vec<PathBuf> {
    let listing = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let mut folders = Vec::new();
    for (controllers, path) in
        listing.lines().filter_map(|line| line.split_once(':')?.1.split_once(":/"))
    {
        if controllers.is_empty() || controllers.split(',').any(|name| name == controller) {
            let root = Path::new("/sys/fs/cgroup").join(controllers);
            folders.extend(Path::new(path).ancestors().map(|part| root.join(part)));
        }
    }
    folders
}

fn numbers(file: impl AsRef<Path>) -> Vec<u64> {
    let text = std::fs::read_to_string(file).unwrap_or_default();
    text.split_whitespace().map_while(|word| word.parse().ok()).collect()
}

fn number(file: impl AsRef<Path>) -> Option<u64> {
    numbers(file).first().copied()
}

/// The number that follows the word `name`.
fn field(file: impl AsRef<Path>, name: &str) -> Option<u64> {
    let text = std::fs::read_to_string(file).ok()?;
    text.split_whitespace().skip_while(|word| *word != name).nth(1)?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_shortage_is_named_with_its_cure_and_all_but_descriptors_add_up() {
        let (threads, sockets, descriptors, bytes) = (100, 100, 100, 100 << 20);
        let needs =
            Demand { threads, sockets, descriptors, memory_bytes: bytes, disk_bytes: bytes };
        let cases = [
            (Limits { threads: Some(100), ..Limits::default() }, "pid_max"),
            (Limits { ports: Some(100), ..Limits::default() }, "ip_local_port_range"),
            (Limits { memory_bytes: Some(bytes), ..Limits::default() }, "200 MiB of memory"),
            (Limits { disk_bytes: Some(bytes), ..Limits::default() }, "TMPDIR"),
        ];
        for (limits, phrase) in cases {
            assert_eq!(limits.check(&needs, 1), Ok(()));
            assert!(limits.check(&needs, 2).unwrap_err().to_string().contains(phrase), "{phrase}");
        }
        assert_eq!(Limits { descriptors: Some(100), ..Limits::default() }.check(&needs, 2), Ok(()));
    }

    #[test]
    fn a_shortage_on_a_host_names_the_host() {
        let limits =
            Limits { machine: "n7".into(), memory_bytes: Some(5 << 20), ..Limits::default() };
        let needs = |mib: u64| Demand { memory_bytes: mib << 20, ..Demand::default() };
        assert_eq!(limits.check_host(&needs(5)), Ok(()));
        let error = limits.check_host(&needs(6)).unwrap_err().to_string();
        assert!(error.contains("6 MiB of memory, and the host n7 allows 5"), "{error}");
        assert!(
            limits.check_virtual(&needs(5)).is_ok() && limits.check_virtual(&needs(6)).is_err()
        );
    }

    #[test]
    fn a_control_group_leaves_its_limit_less_what_is_not_cache() {
        let versions = [
            ("memory.max", "1000\n", "anon 300\nfile 600\n", Some(700)),
            ("memory.limit_in_bytes", "1000\n", "cache 600\nrss 1\ntotal_rss 300\n", Some(700)),
            ("memory.max", "max\n", "anon 300\n", None),
        ];
        for (file, limit, statistics, free) in versions {
            let group = tempfile::tempdir().unwrap();
            std::fs::write(group.path().join(file), limit).unwrap();
            std::fs::write(group.path().join("memory.stat"), statistics).unwrap();
            assert_eq!(free_in_group(group.path()), free);
        }
    }
}
