//! The supervisor's end of the pipes to its hosts.

use std::cell::RefCell;
use std::io::{self, BufReader, Read, Write};
use std::net::{IpAddr, Ipv4Addr};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc as blocking;
use std::thread;
use std::time::{Duration, Instant};

use testbed_scenario::{Monitor, Plan};
use testbed_slurm::Allocation;
use tokio::sync::mpsc;

use crate::pipe::{self, Order, Report};
use crate::{Error, host};

/// How long a host may take to kill its processes and remove their stores.
const CLEANING: Duration = Duration::from_secs(120);

/// When this many reports wait for the sink, hosts wait to write.
const QUEUED_REPORTS: usize = 4096;

/// A host's report, or what it said as it ended.
pub type Reports = mpsc::Receiver<Result<Report, String>>;

/// A machine, and the command that runs this program there.
pub struct Site {
    pub command: Command,
    pub address: IpAddr,
}

impl Site {
    pub fn local() -> io::Result<Self> {
        let mut command = Command::new(std::env::current_exe()?);
        // Ctrl-C is for the supervisor, which then ends the rest in order.
        command.process_group(0);
        Ok(Self { command, address: Ipv4Addr::LOCALHOST.into() })
    }

    /// A region is never split, so hosts beyond the regions' number stay idle.
    pub fn of(allocation: &Allocation, plan: &Plan) -> io::Result<Vec<Self>> {
        let program = std::env::current_exe()?;
        let site = |host: &testbed_slurm::Host| {
            let mut command = allocation.command_on(host);
            command.arg(&program);
            Self { command, address: host.address }
        };
        Ok(allocation.hosts().iter().take(plan.rules.geography.ids().len()).map(site).collect())
    }
}

/// Waits for Slurm to grant the hosts, unless this process runs in an allocation already.
pub fn allocate(plan: &Plan, monitor: &Monitor) -> Result<Allocation, Error> {
    let hosts = plan.live.hosts.min(plan.rules.geography.ids().len());
    let obtained = Allocation::obtain("testbed", hosts, &monitor.stop, |said| eprintln!("{said}"));
    obtained.map_err(|error| match error {
        testbed_slurm::Error::Interrupted => Error::Interrupted,
        other => Error::Failed(other.to_string()),
    })
}

/// Dropping them ends every process of the run, and waits for that.
pub struct Hosts {
    pub addresses: Vec<IpAddr>,
    /// Removed at the end, should a host be killed before it can do so.
    pub folders: RefCell<Vec<PathBuf>>,
    orders: Vec<blocking::Sender<Vec<u8>>>,
    children: Vec<Child>,
}

impl Hosts {
    pub fn start(sites: Vec<Site>) -> Result<(Self, Reports), Error> {
        let (reports, received) = mpsc::channel(QUEUED_REPORTS);
        let (addresses, folders, orders, children) = Default::default();
        let mut hosts = Self { addresses, folders, orders, children };
        for Site { mut command, address } in sites {
            command.args(["node", host::ROLE]);
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
            let mut child = command.spawn().map_err(|error| {
                Error::Failed(format!("cannot start {}: {error}", command.get_program().display()))
            })?;
            let pipes = child.stdin.take().zip(child.stdout.take()).zip(child.stderr.take());
            let ((mut input, output), errors) = pipes.expect("all three are piped");
            let (orders, queued) = blocking::channel::<Vec<u8>>();
            hosts.children.push(child);
            hosts.addresses.push(address);
            hosts.orders.push(orders);
            thread::Builder::new()
                .spawn(move || queued.iter().try_for_each(|order| input.write_all(&order)))?;
            let reports = reports.clone();
            thread::Builder::new().spawn(move || forward(output, errors, &reports))?;
        }
        Ok((hosts, received))
    }

    pub fn count(&self) -> usize {
        self.orders.len()
    }

    /// A host that cannot take an order has ended, which its reports will show.
    pub fn send(&self, host: usize, order: &Order) -> io::Result<()> {
        let _ = self.orders[host].send(pipe::frame(order)?);
        Ok(())
    }

    pub fn send_all(&self, order: &Order) -> io::Result<()> {
        (0..self.count()).try_for_each(|host| self.send(host, order))
    }
}

/// Reads to the end even when nobody listens any more, so that the host is never held up.
fn forward(
    output: impl Read,
    mut errors: impl Read + Send + 'static,
    reports: &mpsc::Sender<Result<Report, String>>,
) {
    let last_words = thread::Builder::new().spawn(move || {
        let mut text = Vec::new();
        let _ = errors.read_to_end(&mut text);
        String::from_utf8_lossy(&text).trim().to_owned()
    });
    let mut output = BufReader::new(output);
    let problem = loop {
        match pipe::read(&mut output) {
            Ok(report) => _ = reports.blocking_send(Ok(report)),
            Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => break error.to_string(),
            Err(_) => break last_words.ok().and_then(|said| said.join().ok()).unwrap_or_default(),
        }
    };
    let _ = reports.blocking_send(Err(problem));
}

impl Drop for Hosts {
    fn drop(&mut self) {
        self.orders.clear();
        let began = Instant::now();
        for child in &mut self.children {
            while matches!(child.try_wait(), Ok(None)) && began.elapsed() < CLEANING {
                thread::sleep(Duration::from_millis(5));
            }
            let _ = child.kill().and_then(|()| child.wait());
        }
        self.folders.get_mut().iter().for_each(|folder| _ = std::fs::remove_dir_all(folder));
    }
}
