//! Walks the timeline, and lets time pass between its events.
//!
//! Only what concerns one peer keeps its order. A user makes one request at a time, and a peer whose
//! user is downloading crashes when that download ends.

use std::collections::VecDeque;

use testbed_delivery::{self as delivery, Change, Fault, Timeline};
use testbed_model::log::{Record, Sink};
use testbed_model::{InputError, NodeId, Time, UserId};
use testbed_scenario::{Monitor, Plan};

use super::state::{Event, Job, Replay};
use super::transfers::Transfers;
use crate::outbox::Out;
use crate::paths::Paths;
use crate::roles::Roles;

pub fn run<'a>(
    plan: &'a Plan,
    roles: Roles<'a>,
    sink: &'a mut dyn Sink,
    monitor: &'a Monitor,
) -> Result<(), InputError> {
    let Plan { rules, workload, faults, .. } = plan;
    let posts = workload.posts();
    let delays_change =
        rules.peer_traces.is_some() || faults.iter().any(|fault| fault.change.is_of_links());
    let mut replay = Replay {
        plan,
        rules,
        monitor,
        roles,
        paths: Paths::new(plan),
        transfers: Transfers::new(rules),
        traffic: Default::default(),
        out: Out { sink, effects: Vec::new() },
        row_order: Default::default(),
        now: 0.0,
        agenda: Default::default(),
        downloads: Default::default(),
        waiting: Default::default(),
        waits: 0,
        busy: Default::default(),
        publishing: Default::default(),
        last_notices: delays_change.then(Default::default),
        slot_start: None,
        reached: posts[0].time,
        crashed_at: Default::default(),
        error: None,
    };
    let mut timeline = Timeline::new(posts, faults, rules.periods());
    while let Some(event) = timeline.next().filter(|_| replay.goes_on()) {
        if let Some(time) = event.time().filter(|_| timeline.is_past_rows()) {
            replay.run_until(plan.due(time));
            if replay.busy.is_empty() {
                break;
            }
        }
        match event {
            delivery::Event::Rows(rows) => {
                for row in rows.take_while(|_| !monitor.is_stopped()) {
                    replay.reach(posts[row].time);
                    replay.assign(posts[row].user, Job::Row(row));
                }
            }
            delivery::Event::Slot(start) => timeline.set_waiting(replay.begin_slot(start)),
            delivery::Event::Digests(time, users) => {
                replay.reach(time);
                users.into_iter().for_each(|user| replay.assign(user, Job::ExchangeDigests(time)));
            }
            delivery::Event::Heartbeats(time) => replay.send_heartbeats(time),
            delivery::Event::Faults(faults) => {
                replay.begin_faults(faults, timeline.next_row() as u32)
            }
        }
    }
    replay.run_until(f64::MAX);
    let Replay { traffic, transfers, mut out, roles, error, .. } = replay;
    traffic.records().for_each(|record| out.record(&Record::Control(record)));
    transfers.into_loads().records().for_each(|record| out.record(&Record::Link(record)));
    roles.finish();
    error.map_or(Ok(()), Err)
}

impl<'a> Replay<'a> {
    fn goes_on(&self) -> bool {
        !self.monitor.is_stopped() && self.error.is_none()
    }

    fn reach(&mut self, time: Time) {
        let due = self.plan.due(time);
        self.run_until(due);
        self.set_time(due);
        self.reached = time;
    }

    fn set_time(&mut self, now: f64) {
        self.now = self.now.max(now);
        self.transfers.set_time(self.now);
    }

    fn run_until(&mut self, end: f64) {
        while self.goes_on() {
            let of_transfers = self.transfers.next_due();
            let next = of_transfers.min(self.agenda.next_time());
            if next > end {
                return;
            }
            self.set_time(next);
            if next == of_transfers {
                if let Some((download, has_arrived)) = self.transfers.advance(&mut self.paths) {
                    self.end_body(download, has_arrived);
                }
                continue;
            }
            match self.agenda.pop().expect("an event is due") {
                Event::Notice(sent) => self.deliver(*sent),
                Event::Broadcast(broadcast) => self.deliver_broadcast(broadcast),
                Event::Wake(ticket) => self.wake(ticket),
                Event::Idle(user) => self.resume(user),
                Event::Play(user) => self.play(user),
                Event::GiveUp { download, number, all } => self.give_up(download, number, all),
            }
        }
    }

