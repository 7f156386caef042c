//! A paced replay. Every event of the timeline begins at its own time, whatever is still under way:
//! orders, pushes and faults take their time while users go on.
//!
//! Only what concerns one node keeps its order. A user makes one request at a time, and a peer whose
//! user is downloading crashes when that download ends.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use futures::channel::oneshot;
use futures::future::{LocalBoxFuture, Shared, join_all};
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt, TryStreamExt};
use rustc_hash::FxHashMap;
use testbed_delivery::{Change, Event, Fault, Timeline};
use testbed_model::{NodeId, Time};
use testbed_net::runtime;

use super::deployment::Deployment;
use super::faults;
use super::relay::Relay;
use crate::error::Error;
use crate::layout;
use crate::protocol::{Answer, Command};

/// Ends when a job has.
type Finished = Shared<oneshot::Receiver<()>>;

/// Work that is under way, in one queue for each node and one, under `None`, for the links.
#[derive(Default)]
struct Jobs<'a> {
    under_way: FuturesUnordered<LocalBoxFuture<'a, Result<(), Error>>>,
    last_of: FxHashMap<Option<NodeId>, Finished>,
}

impl<'a> Jobs<'a> {
    fn push(&mut self, queue: Option<NodeId>, work: impl Future<Output = Result<(), Error>> + 'a) {
        let (working, finished) = oneshot::channel();
        let previous = self.last_of.insert(queue, finished.shared());
        self.under_way.push(Box::pin(async move {
            join_all(previous).await;
            work.await?;
            drop(working);
            Ok(())
        }));
    }

    /// Lets the jobs work, and says whether any is left at `time`.
    async fn last_until(&mut self, time: Instant) -> Result<bool, Error> {
        while let Some(next) = runtime::timeout_at(time, self.under_way.next()).await {
            let Some(result) = next else { return Ok(false) };
            result?;
        }
        Ok(true)
    }

    /// Lets the jobs work until `until` ends, or one of them fails.
    async fn work_until<T>(&mut self, until: impl Future<Output = T>) -> Result<T, Error> {
        let mut until = std::pin::pin!(until);
        loop {
            tokio::select! {
                biased;
                Some(result) = self.under_way.next() => result?,
                output = &mut until => return Ok(output),
            }
        }
    }
}

struct Replay<'a, 'c> {
    relay: Relay<'a, 'c>,
    /// When the trace's first row is due.
    start: Instant,
    /// The time of the latest event that has begun.
    reached: Cell<Time>,
    /// What had been reached when each node was last killed.
    killed_at: RefCell<FxHashMap<NodeId, Time>>,
}

pub async fn replay<'a>(deployment: &'a Deployment<'a, '_>) -> Result<(), Error> {
    let plan = deployment.plan;
    let posts = plan.workload.posts();
    if !plan.faults.is_empty() {
        deployment.cluster.measure_memory().await?;
    }
    let replay = &Replay {
        relay: Relay::new(deployment),
        start: runtime::now(),
        reached: Cell::new(posts[0].time),
        killed_at: RefCell::default(),
    };
    let relay = &replay.relay;
    let mut jobs = Jobs::default();
    let mut timeline = Timeline::new(posts, &plan.faults, plan.rules.periods());
    while let Some(event) = timeline.next() {
        let next_row = timeline.next_row();
        if let Some(time) = event.time().filter(|_| timeline.is_past_rows())
            && !jobs.last_until(replay.due(time)).await?
        {
            break;
        }
        match event {
            Event::Rows(rows) => {
                for row in rows {
                    replay.advance(&mut jobs, posts[row].time).await?;
                    jobs.push(Some(NodeId::Peer(posts[row].user)), relay.issue(row));
                }
            }
            Event::Slot(start) => {
                replay.advance(&mut jobs, start).await?;
                if plan.rules.edge.controlled && relay.is_up(NodeId::Controller) {
                    let wants_next = replay.begin_slot(&mut jobs, start);
                    // Only after a slot without rows is the next one in question, and until then no
                    // row is due.
                    if posts.get(next_row).is_none_or(|post| post.time >= start + plan.rules.slot) {
                        timeline.set_waiting(jobs.work_until(wants_next).await? == Ok(true));
                    }
                }
            }
            Event::Digests(time, users) => {
                replay.advance(&mut jobs, time).await?;
                let peers = users.into_iter().map(NodeId::Peer);
                replay.command_each(&mut jobs, peers, &Command::ExchangeDigests(time), next_row);
            }
            Event::Heartbeats(time) => {
                replay.advance(&mut jobs, time).await?;
                replay.command_each(
                    &mut jobs,
                    layout::peers(plan),
                    &Command::Heartbeat(time),
                    next_row,
                );
            }
            Event::Faults(faults) => {
                replay.advance(&mut jobs, faults[0].time).await?;
                replay.begin_faults(&mut jobs, faults, next_row as u32);
            }
        }
    }
    jobs.under_way.try_collect().await
}

