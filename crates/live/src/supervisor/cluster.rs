//! The supervisor's side of the hosts: a message out, its answer back, and which processes run.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeSet, VecDeque};
use std::net::{IpAddr, SocketAddr};

use futures::channel::oneshot;
use futures::future::try_join_all;
use futures::{StreamExt, TryFutureExt};
use rustc_hash::FxHashMap;
use testbed_delivery::Saved;
use testbed_model::{NodeId, UserId};
use testbed_net::runtime;
use testbed_scenario::Plan;

use super::config::timeouts;
use super::log::Log;
use crate::control::{
    Counters, FromHost, FromProcess, HostEvents, Hosts, ProcessConfig, ProcessId, ToHost, ToProcess,
};
use crate::error::Error;
use crate::layout::Layout;
use crate::limits::Limits;
use crate::names;
use crate::options::Options;

/// The lines of a dead node's log that the error shows.
/// Enough for a traceback.
const LAST_LINES: usize = 40;

/// Each answers what it is asked in turn.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Responder {
    Host(usize),
    Process(ProcessId),
}

pub struct Cluster<'a> {
    pub plan: &'a Plan,
    pub options: &'a Options,
    pub layout: &'a Layout,
    pub log: Log<'a>,
    /// The users in whose place real players watch. The run outlives their peers.
    pub players: Vec<UserId>,
    hosts: &'a dyn Hosts,
    waiting: RefCell<FxHashMap<Responder, VecDeque<oneshot::Sender<FromHost>>>>,
    /// The processes that have been spawned, and not told to stop.
    running: RefCell<BTreeSet<ProcessId>>,
    /// Of the processes that have stopped.
    counters: RefCell<Counters>,
    most_memory: Cell<Option<u64>>,
}

fn out_of_turn() -> Error {
    Error::Failed("a host answered out of turn".into())
}

impl<'a> Cluster<'a> {
    pub fn new(
        plan: &'a Plan,
        options: &'a Options,
        layout: &'a Layout,
        hosts: &'a dyn Hosts,
        log: Log<'a>,
    ) -> Self {
        let (players, waiting, running, counters, most_memory) = Default::default();
        Self { plan, options, layout, log, players, hosts, waiting, running, counters, most_memory }
    }

    pub fn host_addresses(&self) -> &[IpAddr] {
        self.hosts.addresses()
    }

    pub fn is_running(&self, process: ProcessId) -> bool {
        self.running.borrow().contains(&process)
    }

    fn is_of_a_player(&self, process: ProcessId) -> bool {
        self.players.iter().any(|user| self.layout.location(NodeId::Peer(*user)).process == process)
    }

    /// Logs records and hands out answers, until something goes wrong.
    pub async fn dispatch(&self, mut events: HostEvents) -> Error {
        loop {
            let (host, event) = events.next().await.unwrap_or((0, Err(String::new())));
            let event = match event {
                Ok(event) => event,
                Err(said) => {
                    let said = if said.is_empty() { "it was killed" } else { &said };
                    return Error::Failed(format!(
                        "the process that hosts the nodes ended: {said}"
                    ));
                }
            };
            let responder = match &event {
                FromHost::Process(_, FromProcess::Records(records)) => {
                    records.iter().for_each(|record| self.log.record(record));
                    continue;
                }
                FromHost::Died { process, .. } if self.is_of_a_player(*process) => {
                    self.running.borrow_mut().remove(process);
                    continue;
                }
                FromHost::Died { process, status, log } => {
                    return self.describe_death(*process, status, log);
                }
                FromHost::Process(process, _) | FromHost::Killed(process) => {
                    Responder::Process(*process)
                }
                FromHost::Memory(_) | FromHost::Limits(_) => Responder::Host(host),
            };
            let asker = self.waiting.borrow_mut().get_mut(&responder).and_then(VecDeque::pop_front);
            let Some(asker) = asker else { return out_of_turn() };
            let _ = asker.send(event);
        }
    }

    /// Sends the message now. The future waits for its answer, which follows all that the responder has
    /// logged before.
    fn ask(
        &self,
        responder: Responder,
        message: ToHost,
    ) -> impl Future<Output = Result<FromHost, Error>> + use<> {
        let (asker, answer) = oneshot::channel();
        self.waiting.borrow_mut().entry(responder).or_default().push_back(asker);
        let host = match responder {
            Responder::Host(host) => host,
            Responder::Process(process) => self.layout.processes[process].host,
        };
        let sent = self.hosts.send(host, message);
        let answer = runtime::timeout(timeouts(self.plan).command, answer);
        async move {
            sent?;
            answer.await.and_then(Result::ok).ok_or(Error::Failed("a node process hangs".into()))
        }
    }

