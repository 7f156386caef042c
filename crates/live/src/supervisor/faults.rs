//! Does what the scenario's faults say: kills, restarts, and changes to links.

use std::collections::BTreeMap;

use testbed_delivery::{Change, Fault};
use testbed_model::NodeId;
use testbed_model::log::Record;
use testbed_scenario::ReplayOrder;

use super::log::Event;
use super::{CUES_AT_ONCE, Supervisor};
use crate::Error;
use crate::pipe::{News, Order, Prompt, Restart};
use crate::protocol::{Cue, Member};

impl Supervisor<'_, '_> {
    /// The faults of one instant. `row` is the next row of the trace.
    pub(super) async fn apply_faults(&mut self, faults: &[Fault], row: u32) -> Result<(), Error> {
        if self.memory.is_none() {
            self.measure_memory().await?;
        }
        self.deliver_all_mail().await?;
        if self.plan.live.order != ReplayOrder::Serial {
            return self.apply_together(faults, row, CUES_AT_ONCE).await;
        }
        for fault in faults {
            self.apply_together(std::slice::from_ref(fault), row, 1).await?;
        }
        Ok(())
    }

    async fn apply_together(
        &mut self,
        faults: &[Fault],
        row: u32,
        at_once: usize,
    ) -> Result<(), Error> {
        self.kill(faults).await?;
        for fault in faults {
            fault.change.apply(&mut self.conditions);
            fault.record().inspect(|record| self.log.record(&Record::Node(*record)));
        }
        self.announce(faults.iter().cloned().map(News::Fault).collect()).await?;
        self.restart(faults, row).await?;
        // A node that still took a link for cut would drop the very message that makes it look again.
        if faults.iter().any(|fault| fault.record().is_none()) {
            self.prompt_all(Prompt::Rewire).await?;
        }

        let mut resumers = BTreeMap::<NodeId, bool>::new();
        for (node, friends) in
            faults.iter().flat_map(|fault| fault.nodes_to_resync(&self.plan.rules))
        {
            *resumers.entry(node).or_default() |= friends;
        }
        resumers.retain(|node, _| self.conditions.is_up(*node));
        let cue = |(node, friends)| (node, Cue::Resume { time: faults[0].time, friends });
        self.cue_each(resumers.into_iter().map(cue), at_once).await
    }

    async fn kill(&self, faults: &[Fault]) -> Result<(), Error> {
        let victims: Vec<NodeId> = faults.iter().filter_map(crate::layout::victim).collect();
        let processes = victims.iter().map(|node| self.layout.seat(*node).process);
        self.prompt(processes, Prompt::Report { flush: true }).await?;
        for &node in &victims {
            let process = self.layout.seat(node).process;
            self.order(process, &Order::Kill(process, self.addresses[&Member::Node(node)]))?;
        }
        self.expect(victims.len(), |event| matches!(event, Event::Killed).then_some(()))
            .await
            .map(drop)
    }

    async fn restart(&self, faults: &[Fault], row: u32) -> Result<(), Error> {
        let mut started = Vec::new();
        for fault in faults {
            if let Change::Restart { node, crashed, ref friends } = fault.change {
                let restart = Restart { crashed, now: fault.time, row };
                let process = self.layout.seat(node).process;
                self.spawn(process, Some((restart, friends)))?;
                started.push(process);
            }
        }
        self.await_bound(started.len()).await?;
        self.prompt(started, Prompt::Start).await
    }
}
