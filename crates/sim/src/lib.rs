//! The in-memory engine: the roles of `testbed_delivery`, with every message delivered at once.
//!
//! A run is deterministic. Its timings are a model, and no decision depends on them.

mod stage;
mod timing;

use testbed_delivery::{Cast, Cue, Timeline};
use testbed_model::InputError;
use testbed_model::log::Sink;
use testbed_policy::Registry;
use testbed_scenario::{Monitor, Plan};

use crate::stage::Stage;

/// Rows whose memory is read ahead together.
const BATCH: usize = 64;

/// Runs a plan, and writes its log to `sink`. Stops early, with the log cut short, if `monitor` says so.
pub fn run(
    plan: &Plan,
    registry: &Registry,
    sink: &mut impl Sink,
    monitor: &Monitor,
) -> Result<(), InputError> {
    let mut stage = Stage::new(plan, Cast::new(registry, &plan.rules)?, sink)?;
    let mut timeline = Timeline::new(
        plan.workload.posts(),
        &plan.faults,
        plan.rules.slot,
        plan.rules.digest_period(),
    );
    let mut batch = Vec::with_capacity(BATCH);
    while let Some(cue) = timeline.next().filter(|_| !monitor.is_stopped()) {
        match cue {
            Cue::Slot(start) => timeline.set_waiting(stage.begin_slot(start)),
            Cue::Digests(time, users) => stage.exchange_digests(time, &users),
            Cue::Faults(faults) => {
                faults
                    .iter()
                    .try_for_each(|fault| stage.suffer(fault, timeline.next_row() as u32))?;
            }
            Cue::Rows(rows) => {
                for first in rows.clone().step_by(BATCH).take_while(|_| !monitor.is_stopped()) {
                    batch.clear();
                    batch.extend(
                        (first..rows.end.min(first + BATCH)).map(|row| plan.workload.request(row)),
                    );
                    stage.warm(&batch);
                    for request in &batch {
                        plan.workload.prefetch(request.row as usize + BATCH);
                        stage.answer(request);
                    }
                    monitor.advance(batch.len() as u64);
                }
            }
        }
    }
    stage.finish();
    Ok(())
}
