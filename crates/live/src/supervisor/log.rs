//! Takes the hosts' reports: records go to the sink, and a death ends the run.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::net::SocketAddr;

use testbed_model::NodeId;
use testbed_model::log::{Record, Sink};
use testbed_scenario::{Monitor, Plan};
use tokio::sync::mpsc;

use super::hosts::{Hosts, Reports};
use crate::layout::Layout;
use crate::pipe::{Note, ProcessId, Report, Tally};
use crate::protocol::Member;
use crate::{Error, Options};

/// The lines of a dead node's log that the error shows.
const LAST_LINES: usize = 12;

/// What the supervisor waits for.
pub enum Event {
    Bound(ProcessId, Vec<SocketAddr>),
    /// A process has answered a prompt.
    Ready,
    /// The row's user has the video, or has given up.
    Answered(usize),
    Killed,
    Announced,
    Memory(Option<u64>),
}

pub struct Log<'a, 's> {
    plan: &'a Plan,
    options: &'a Options,
    layout: &'a Layout,
    monitor: &'a Monitor,
    state: RefCell<State<'s>>,
}

struct State<'s> {
    sink: &'s mut dyn Sink,
    /// Answers that wait for those of earlier rows.
    early: BTreeMap<u32, Record>,
    next_row: u32,
    tally: Tally,
}

impl<'a, 's> Log<'a, 's> {
    pub fn new(
        plan: &'a Plan,
        options: &'a Options,
        layout: &'a Layout,
        sink: &'s mut dyn Sink,
        monitor: &'a Monitor,
    ) -> Self {
        let state = State { sink, early: BTreeMap::new(), next_row: 0, tally: Tally::default() };
        Self { plan, options, layout, monitor, state: RefCell::new(state) }
    }

    pub fn record(&self, record: &Record) {
        let state = &mut *self.state.borrow_mut();
        let Record::Request(request) = record else { return state.sink.record(record) };
        self.monitor.advance(1);
        state.early.insert(request.row, *record);
        while let Some(next) = state.early.remove(&state.next_row) {
            state.sink.record(&next);
            state.next_row += 1;
        }
    }

    pub fn take_tally(&self) -> Tally {
        std::mem::take(&mut self.state.borrow_mut().tally)
    }

    /// Runs until something goes wrong.
    pub async fn gather(
        &self,
        mut reports: Reports,
        hosts: &Hosts,
        events: mpsc::UnboundedSender<Event>,
    ) -> Error {
        let tell = |event| _ = events.send(event);
        loop {
            match reports.recv().await.unwrap_or(Err(String::new())) {
                Ok(Report::Opened(folder)) => {
                    hosts.folders.borrow_mut().extend((!self.options.slurm).then_some(folder));
                }
                Ok(Report::Note(process, Note::Bound(addresses))) => {
                    tell(Event::Bound(process, addresses))
                }
                Ok(Report::Note(_, Note::Ready)) => tell(Event::Ready),
                Ok(Report::Note(_, Note::Records(records))) => {
                    for record in &records {
                        self.record(record);
                        if let Record::Request(request) = record {
                            tell(Event::Answered(request.row as usize));
                        }
                    }
                }
                Ok(Report::Note(_, Note::Tally(tally))) => {
                    self.state.borrow_mut().tally.merge(&tally);
                    tell(Event::Ready);
                }
                Ok(Report::Killed) => tell(Event::Killed),
                Ok(Report::Announced) => tell(Event::Announced),
                Ok(Report::Memory(bytes)) => tell(Event::Memory(bytes)),
                Ok(Report::Died { process, status, log }) => {
                    return self.obituary(process, &status, &log);
                }
                Err(said) => {
                    let said = if said.is_empty() { "it was killed".to_owned() } else { said };
                    return Error::Failed(format!(
                        "the process that hosts the nodes ended: {said}"
                    ));
                }
            }
        }
    }

    fn obituary(&self, process: ProcessId, status: &str, log: &str) -> Error {
        let members = &self.layout.processes[process].members;
        let who = match members.len() - 1 {
            0 => name(self.plan, members[0]),
            others => format!("the process of {} and {others} more", name(self.plan, members[0])),
        };
        let lines: Vec<&str> = log.lines().collect();
        let mut message = format!("{who} died ({status}). Its last log lines:");
        for line in &lines[lines.len().saturating_sub(LAST_LINES)..] {
            message += &format!("\n  {line}");
        }
        let file = self.options.dir.join(format!("{}.log", file_stem(self.plan, members[0])));
        if !self.options.dir.as_os_str().is_empty() && std::fs::write(&file, log).is_ok() {
            message += &format!("\nIts log is in {}", file.display());
        }
        Error::Failed(message)
    }
}

pub fn kind(member: Member) -> &'static str {
    match member {
        Member::Node(node) => node.kind(),
        Member::Replayer(_) => "replayer",
        Member::Supervisor => "supervisor",
        Member::Guest => "guest",
    }
}

/// A member's number and name among those of its kind, if there are several.
fn label(plan: &Plan, member: Member) -> Option<(usize, String)> {
    Some(match member {
        Member::Node(NodeId::Peer(user)) => {
            (user.index(), plan.workload.users.names.get(user.index()).into_owned())
        }
        Member::Node(NodeId::Edge(server)) => {
            let region = server.region();
            (region.index(), plan.rules.geography.name(region).to_owned())
        }
        Member::Replayer(number) => (number as usize, number.to_string()),
        _ => return None,
    })
}

/// As `network.capture` spells it.
pub fn name(plan: &Plan, member: Member) -> String {
    let kind = kind(member);
    label(plan, member).map_or(kind.to_owned(), |(_, name)| format!("{kind}:{name}"))
}

/// A name that is not a plain word gives way to the number.
pub fn file_stem(plan: &Plan, member: Member) -> String {
    let is_plain = |name: &str| name.len() <= 64 && name.chars().all(char::is_alphanumeric);
    match label(plan, member) {
        Some((_, name)) if is_plain(&name) => format!("{}-{name}", kind(member)),
        Some((number, _)) => format!("{}-number-{number}", kind(member)),
        None => kind(member).to_owned(),
    }
}
