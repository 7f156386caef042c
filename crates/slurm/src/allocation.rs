//! A set of hosts, held for as long as a live run lasts.

use std::io::{BufRead, BufReader, Read};
use std::net::{IpAddr, ToSocketAddrs};
use std::process::{Child, Command};
use std::sync::atomic::AtomicBool;
use std::sync::mpsc;
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};

use crate::Error;
use crate::command::{failed, on_cluster, output, pause, setting, slurm, spawn_piped};

/// Runs under `salloc`, and holds the allocation until its input closes. So the hosts are released
/// even if this process is killed.
const HOLD: &str = "echo \"$SLURM_JOB_ID $SLURM_CLUSTER_NAME\"; read -r _; exit 0";

/// What `srun` would inherit from the job or the shell around it, and must not. A count of processors
/// for each task makes it ignore `--whole`, so that all of a host's nodes share those few.
const TASK_VARIABLES: [&str; 19] = [
    "SLURM_CPUS_PER_TASK",
    "SRUN_CPUS_PER_TASK",
    "SLURM_TRES_PER_TASK",
    "SRUN_TRES_PER_TASK",
    "SLURM_CPUS_PER_GPU",
    "SLURM_THREADS_PER_CORE",
    "SLURM_HINT",
    "SLURM_CPU_BIND",
    // These contradict the options of `command_on`.
    "SLURM_EXACT",
    "SLURM_EXCLUSIVE",
    "SLURM_NTASKS_PER_NODE",
    "SLURM_NTASKS_PER_SOCKET",
    "SLURM_NTASKS_PER_CORE",
    "SLURM_NTASKS_PER_GPU",
    // These would alter or divert the process's input and output.
    "SLURM_LABELIO",
    "SLURM_UNBUFFEREDIO",
    "SLURM_STDINMODE",
    "SLURM_STDOUTMODE",
    "SLURM_STDERRMODE",
];

/// One host of an allocation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Host {
    /// Slurm's name for it.
    pub name: String,
    /// The address at which Slurm reaches it.
    pub address: IpAddr,
}

/// Hosts to start processes on. One that was requested is released, with all that runs in it, when
/// this is dropped; one that was joined is left as it is.
pub struct Allocation {
    job: String,
    /// `None` for the local cluster.
    cluster: Option<String>,
    hosts: Vec<Host>,
    _request: Option<Request>,
}

impl Allocation {
    /// Joins the allocation in which this process runs, whatever its size. Outside one, it requests
    /// `hosts` whole hosts and waits for them, passing what `salloc` says meanwhile to `on_message`.
    pub fn obtain(
        name: &str,
        hosts: usize,
        interrupted: &AtomicBool,
        on_message: impl FnMut(&str),
    ) -> Result<Self, Error> {
        let (granted, request) = match std::env::var("SLURM_JOB_ID") {
            Ok(job) => {
                let cluster = std::env::var("SLURM_CLUSTER_NAME").unwrap_or_default();
                (format!("{job} {cluster}"), None)
            }
            Err(_) => {
                let mut request = Request::send(name, hosts)?;
                (request.wait(interrupted, on_message)?, Some(request))
            }
        };
        let (job, cluster) = granted.split_once(' ').unwrap_or((&granted, ""));
        let cluster = unless_local(cluster)?;
        let hosts = hosts_of(job, cluster.as_deref())?;
        Ok(Self { job: job.to_owned(), cluster, hosts, _request: request })
    }

    /// Slurm's number for it.
    pub fn job(&self) -> &str {
        &self.job
    }

    /// Its hosts; at least one.
    pub fn hosts(&self) -> &[Host] {
        &self.hosts
    }

    /// An `srun` for one process with the whole of the allocation's share of `host`. Add the program
    /// and its arguments. Its input and output pass through, the output a line at a time. Ctrl-C does
    /// not reach it: close its input, or send it SIGTERM.
    pub fn command_on(&self, host: &Host) -> Command {
        let mut srun = on_cluster("srun", self.cluster.as_deref());
        TASK_VARIABLES.iter().for_each(|name| _ = srun.env_remove(name));
        srun.arg(format!("--jobid={}", self.job)).arg(format!("--nodelist={}", host.name));
        srun.args([
            "--nodes=1",
            "--ntasks=1",
            "--whole",
            "--overlap",
            "--mpi=none",
            "--quiet",
            "--",
        ]);
        srun
    }
}

