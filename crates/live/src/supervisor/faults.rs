//! Does what a fault says: a kill, a restart, or a change to the links.

use futures::future::try_join;
use testbed_delivery::{Change, Fault, Rules};
use testbed_model::log::Record;
use testbed_model::{Conditions, NodeId, Time};

use super::deployment::Deployment;
use crate::control::{Restart, ToProcess};
use crate::error::Error;
use crate::protocol::{Command, Member};

/// The node that a fault kills or restarts.
pub fn target(fault: &Fault) -> Option<NodeId> {
    fault.record().map(|record| record.node)
}

/// `row` is the next row of the trace. A node that is restarted may have served requests up to
/// `served_until`, if that is after its crash.
pub async fn apply(
    deployment: &Deployment<'_, '_>,
    fault: &Fault,
    row: u32,
    served_until: Option<Time>,
) -> Result<(), Error> {
    let cluster = deployment.cluster;
    let journal = || fault.record().inspect(|record| cluster.log.record(&Record::Node(*record)));
    match fault.change {
        Change::Crash(node) => {
            let address = deployment.contact(Member::Node(node)).address;
            cluster.kill(cluster.layout.location(node).process, address).await?;
            journal();
        }
        Change::Restart { node, crashed, ref friends } => {
            journal();
            let crashed = served_until.map_or(crashed, |until| until.max(crashed));
            let restart = Restart { crashed, now: fault.time, row };
            let process = cluster.layout.location(node).process;
            let config = deployment.process_config(process, Some((restart, friends)))?;
            try_join(cluster.spawn(process, config), cluster.tell(process, ToProcess::Start))
                .await?;
        }
        _ => {
            fault.change.apply(&mut deployment.link_faults.borrow_mut());
            cluster.tell_all(|process| ToProcess::SetLinks(deployment.link_state(process))).await?;
        }
    }
    Ok(())
}

/// What has the nodes that are up catch up after the faults of one instant.
pub fn resyncs(faults: &[Fault], rules: &Rules, conditions: &Conditions) -> Vec<(NodeId, Command)> {
    let mut nodes = testbed_delivery::resyncs(faults, rules);
    nodes.retain(|node, _| conditions.is_up(*node));
    let command = |(node, friends)| (node, Command::Resync { time: faults[0].time, friends });
    nodes.into_iter().map(command).collect()
}
