//! The in-memory engine: the roles of `testbed_delivery`, with every message delivered at once.
//!
//! A run is deterministic. Its timings are a model, and no decision depends on them.

mod stage;
mod timing;

use std::sync::{Arc, mpsc};

use testbed_delivery::{Cast, Cue, Timeline};
use testbed_model::log::Sink;
use testbed_model::{InputError, Request, Workload};
use testbed_policy::Registry;
use testbed_scenario::{Monitor, Plan};

use crate::stage::Stage;

/// Rows whose memory is read ahead together.
const BATCH: usize = 64;

/// Rows that the reading thread hands over at a time, and how many such parcels may wait.
const PARCEL: usize = 1024;
const PARCELS: usize = 3;

/// Every row in order, put together on another thread: looking videos up in a large catalogue is
/// slow, and would push the roles out of this core's cache. The thread ends with the iterator.
fn read_ahead(workload: &Arc<Workload>) -> impl Iterator<Item = Request> {
    let (workload, (parcels, received)) =
        (workload.clone(), mpsc::sync_channel::<Vec<Request>>(PARCELS));
    let rows = workload.posts().len();
    std::thread::spawn(move || {
        let parcel =
            |first| (first..rows.min(first + PARCEL)).map(|row| workload.request(row)).collect();
        (0..rows).step_by(PARCEL).try_for_each(|first| parcels.send(parcel(first)))
    });
    (0..rows.div_ceil(PARCEL))
        .flat_map(move |_| received.recv().expect("the reading thread has not failed"))
}

/// Runs a plan, and writes its log to `sink`. Stops early, with the log cut short, if `monitor` says so.
pub fn run(
    plan: &Plan,
    registry: &Registry,
    sink: &mut impl Sink,
    monitor: &Monitor,
) -> Result<(), InputError> {
    let mut stage = Stage::new(plan, Cast::new(registry, &plan.rules)?, sink)?;
    let mut timeline = Timeline::new(plan.workload.posts(), &plan.faults, plan.rules.slot);
    let mut batch = Vec::with_capacity(BATCH);
    let mut requests = read_ahead(&plan.workload);
    while let Some(cue) = timeline.next().filter(|_| !monitor.is_stopped()) {
        match cue {
            Cue::Slot(start) => timeline.set_waiting(stage.begin_slot(start)),
            Cue::Faults(faults) => {
                faults
                    .iter()
                    .try_for_each(|fault| stage.suffer(fault, timeline.next_row() as u32))?;
            }
            Cue::Rows(rows) => {
                for first in rows.clone().step_by(BATCH).take_while(|_| !monitor.is_stopped()) {
                    batch.clear();
                    batch.extend(requests.by_ref().take(BATCH.min(rows.end - first)));
                    stage.warm(&batch);
                    batch.iter().for_each(|request| stage.answer(request));
                    monitor.advance(batch.len() as u64);
                }
            }
        }
    }
    stage.finish();
    Ok(())
}
