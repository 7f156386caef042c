//! Does what a fault says: a kill, a restart, or a change to the links.

use futures::future::try_join;
use testbed_delivery::{Change, Fault, Restart};
use testbed_model::log::Record;

use super::deployment::Deployment;
use crate::control::ToProcess;
use crate::error::Error;
use crate::protocol::Member;

/// `row` is the next row of the trace.
pub async fn apply(deployment: &Deployment<'_, '_>, fault: &Fault, row: u32) -> Result<(), Error> {
    let cluster = deployment.cluster;
    let journal = || fault.record().inspect(|record| cluster.log.record(&Record::Node(*record)));
    match fault.change {
        Change::Crash(node) => {
            let address = deployment.contact(Member::Node(node)).address;
            let saved = cluster.kill(cluster.layout.location(node).process, address).await?;
            deployment.saved.borrow_mut().insert(node, saved);
            journal();
        }
        Change::Restart { node, crashed, ref friends } => {
            journal();
            let saved = deployment.saved.borrow_mut().remove(&node).unwrap_or_default();
            let restart = Restart { saved, crashed, now: fault.time, row };
            let process = cluster.layout.location(node).process;
            let config = deployment.process_config(process, Some((&restart, friends)))?;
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
