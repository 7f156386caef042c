//! The supervisor: it starts a run's processes, walks the timeline, and gathers the log.

mod bootstrap;
mod faults;
mod fidelity;
mod hosts;
mod log;
mod mail;
mod replay;
mod schedule;

use std::cell::RefCell;
use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use futures::{StreamExt, TryStreamExt};
use rustc_hash::FxHashMap;
use testbed_delivery::{Event as Next, Timeline};
use testbed_model::log::{Fidelity, Record, Sink};
use testbed_model::{Conditions, NodeId};
use testbed_net::Contact;
use testbed_scenario::{Monitor, Plan};
use tokio::sync::mpsc;

use self::bootstrap::Keys;
pub use self::bootstrap::guest;
#[cfg(test)]
pub use self::bootstrap::{common, listing};
use self::hosts::{Hosts, Site};
use self::log::{Event, Log};
use crate::layout::{Layout, Seat};
use crate::pipe::{Order, ProcessId, Prompt};
use crate::protocol::{Answer, Call, Cue, Member, Net, SETTLING};
use crate::{Error, Options};

/// How often the supervisor looks whether it should stop.
const LOOK: Duration = Duration::from_millis(50);

/// The nodes that work on a common cue at once.
const CUES_AT_ONCE: usize = 32;

/// Runs a plan with real processes, and writes its log to `sink` as it goes. When this returns,
/// however it does, no process of the run is left.
pub fn run(
    plan: &Plan,
    options: &Options,
    sink: &mut dyn Sink,
    monitor: &Monitor,
) -> Result<Fidelity, Error> {
    let guest = bootstrap::guest(plan)?;
    let allocation = options.slurm.then(|| hosts::allocate(plan, monitor)).transpose()?;
    let (hosts, reports) = Hosts::start(match &allocation {
        Some(allocation) => Site::of(allocation, plan)?,
        None => vec![Site::local()?],
    })?;
    let layout = Layout::new(plan, hosts.count());
    let log = Log::new(plan, options, &layout, sink, monitor);
    let (events, received) = mpsc::unbounded_channel();
    let work = async {
        let keys = Keys::new(&layout, guest);
        let mut supervisor = Supervisor {
            net: bootstrap::dialler(&keys, &hosts)?,
            plan,
            options,
            hosts: &hosts,
            layout: &layout,
            log: &log,
            keys,
            events: RefCell::new(received),
            addresses: FxHashMap::default(),
            conditions: Conditions::default(),
            mail: RefCell::default(),
            memory: None,
        };
        supervisor.run().await
    };
    let stopped = async {
        while !monitor.is_stopped() {
            tokio::time::sleep(LOOK).await;
        }
    };
    let result = crate::runtime()?.block_on(async {
        tokio::select! {
            error = log.gather(reports, &hosts, events) => Err(error),
            result = work => result,
            () = stopped => Err(Error::Interrupted),
        }
    });
    // Whatever stops the supervisor may have reached a node first.
    result.map_err(|error| if monitor.is_stopped() { Error::Interrupted } else { error })
}

struct Supervisor<'a, 's> {
    plan: &'a Plan,
    options: &'a Options,
    hosts: &'a Hosts,
    layout: &'a Layout,
    log: &'a Log<'a, 's>,
    keys: Keys,
    net: Net,
    events: RefCell<mpsc::UnboundedReceiver<Event>>,
    addresses: FxHashMap<Member, SocketAddr>,
    conditions: Conditions,
    mail: RefCell<mail::Mailboxes>,
    /// The most that has been measured.
    memory: Option<u64>,
}