    /// Returns whether the controller wants the next slot even if it is idle.
    fn begin_slot(&mut self, start: Time) -> bool {
        self.reach(start);
        if !(self.rules.edge.controlled && self.paths.is_up(NodeId::Controller)) {
            return false;
        }
        self.slot_start = Some(start);
        let wants_next = self.roles.controller.begin_slot(self.rules, start, &mut self.out);
        self.send_effects(NodeId::Controller, None);
        wants_next
    }

    fn send_heartbeats(&mut self, time: Time) {
        self.reach(time);
        for user in (0..self.rules.homes.len() as u32).map(UserId) {
            if self.paths.is_up(NodeId::Peer(user)) {
                self.roles.peer(user).heartbeat(self.rules, time, &mut self.out);
                self.send_effects(NodeId::Peer(user), None);
            }
        }
    }

    /// The faults of one instant. `row` is the next row of the trace.
    fn begin_faults(&mut self, faults: &'a [Fault], row: u32) {
        let time = faults[0].time;
        self.reach(time);
        for fault in faults {
            match fault.record().map(|record| record.node) {
                Some(NodeId::Peer(user)) => self.assign(user, Job::Fault(fault, row)),
                _ => self.apply_fault(fault, row),
            }
        }
        for (node, friends) in delivery::resyncs(faults, self.rules) {
            match node {
                NodeId::Peer(user) => self.assign(user, Job::Resync { time, friends }),
                _ => self.resync(node, time, friends),
            }
        }
    }

    fn apply_fault(&mut self, fault: &Fault, row: u32) {
        self.paths.apply(&fault.change);
        fault.record().inspect(|record| self.out.record(&Record::Node(*record)));
        match fault.change {
            Change::Crash(node) => {
                self.crashed_at.insert(node, self.reached);
                self.handle_crash(node);
            }
            Change::Restart { node, .. } => {
                let restarted =
                    self.roles.restart(fault, self.crashed_at.remove(&node), row, &mut self.out);
                self.error = self.error.take().or(restarted.err());
            }
            _ => self.handle_link_change(),
        }
    }

    fn resync(&mut self, node: NodeId, time: Time, friends: bool) {
        if self.paths.is_up(node) {
            self.roles.resync(node, time, friends, &mut self.out);
            self.send_effects(node, None);
        }
    }

    /// Has a peer do a job now, or after its user's request.
    fn assign(&mut self, user: UserId, job: Job<'a>) {
        if let Some(waiting) = self.busy.get_mut(&user) {
            return waiting.push_back(job);
        }
        let node = NodeId::Peer(user);
        match job {
            Job::Row(row) => {
                self.busy.insert(user, VecDeque::new());
                let request = self.plan.workload.request(row);
                let publisher = Some(self.publishing.insert((request, 1)));
                self.roles.peer(user).publish(self.rules, &request, &mut self.out);
                self.send_effects(node, publisher);
                self.release(publisher);
            }
            Job::ExchangeDigests(time) if self.paths.is_up(node) => {
                self.roles.peer(user).exchange_digests(time, &mut self.out);
                self.send_effects(node, None);
            }
            Job::ExchangeDigests(_) => {}
            Job::Fault(fault, row) => self.apply_fault(fault, row),
            Job::Resync { time, friends } => self.resync(node, time, friends),
        }
    }

    /// Logs a row that has been answered, and frees its user's peer.
    pub fn end_row(&mut self, user: UserId, record: &Record) {
        self.row_order.pass(record, &mut self.out);
        self.monitor.advance(1);
        if self.busy[&user].is_empty() {
            self.busy.remove(&user);
        } else {
            // Going on from here would nest a call for each hit in the peer's own cache.
            self.agenda.add(self.now, Event::Idle(user));
        }
    }

    /// Has a peer do what has waited, up to its user's next request.
    fn resume(&mut self, user: UserId) {
        let mut waiting = self.busy.remove(&user).unwrap_or_default();
        while let Some(job) = waiting.pop_front() {
            self.assign(user, job);
            if let Some(later) = self.busy.get_mut(&user) {
                return *later = waiting;
            }
        }
    }
}