/// Naming a cluster needs the accounting database, which a lone cluster may lack.
fn unless_local(cluster: &str) -> Result<Option<String>, Error> {
    let config = output(on_cluster("scontrol", None).args(["show", "config"]), b"")?;
    let is_local =
        setting(&config, "ClusterName").is_none_or(|local| local.eq_ignore_ascii_case(cluster));
    Ok((!is_local && !cluster.is_empty()).then(|| cluster.to_owned()))
}

fn hosts_of(job: &str, cluster: Option<&str>) -> Result<Vec<Host>, Error> {
    let jobs = format!("--jobs={job}");
    let listing =
        output(on_cluster("squeue", cluster).args(["--noheader", "--format=%A %N", &jobs]), b"")?;
    // The number of an array's last task also selects its other tasks.
    let list =
        listing.lines().find_map(|line| line.strip_prefix(job)?.strip_prefix(' ')).unwrap_or("");
    if list.trim().is_empty() {
        return Err(failed("squeue", format!("job {job} has no hosts; has it ended?")));
    }
    let nodes = output(
        on_cluster("scontrol", cluster).args(["--oneliner", "show", "node", list.trim()]),
        b"",
    )?;
    nodes.lines().filter(|line| line.starts_with("NodeName=")).map(host).collect()
}

fn host(description: &str) -> Result<Host, Error> {
    let found = setting(description, "NodeName").zip(setting(description, "NodeAddr"));
    let (name, address) = found.ok_or_else(|| failed("scontrol", description))?;
    let resolved =
        (address, 0).to_socket_addrs().ok().and_then(|all| all.min_by_key(|one| one.is_ipv6()));
    let unknown =
        || failed("scontrol", format!("the address `{address}` of {name} does not resolve"));
    Ok(Host { name: name.into(), address: resolved.ok_or_else(unknown)?.ip() })
}

/// A running `salloc`.
struct Request {
    salloc: Child,
}

enum Line {
    /// The job's number, a space and its cluster.
    Job(String),
    Message(String),
}

impl Request {
    fn send(name: &str, hosts: usize) -> Result<Self, Error> {
        let mut salloc = slurm("salloc");
        salloc.arg(format!("--job-name={name}")).arg(format!("--nodes={hosts}"));
        salloc.args(["--exclusive", "--no-bell", "sh", "-c", HOLD]);
        Ok(Self { salloc: spawn_piped(&mut salloc)? })
    }

    fn wait(
        &mut self,
        interrupted: &AtomicBool,
        mut on_message: impl FnMut(&str),
    ) -> Result<String, Error> {
        let (sender, lines) = mpsc::channel();
        forward(self.salloc.stdout.take(), Line::Job, sender.clone());
        forward(self.salloc.stderr.take(), Line::Message, sender);
        let mut said = Vec::new();
        loop {
            match lines.try_recv() {
                Ok(Line::Job(job)) => return Ok(job),
                Ok(Line::Message(message)) => {
                    on_message(&message);
                    said.push(message);
                }
                Err(mpsc::TryRecvError::Empty) => pause(Duration::from_millis(20), interrupted)?,
                Err(mpsc::TryRecvError::Disconnected) => {
                    return Err(failed("salloc", said.join("\n")));
                }
            }
        }
    }
}

/// Reads to the end even when nobody listens any more, so that the writer is never cut off.
fn forward(
    from: Option<impl Read + Send + 'static>,
    wrap: fn(String) -> Line,
    to: mpsc::Sender<Line>,
) {
    let lines =
        from.into_iter().flat_map(|from| BufReader::new(from).lines().map_while(Result::ok));
    std::thread::spawn(move || lines.for_each(|line| drop(to.send(wrap(line)))));
}

impl Drop for Request {
    fn drop(&mut self) {
        drop(self.salloc.stdin.take());
        // On SIGHUP, salloc withdraws a queued request and gives up a granted one.
        let _ = kill_process(Pid::from_child(&self.salloc), Signal::HUP);
        let _ = self.salloc.wait();
    }
}
