//! The in-memory engine: the roles of `testbed_delivery`, with every message delivered at once.
//!
//! It is for sweeps, many seeds and millions of users. A run is deterministic, and its download
//! times are a model. Start at [`run`], which walks the timeline; `simulation.rs` passes the messages.

mod paths;
mod read_ahead;
mod simulation;

use testbed_delivery::{Event, RoleFactory, Timeline};
use testbed_model::InputError;
use testbed_model::log::Sink;
use testbed_policy::Registry;
use testbed_scenario::{Monitor, Plan};

use crate::simulation::Simulation;

/// Rows whose memory is read ahead together.
const BATCH: usize = 64;

/// Runs a plan, and writes its log to `sink`. Stops early, with the log cut short, if `monitor` says so.
pub fn run(
    plan: &Plan,
    registry: &Registry,
    sink: &mut impl Sink,
    monitor: &Monitor,
) -> Result<(), InputError> {
    let Plan { rules, workload, faults, .. } = plan;
    let mut simulation = Simulation::new(plan, RoleFactory::new(registry, rules)?, sink)?;
    let mut timeline = Timeline::new(workload.posts(), faults, rules.periods());
    let mut batch = Vec::with_capacity(BATCH);
    while let Some(event) = timeline.next().filter(|_| !monitor.is_stopped()) {
        match event {
            Event::Slot(start) => timeline.set_waiting(simulation.begin_slot(start)),
            Event::Digests(time, users) => simulation.exchange_digests(time, &users),
            Event::Heartbeats(time) => simulation.send_heartbeats(time),
            Event::Faults(faults) => {
                let row = timeline.next_row() as u32;
                faults.iter().try_for_each(|fault| simulation.apply_fault(fault, row))?;
            }
            Event::Rows(rows) => {
                for first in rows.clone().step_by(BATCH).take_while(|_| !monitor.is_stopped()) {
                    batch.clear();
                    batch.extend(
                        (first..rows.end.min(first + BATCH)).map(|row| workload.request(row)),
                    );
                    simulation.answer(&batch);
                    monitor.advance(batch.len() as u64);
                }
            }
        }
    }
    simulation.finish();
    Ok(())
}
