//! Starts the host processes, and is the supervisor's end of their pipes.

use std::io::{self, BufReader, Read, Write};
use std::net::{IpAddr, Ipv4Addr};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, OnceLock, mpsc as blocking};
use std::thread;
use std::time::{Duration, Instant};

use futures::StreamExt;
use testbed_scenario::{Monitor, Plan};
use testbed_slurm::Allocation;
use tokio::sync::mpsc;

use super::folder::Folder;
use super::host::HOST_ROLE;
use crate::control::{FromHost, HostEvents, Hosts, ToHost};
use crate::error::Error;
use crate::pipe;

/// How long a host may take to kill its processes and remove their stores.
const CLEANING: Duration = Duration::from_secs(120);

/// When this many events wait for the sink, hosts wait to write.
const QUEUED_EVENTS: usize = 4096;

/// Waits for Slurm to grant the hosts, unless this process runs in an allocation already.
pub fn allocate(plan: &Plan, monitor: &Monitor) -> Result<Allocation, Error> {
    let hosts = plan.live.hosts.min(plan.rules.geography.ids().len());
    let obtained = Allocation::obtain("testbed", hosts, &monitor.stop, |said| eprintln!("{said}"));
    obtained.map_err(|error| match error {
        testbed_slurm::Error::Interrupted => Error::Interrupted,
        other => Error::Failed(other.to_string()),
    })
}

/// For each machine, the command that runs this program there, and its address.
fn machines(allocation: Option<&Allocation>, plan: &Plan) -> io::Result<Vec<(Command, IpAddr)>> {
    let program = crate::program::own_program()?;
    let Some(allocation) = allocation else {
        let mut command = Command::new(program);
        // Ctrl-C is for the supervisor, which then ends the rest in order.
        command.process_group(0);
        return Ok(vec![(command, Ipv4Addr::LOCALHOST.into())]);
    };
    let machine = |host: &testbed_slurm::Host| {
        let mut command = allocation.command_on(host);
        command.arg(&program);
        (command, host.address)
    };
    // A region is never split, so hosts beyond the regions' number stay idle.
    Ok(allocation.hosts().iter().take(plan.rules.geography.ids().len()).map(machine).collect())
}

/// Dropping them ends every process of the run, and waits for that.
#[derive(Default)]
pub struct HostProcesses {
    addresses: Vec<IpAddr>,
    /// That of a host on this machine. It is removed at the end, should the host be killed first.
    local_folder: Arc<OnceLock<Folder>>,
    inputs: Vec<blocking::Sender<Vec<u8>>>,
    children: Vec<Child>,
}

impl HostProcesses {
    /// One on each host of the allocation, or without one on this machine.
    pub fn start(
        allocation: Option<&Allocation>,
        plan: &Plan,
    ) -> Result<(Self, HostEvents), Error> {
        let (events, mut received) = mpsc::channel(QUEUED_EVENTS);
        let mut hosts = Self::default();
        for (host, (mut command, address)) in machines(allocation, plan)?.into_iter().enumerate() {
            command.args(["node", HOST_ROLE]);
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
            let mut child = command.spawn().map_err(|error| {
                Error::Failed(format!("cannot start {}: {error}", command.get_program().display()))
            })?;
            let pipes = child.stdin.take().zip(child.stdout.take()).zip(child.stderr.take());
            let ((mut input, output), errors) = pipes.expect("all three are piped");
            let (frames, queued) = blocking::channel::<Vec<u8>>();
            hosts.children.push(child);
            hosts.addresses.push(address);
            hosts.inputs.push(frames);
            thread::Builder::new()
                .spawn(move || queued.iter().try_for_each(|frame| input.write_all(&frame)))?;
            let events = events.clone();
            let folder =
                if allocation.is_none() { hosts.local_folder.clone() } else { Arc::default() };
            thread::Builder::new().spawn(move || {
                forward(output, errors, &folder, |event| _ = events.blocking_send((host, event)));
            })?;
        }
        Ok((hosts, futures::stream::poll_fn(move |cx| received.poll_recv(cx)).boxed_local()))
    }
}

impl Hosts for HostProcesses {
    fn addresses(&self) -> &[IpAddr] {
        &self.addresses
    }

    fn send(&self, host: usize, message: ToHost) -> io::Result<()> {
        let _ = self.inputs[host].send(pipe::frame(&message)?);
        Ok(())
    }
}

/// Reads to the end even when nobody listens any more, so that the host is never held up.
fn forward(
    output: impl Read,
    mut errors: impl Read + Send + 'static,
    folder: &OnceLock<Folder>,
    emit: impl Fn(Result<FromHost, String>),
) {
    let last_words = thread::Builder::new().spawn(move || {
        let mut text = Vec::new();
        let _ = errors.read_to_end(&mut text);
        String::from_utf8_lossy(&text).trim().to_owned()
    });
    let mut output = BufReader::new(output);
    let mut read_all = || -> io::Result<std::convert::Infallible> {
        let _ = folder.set(pipe::read(&mut output)?);
        loop {
            emit(Ok(pipe::read(&mut output)?));
        }
    };
    let Err(error) = read_all();
    emit(Err(match error.kind() {
        io::ErrorKind::UnexpectedEof => {
            last_words.ok().and_then(|said| said.join().ok()).unwrap_or_default()
        }
        _ => error.to_string(),
    }));
}

impl Drop for HostProcesses {
    fn drop(&mut self) {
        self.inputs.clear();
        let began = Instant::now();
        for child in &mut self.children {
            while matches!(child.try_wait(), Ok(None)) && began.elapsed() < CLEANING {
                thread::sleep(Duration::from_millis(5));
            }
            let _ = child.kill().and_then(|()| child.wait());
        }
        self.local_folder.get().inspect(|folder| _ = std::fs::remove_dir_all(&folder.0));
    }
}