impl Supervisor<'_, '_> {
    async fn run(&mut self) -> Result<Fidelity, Error> {
        let plan = self.plan;
        self.start().await?;
        let mut clock = replay::Clock::start(plan);
        let mut dependencies = schedule::Dependencies::new(plan);
        let mut timeline = Timeline::new(
            plan.workload.posts(),
            &plan.faults,
            plan.rules.slot,
            plan.rules.digest_period(),
        );
        while let Some(next) = timeline.next() {
            match next {
                Next::Slot(start) => {
                    if plan.rules.edge.controlled && self.conditions.is_up(NodeId::Controller) {
                        let answer = self.cue(NodeId::Controller, Cue::Slot(start)).await?;
                        timeline.set_waiting(answer == Answer::Flag(true));
                    }
                }
                Next::Digests(time, users) => {
                    self.exchange_digests(time, users, timeline.next_row()).await?
                }
                Next::Faults(faults) => {
                    self.apply_faults(faults, timeline.next_row() as u32).await?
                }
                Next::Rows(rows) => self.replay(dependencies.schedule(rows), &mut clock).await?,
            }
        }
        self.measure_memory().await?;
        self.prompt_all(Prompt::Report { flush: false }).await?;
        let tally = self.log.take_tally();
        tally.traffic.records().for_each(|record| self.log.record(&Record::Control(record)));
        let processes = self.layout.processes.len();
        Ok(Fidelity {
            processes,
            memory_bytes: self.memory,
            paused_ms: fidelity::millis(clock.paused),
            ..fidelity::judge(plan, self.options, &tally)
        })
    }

    fn contact(&self, member: Member) -> Contact {
        Contact { id: self.keys.id(member), address: self.addresses[&member] }
    }

    /// Has a node's replayer cue it, and waits for all that follows.
    async fn cue(&self, node: NodeId, cue: Cue) -> Result<Answer, Error> {
        let Seat { replayer, via, .. } = self.layout.seat(node);
        self.call(replayer, &Call::Relay { via, to: node, cue }).await.map_err(|problem| {
            let name = log::name(self.plan, Member::Node(node));
            Error::Failed(format!("{name} does not answer: {problem}"))
        })
    }

    async fn call(&self, replayer: u32, call: &Call) -> Result<Answer, String> {
        let problem =
            match self.net.call(self.contact(Member::Replayer(replayer)), call, SETTLING).await {
                Ok(Answer::Failed(problem)) => problem,
                Ok(answer) => return Ok(answer),
                Err(error) => error.to_string(),
            };
        // If a process has died, its report says more, and is about to arrive.
        tokio::time::sleep(Duration::from_secs(1)).await;
        Err(problem)
    }

    async fn cue_each(
        &self,
        cues: impl IntoIterator<Item = (NodeId, Cue)>,
        at_once: usize,
    ) -> Result<(), Error> {
        let answers = futures::stream::iter(cues).map(|(node, cue)| self.cue(node, cue));
        answers.buffer_unordered(at_once).try_for_each(async |_| Ok(())).await
    }

    /// Waits for each process's answer, which follows all that it has logged.
    async fn prompt(
        &self,
        processes: impl IntoIterator<Item = ProcessId>,
        prompt: Prompt,
    ) -> Result<(), Error> {
        let mut count = 0;
        for process in processes {
            self.order(process, &Order::Prompt(process, prompt))?;
            count += 1;
        }
        self.expect(count, |event| matches!(event, Event::Ready).then_some(())).await.map(drop)
    }

    async fn prompt_all(&self, prompt: Prompt) -> Result<(), Error> {
        let is_up = |process: &ProcessId| match self.layout.processes[*process].members[0] {
            Member::Node(node) => self.conditions.is_up(node),
            _ => true,
        };
        self.prompt((0..self.layout.processes.len()).filter(is_up), prompt).await
    }

    /// To the host of a process.
    fn order(&self, process: ProcessId, order: &Order) -> io::Result<()> {
        self.hosts.send(self.layout.processes[process].host, order)
    }

    async fn measure_memory(&mut self) -> Result<(), Error> {
        self.hosts.send_all(&Order::MeasureMemory)?;
        let size = |event| if let Event::Memory(bytes) = event { Some(bytes) } else { None };
        let sizes = self.expect(self.hosts.count(), size).await?;
        self.memory = self.memory.max(sizes.into_iter().sum());
        Ok(())
    }

    async fn next_event(&self) -> Event {
        let event = std::future::poll_fn(|cx| self.events.borrow_mut().poll_recv(cx)).await;
        event.expect("the log is gathered for as long as the run lasts")
    }

    /// Waits for `count` events that `pick` takes, and passes over the rest.
    async fn expect<T>(
        &self,
        count: usize,
        pick: impl Fn(Event) -> Option<T>,
    ) -> Result<Vec<T>, Error> {
        let mut picked = Vec::new();
        while picked.len() < count {
            let event = tokio::time::timeout(SETTLING, self.next_event()).await;
            picked.extend(pick(event.map_err(|_| Error::Failed("a node process hangs".into()))?));
        }
        Ok(picked)
    }
}