    fn ask_process(
        &self,
        process: ProcessId,
        message: ToHost,
    ) -> impl Future<Output = Result<FromProcess, Error>> + use<> {
        self.ask(Responder::Process(process), message).and_then(async |answer| match answer {
            FromHost::Process(_, answer) => Ok(answer),
            _ => Err(out_of_turn()),
        })
    }

    /// Sends the message now. The future waits until the process has carried it out.
    pub fn tell(
        &self,
        process: ProcessId,
        message: ToProcess,
    ) -> impl Future<Output = Result<FromProcess, Error>> + use<> {
        self.ask_process(process, ToHost::Forward(process, message))
    }

    /// Likewise for every process that runs.
    pub fn tell_all<F: Fn(ProcessId) -> ToProcess>(
        &self,
        message: F,
    ) -> impl Future<Output = Result<Vec<FromProcess>, Error>> + use<F> {
        let running = self.running.borrow();
        try_join_all(Vec::from_iter(running.iter().map(|id| self.tell(*id, message(*id)))))
    }

    /// A message that has no answer, to every host.
    pub fn broadcast(&self, message: impl Fn() -> ToHost) -> Result<(), Error> {
        Ok((0..self.host_addresses().len())
            .try_for_each(|host| self.hosts.send(host, message()))?)
    }

    /// Starts a process now. The future gives its members' addresses.
    pub fn spawn(
        &self,
        process: ProcessId,
        config: ProcessConfig,
    ) -> impl Future<Output = Result<Vec<SocketAddr>, Error>> + use<> {
        self.running.borrow_mut().insert(process);
        let answer = self.ask_process(process, ToHost::Spawn(process, Box::new(config)));
        answer.and_then(async |answer| match answer {
            FromProcess::Bound(addresses) => Ok(addresses),
            _ => Err(out_of_turn()),
        })
    }

    async fn stop(&self, process: ProcessId, flush: bool) -> Result<Saved, Error> {
        self.running.borrow_mut().remove(&process);
        let FromProcess::Stopped(counters, saved) =
            self.tell(process, ToProcess::Stop { flush }).await?
        else {
            return Err(out_of_turn());
        };
        self.counters.borrow_mut().merge(&counters);
        Ok(saved)
    }

    /// Takes the counters of a process whose one node is at `address`, and kills it.
    pub async fn kill(&self, process: ProcessId, address: SocketAddr) -> Result<Saved, Error> {
        let saved = self.stop(process, true).await?;
        self.ask(Responder::Process(process), ToHost::Kill(process, address)).await.map(|_| saved)
    }

    /// The counters of the whole run.
    pub async fn stop_all(&self) -> Result<Counters, Error> {
        let running = self.running.take();
        try_join_all(running.into_iter().map(|process| self.stop(process, false))).await?;
        Ok(self.counters.take())
    }

    /// Waits until no node has work under way. One that has finished may get more from another.
    pub async fn drain(&self) -> Result<(), Error> {
        let had_work =
            |answer: &FromProcess| matches!(answer, FromProcess::Drained { had_work: true });
        while self.tell_all(|_| ToProcess::Drain).await?.iter().any(had_work) {}
        Ok(())
    }

    pub async fn limits_of(&self, host: usize) -> Result<Limits, Error> {
        match self.ask(Responder::Host(host), ToHost::FindLimits).await? {
            FromHost::Limits(limits) => Ok(limits),
            _ => Err(out_of_turn()),
        }
    }

    pub async fn measure_memory(&self) -> Result<(), Error> {
        let ask = |host| self.ask(Responder::Host(host), ToHost::MeasureMemory);
        let answers = try_join_all((0..self.host_addresses().len()).map(ask)).await?;
        let bytes = |answer| if let FromHost::Memory(bytes) = answer { bytes } else { None };
        self.most_memory.set(self.most_memory().max(answers.into_iter().map(bytes).sum()));
        Ok(())
    }

    pub fn most_memory(&self) -> Option<u64> {
        self.most_memory.get()
    }

    fn describe_death(&self, process: ProcessId, status: &str, log: &str) -> Error {
        let members = &self.layout.processes[process].members;
        let first = names::name(self.plan, members[0]);
        let who = match members.len() - 1 {
            0 => first,
            others => format!("{first}, or one of the {others} peers that run with it,"),
        };
        let lines: Vec<&str> = log.lines().collect();
        let mut message = format!("{who} died ({status}). Its last log lines:");
        for line in &lines[lines.len().saturating_sub(LAST_LINES)..] {
            message += &format!("\n  {line}");
        }
        let file =
            self.options.dir.join(format!("{}.log", names::file_stem(self.plan, members[0])));
        if !self.options.dir.as_os_str().is_empty() && std::fs::write(&file, log).is_ok() {
            message += &format!("\nIts log is in {}", file.display());
        }
        Error::Failed(message)
    }
}
