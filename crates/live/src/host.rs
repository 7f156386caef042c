//! The process that starts and kills a run's node processes on one machine.
//!
//! It outlives the supervisor by a moment however that ends, as the end of its input is its signal to
//! kill what is left and remove the stores.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::net::{SocketAddr, UdpSocket};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::PathBuf;
use std::process::{Child, Command};

use rustc_hash::FxHashMap;
use serde::Serialize;
use tokio::io::{AsyncWriteExt, BufReader};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;

use crate::limits;
use crate::pipe::{self, Note, Order, ProcessId, Report, Setup};
use crate::roster::Folder;

/// The argument of `node` that means a host.
pub const ROLE: &str = "host";

/// How much of a dead process's log is passed on.
const LOG_TAIL: u64 = 64 << 10;

/// When this many events wait, processes wait to write their logs.
const QUEUED_EVENTS: usize = 1024;

enum Event {
    Note(ProcessId, Note),
    Ended(ProcessId),
    Stop,
}

struct Host {
    program: PathBuf,
    folder: Folder,
    children: FxHashMap<ProcessId, Child>,
    inputs: FxHashMap<ProcessId, mpsc::UnboundedSender<Vec<u8>>>,
    /// The addresses of processes that were killed on order, and the sockets that keep them taken.
    dying: FxHashMap<ProcessId, SocketAddr>,
    placeholders: FxHashMap<ProcessId, UdpSocket>,

    events: mpsc::Sender<Event>,
}

pub fn serve() -> io::Result<()> {
    limits::raise();
    let temporary = tempfile::Builder::new()
        .prefix("testbed-")
        .permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700))
        .tempdir()?;
    let (events, mut queue) = mpsc::channel(QUEUED_EVENTS);
    let mut host = Host {
        program: std::env::current_exe()?,
        folder: Folder(temporary.path().into()),
        children: FxHashMap::default(),
        dying: FxHashMap::default(),
        placeholders: FxHashMap::default(),
        inputs: FxHashMap::default(),
        events: events.clone(),
    };
    crate::runtime()?.block_on(async {
        let mut orders = listen(&events)?;
        let mut out = BufWriter::new(io::stdout().lock());
        let mut report = Some(Report::Opened(host.folder.0.clone()));
        loop {
            report.iter().try_for_each(|report| out.write_all(&pipe::frame(report)?))?;
            if queue.is_empty() {
                out.flush()?;
            }
            report = tokio::select! {
                order = orders.recv() => match order {
                    // Once the supervisor has gone, thousands of orders may still wait.
                    Some(order) if !orders.is_closed() => host.handle_orders(order)?,
                    _ => return Ok(()),
                },
                event = queue.recv() => match event {
                    Some(Event::Note(process, note)) => Some(Report::Note(process, note)),
                    Some(Event::Ended(process)) => host.bury(process)?,
                    Some(Event::Stop) | None => return Ok(()),
                },
            };
        }
    })
}

/// Turns signals into events, and standard input into orders.
fn listen(events: &mpsc::Sender<Event>) -> io::Result<mpsc::UnboundedReceiver<Order>> {
    for kind in [SignalKind::interrupt(), SignalKind::terminate(), SignalKind::hangup()] {
        let (mut signals, events) = (signal(kind)?, events.clone());
        tokio::spawn(async move {
            signals.recv().await;
            let _ = events.send(Event::Stop).await;
        });
    }
    let (orders, received) = mpsc::unbounded_channel();
    std::thread::Builder::new().spawn(move || {
        while let Ok(order) = pipe::read(&mut io::stdin().lock()) {
            let _ = orders.send(order);
        }
    })?;
    Ok(received)
}

impl Host {
    fn handle_orders(&mut self, order: Order) -> io::Result<Option<Report>> {
        match order {
            Order::Prepare(common, catalogue) => self.folder.prepare(&common, &catalogue)?,
            Order::Spawn(process, setup) => self.spawn(process, &setup).map_err(|error| {
                io::Error::new(error.kind(), format!("cannot start a {}: {error}", setup.role))
            })?,
            Order::Publish(entries) => self.folder.publish(entries)?,
            Order::Prompt(process, prompt) => self.write(process, &prompt)?,
            Order::Kill(process, address) => {
                self.dying.insert(process, address);
                self.children.get_mut(&process).map(Child::kill).transpose()?;
            }
            Order::Announce(news) => {
                self.folder.announce(&news)?;
                return Ok(Some(Report::Announced));
            }
            Order::MeasureMemory => {
                let ids = self.children.values().map(Child::id).chain([std::process::id()]);
                return Ok(Some(Report::Memory(ids.map(limits::proportional_size).sum())));
            }
        }
        Ok(None)
    }

    fn log(&self, process: ProcessId) -> PathBuf {
        self.folder.0.join(format!("{process}.log"))
    }

    fn spawn(&mut self, process: ProcessId, setup: &Setup) -> io::Result<()> {
        self.placeholders.remove(&process);
        let (ours, theirs) = UnixStream::pair()?;
        let log = File::options().create(true).append(true).open(self.log(process))?;
        let child = Command::new(&self.program)
            .args(["node", &setup.role])
            // Each of sled's threads would otherwise get a heap of its own.
            .env("MALLOC_ARENA_MAX", "1")
            .stdin(OwnedFd::from(theirs))
            .stdout(log.try_clone()?)
            .stderr(log)
            .spawn()?;
        self.children.insert(process, child);
        ours.set_nonblocking(true)?;
        let (from, mut to) = tokio::net::UnixStream::from_std(ours)?.into_split();
        let (input, mut queued) = mpsc::unbounded_channel::<Vec<u8>>();
        self.inputs.insert(process, input);
        tokio::spawn(async move {
            while let Some(frame) = queued.recv().await {
                // A process that does not take it has died, which the reader finds.
                let _ = to.write_all(&frame).await;
            }
        });
        let events = self.events.clone();
        tokio::spawn(async move {
            let mut from = BufReader::with_capacity(512, from);
            while let Ok(note) = pipe::receive(&mut from).await {
                let _ = events.send(Event::Note(process, note)).await;
            }
            let _ = events.send(Event::Ended(process)).await;
        });
        self.write(process, &(&self.folder, setup))
    }

    fn write(&self, process: ProcessId, message: &impl Serialize) -> io::Result<()> {
        let frame = pipe::frame(message)?;
        self.inputs.get(&process).map(|input| input.send(frame));
        Ok(())
    }

    /// Reaps a process whose pipe has been read to its end.
    fn bury(&mut self, process: ProcessId) -> io::Result<Option<Report>> {
        let Some(mut child) = self.children.remove(&process) else { return Ok(None) };
        self.inputs.remove(&process);
        child.kill()?;
        let status = child.wait()?.to_string();
        if let Some(address) = self.dying.remove(&process) {
            self.placeholders.extend(UdpSocket::bind(address).map(|socket| (process, socket)));
            return Ok(Some(Report::Killed));
        }
        let (mut file, mut tail) = (File::open(self.log(process))?, Vec::new());
        file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(LOG_TAIL)))?;
        file.read_to_end(&mut tail)?;
        Ok(Some(Report::Died { process, status, log: String::from_utf8_lossy(&tail).into_owned() }))
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.children.values_mut().for_each(|child| _ = child.kill());
        self.children.values_mut().for_each(|child| _ = child.wait());
    }
}
