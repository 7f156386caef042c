//! A serial or causal replay. The trace's time jumps, so each event of the timeline ends, with all that
//! follows from it, before the next begins.

use futures::channel::mpsc::UnboundedReceiver;
use futures::future::try_join_all;
use futures::stream::FuturesUnordered;
use futures::{StreamExt, TryStreamExt};
use testbed_delivery::{Event, Fault, Timeline};
use testbed_model::NodeId;
use testbed_scenario::ReplayOrder;

use super::deployment::{COMMANDS_AT_ONCE, Deployment};
use super::faults;
use super::relay::Relay;
use super::schedule::{Dependencies, Phase, Schedule};
use crate::error::Error;
use crate::layout;
use crate::protocol::{Answer, Command};

pub async fn replay<'a>(deployment: &'a Deployment<'a, '_>) -> Result<(), Error> {
    let plan = deployment.plan;
    let relay = Relay::new(deployment);
    let mut answered = deployment.cluster.log.answered_rows();
    let mut dependencies = Dependencies::new(plan);
    let mut timeline = Timeline::new(plan.workload.posts(), &plan.faults, plan.rules.periods());
    while !timeline.is_past_rows()
        && let Some(event) = timeline.next()
    {
        match event {
            Event::Rows(rows) => issue(&relay, dependencies.schedule(rows), &mut answered).await?,
            Event::Slot(start) => {
                if plan.rules.edge.controlled && relay.is_up(NodeId::Controller) {
                    let answer =
                        deployment.command(NodeId::Controller, Command::Slot(start)).await?;
                    timeline.set_waiting(answer == Answer::Flag(true));
                }
            }
            Event::Digests(time, users) => {
                let peers = users.into_iter().map(NodeId::Peer).filter(|peer| relay.is_up(*peer));
                let commands = peers.map(|peer| (peer, Command::ExchangeDigests(time)));
                for answer in deployment.command_each(commands).await? {
                    relay.queue(timeline.next_row(), answer);
                }
            }
            Event::Heartbeats(time) => {
                let peers = layout::peers(plan).filter(|peer| relay.is_up(*peer));
                deployment.command_each(peers.map(|peer| (peer, Command::Heartbeat(time)))).await?;
            }
            Event::Faults(faults) => {
                apply_faults(&relay, faults, timeline.next_row() as u32).await?
            }
        }
    }
    Ok(())
}

/// Issues the rows between two other events, each when its schedule allows.
async fn issue(
    relay: &Relay<'_, '_>,
    mut schedule: Schedule,
    answered: &mut UnboundedReceiver<usize>,
) -> Result<(), Error> {
    let window = relay.deployment.plan.live.window;
    let mut under_way = FuturesUnordered::new();
    while !schedule.is_done() {
        if under_way.len() < window
            && let Some(row) = schedule.take_ready()
        {
            under_way.push(async move { relay.issue(row).await.map(|()| row) });
            continue;
        }
        tokio::select! {
            biased;
            Some(row) = answered.next() => schedule.reach(row, Phase::Answered),
            Some(row) = under_way.next() => schedule.reach(row?, Phase::Settled),
        }
    }
    Ok(())
}

/// The faults of one instant. `row` is the next row of the trace.
async fn apply_faults(relay: &Relay<'_, '_>, faults: &[Fault], row: u32) -> Result<(), Error> {
    let deployment = relay.deployment;
    let Deployment { plan, cluster, .. } = *deployment;
    if cluster.most_memory().is_none() {
        cluster.measure_memory().await?;
    }
    let receivers = futures::stream::iter(relay.receivers()).map(Ok);
    receivers.try_for_each_concurrent(COMMANDS_AT_ONCE, |user| relay.deliver(user)).await?;
    let together = if plan.live.order == ReplayOrder::Serial { 1 } else { faults.len() };
    for faults in faults.chunks(together) {
        cluster.drain().await?;
        for batch in independent_batches(faults) {
            try_join_all(batch.iter().map(|fault| faults::apply(deployment, fault, row, None)))
                .await?;
        }
        faults.iter().for_each(|fault| fault.change.apply(&mut relay.conditions.borrow_mut()));
        let resyncs = faults::resyncs(faults, &plan.rules, &relay.conditions.borrow());
        deployment.command_each(resyncs).await?;
    }
    Ok(())
}

/// Splits faults, in order, so that no two of a batch concern the same node, or both the links.
fn independent_batches(mut faults: &[Fault]) -> impl Iterator<Item = &[Fault]> {
    std::iter::from_fn(move || {
        let mut seen = std::collections::BTreeSet::new();
        let count = faults.iter().take_while(|fault| seen.insert(faults::target(fault))).count();
        faults.split_off(..count).filter(|batch| !batch.is_empty())
    })
}
