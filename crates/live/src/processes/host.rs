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
use testbed_net::runtime;
use tokio::io::{AsyncWriteExt, BufReader};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::mpsc;

use super::folder::{Folder, OwnedFolder, remove_abandoned_folders};
use crate::control::{FromHost, FromProcess, ProcessConfig, ProcessId, ToHost};
use crate::limits::{self, Limits};
use crate::pipe;

/// The argument of `node` that means a host.
pub const HOST_ROLE: &str = "host";

/// How much of a dead process's log is passed on.
const LOG_TAIL: u64 = 64 << 10;

/// When this many events wait, processes wait to write their logs.
const QUEUED_EVENTS: usize = 1024;

enum Event {
    Message(ProcessId, FromProcess),
    Ended(ProcessId),
    Stop,
}

struct Host {
    program: PathBuf,
    folder: Folder,
    children: FxHashMap<ProcessId, Child>,
    inputs: FxHashMap<ProcessId, mpsc::UnboundedSender<Vec<u8>>>,
    /// The addresses of processes that were killed on request, and the sockets that keep them taken.
    dying: FxHashMap<ProcessId, SocketAddr>,
    placeholders: FxHashMap<ProcessId, UdpSocket>,
    events: mpsc::Sender<Event>,
}

pub fn serve_as_host() -> io::Result<()> {
    limits::raise();
    remove_abandoned_folders(&std::env::temp_dir());
    let temporary = OwnedFolder::create(&std::env::temp_dir())?;
    let (events, mut queue) = mpsc::channel(QUEUED_EVENTS);
    let mut host = Host {
        program: std::env::current_exe()?,
        folder: temporary.folder(),
        children: FxHashMap::default(),
        dying: FxHashMap::default(),
        placeholders: FxHashMap::default(),
        inputs: FxHashMap::default(),
        events: events.clone(),
    };
    runtime::run_live(async {
        let mut messages = listen(&events)?;
        let mut out = BufWriter::new(io::stdout().lock());
        // Its first words are where its folder is.
        out.write_all(&pipe::frame(&host.folder)?)?;
        loop {
            if queue.is_empty() {
                out.flush()?;
            }
            let answer = tokio::select! {
                message = messages.recv() => match message {
                    // Once the supervisor has gone, thousands of messages may still wait.
                    Some(message) if !messages.is_closed() => host.handle(message)?,
                    _ => return Ok(()),
                },
                event = queue.recv() => match event {
                    Some(Event::Message(process, said)) => Some(FromHost::Process(process, said)),
                    Some(Event::Ended(process)) => host.reap(process)?,
                    Some(Event::Stop) | None => return Ok(()),
                },
            };
            answer.iter().try_for_each(|answer| out.write_all(&pipe::frame(answer)?))?;
        }
    })?
}

/// Turns signals into events, and standard input into messages.
fn listen(events: &mpsc::Sender<Event>) -> io::Result<mpsc::UnboundedReceiver<ToHost>> {
    for kind in [SignalKind::interrupt(), SignalKind::terminate(), SignalKind::hangup()] {
        let mut signals = signal(kind)?;
        let events = events.clone();
        tokio::spawn(async move {
            signals.recv().await;
            let _ = events.send(Event::Stop).await;
        });
    }
    let (messages, received) = mpsc::unbounded_channel();
    std::thread::Builder::new().spawn(move || {
        while let Ok(message) = pipe::read(&mut io::stdin().lock()) {
            let _ = messages.send(message);
        }
    })?;
    Ok(received)
}

impl Host {
    fn handle(&mut self, message: ToHost) -> io::Result<Option<FromHost>> {
        match message {
            ToHost::FindLimits => return Ok(Some(FromHost::Limits(Limits::find()))),
            ToHost::Prepare(config, catalogue) => self.folder.prepare(&config, &catalogue)?,
            ToHost::Spawn(process, config) => self.spawn(process, &config).map_err(|error| {
                io::Error::new(error.kind(), format!("cannot start a {}: {error}", config.role))
            })?,
            ToHost::Publish(entries) => self.folder.publish(entries)?,
            ToHost::Forward(process, message) => self.write(process, &message)?,
            ToHost::Kill(process, address) => {
                self.dying.insert(process, address);
                self.children.get_mut(&process).map(Child::kill).transpose()?;
            }
            ToHost::MeasureMemory => {
                let ids = self.children.values().map(Child::id).chain([std::process::id()]);
                return Ok(Some(FromHost::Memory(ids.map(limits::proportional_size).sum())));
            }
        }
        Ok(None)
    }

    fn spawn(&mut self, process: ProcessId, config: &ProcessConfig) -> io::Result<()> {
        self.placeholders.remove(&process);
        let (ours, theirs) = UnixStream::pair()?;
        let log = File::options().create(true).append(true).open(self.folder.log(process))?;
        let program = config.program.first().map_or(self.program.as_os_str(), AsRef::as_ref);
        let child = Command::new(program)
            .args(config.program.iter().skip(1))
            .args(["node", &config.role])
            // Each of sled's threads would otherwise get a heap of its own.
            .env("MALLOC_ARENA_MAX", "1")
            // Huge pages would take several times what a node needs.
            .env("MIMALLOC_ALLOW_THP", "0")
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
            while let Ok(message) = pipe::receive(&mut from).await {
                let _ = events.send(Event::Message(process, message)).await;
            }
            let _ = events.send(Event::Ended(process)).await;
        });
        self.write(process, &(&self.folder, process, config))
    }

    fn write(&self, process: ProcessId, message: &impl Serialize) -> io::Result<()> {
        let frame = pipe::frame(message)?;
        self.inputs.get(&process).map(|input| input.send(frame));
        Ok(())
    }

    /// Reaps a process whose pipe has been read to its end.
    fn reap(&mut self, process: ProcessId) -> io::Result<Option<FromHost>> {
        let Some(mut child) = self.children.remove(&process) else { return Ok(None) };
        self.inputs.remove(&process);
        child.kill()?;
        let status = child.wait()?.to_string();
        if let Some(address) = self.dying.remove(&process) {
            self.placeholders.extend(UdpSocket::bind(address).map(|socket| (process, socket)));
            return Ok(Some(FromHost::Killed(process)));
        }
        let mut file = File::open(self.folder.log(process))?;
        let mut tail = Vec::new();
        file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(LOG_TAIL)))?;
        file.read_to_end(&mut tail)?;
        Ok(Some(FromHost::Died {
            process,
            status,
            log: String::from_utf8_lossy(&tail).into_owned(),
        }))
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.children.values_mut().for_each(|child| _ = child.kill());
        self.children.values_mut().for_each(|child| _ = child.wait());
    }
}