impl Replay<'_, '_> {
    fn due(&self, time: Time) -> Instant {
        let seconds = self.relay.deployment.plan.due(time);
        self.start + Duration::from_secs_f64(seconds.min(u32::MAX.into()))
    }

    /// Waits until an event of this time is due.
    async fn advance(&self, jobs: &mut Jobs<'_>, time: Time) -> Result<(), Error> {
        let due = self.due(time);
        if due > runtime::now() {
            jobs.work_until(runtime::sleep_until(due)).await?;
        }
        self.reached.set(time);
        Ok(())
    }

    /// Gives whether the controller wants the next slot even if that is idle.
    fn begin_slot<'j>(&'j self, jobs: &mut Jobs<'j>, start: Time) -> oneshot::Receiver<bool> {
        let (tell, told) = oneshot::channel();
        jobs.push(Some(NodeId::Controller), async move {
            let answer = self.relay.deployment.command(NodeId::Controller, Command::Slot(start));
            let _ = tell.send(answer.await? == Answer::Flag(true));
            Ok(())
        });
        told
    }

    /// Gives a command to each of these peers that is up, before this row.
    fn command_each<'j>(
        &'j self,
        jobs: &mut Jobs<'j>,
        peers: impl Iterator<Item = NodeId>,
        command: &Command,
        row: usize,
    ) {
        for peer in peers.filter(|peer| self.relay.is_up(*peer)) {
            let command = command.clone();
            jobs.push(Some(peer), async move {
                self.relay.queue(row, self.relay.deployment.command(peer, command).await?);
                Ok(())
            });
        }
    }

    fn begin_faults<'j>(&'j self, jobs: &mut Jobs<'j>, faults: &'j [Fault], row: u32) {
        let relay = &self.relay;
        let deployment = relay.deployment;
        for user in relay.receivers().into_iter().filter(|user| relay.is_up(NodeId::Peer(*user))) {
            jobs.push(Some(NodeId::Peer(user)), relay.deliver(user));
        }
        let mut shared_faults = Vec::new();
        for fault in faults {
            let target = faults::target(fault);
            jobs.push(target, async move {
                let killed_at = target.and_then(|node| self.killed_at.borrow().get(&node).copied());
                faults::apply(deployment, fault, row, killed_at).await?;
                if let Change::Crash(node) = fault.change {
                    self.killed_at.borrow_mut().insert(node, self.reached.get());
                }
                Ok(())
            });
            // A peer's fault may wait for a download, and concerns no other node.
            if !matches!(target, Some(NodeId::Peer(_))) {
                shared_faults.push(jobs.last_of[&target].clone());
            }
            fault.change.apply(&mut relay.conditions.borrow_mut());
        }
        let applied = join_all(shared_faults).map(drop).shared();
        let resyncs = faults::resyncs(faults, &deployment.plan.rules, &relay.conditions.borrow());
        for (node, command) in resyncs {
            let applied = applied.clone();
            jobs.push(Some(node), async move {
                applied.await;
                deployment.command(node, command).await.map(drop)
            });
        }
    }
}
