//! Scheduling: which segment of which video a player fetches next, from whom, and when.

mod ordered;
mod rule;

pub use rule::{Ask, Buffer, Move, Schedule, Scheduler, Stage, Viewing};

pub(crate) fn register(registry: &mut crate::Registry) {
    registry.add_scheduler(ordered::policy());
}
