//! The live engine: node processes, stores, replayers and their supervisor.

use std::path::PathBuf;
use std::time::Duration;

use testbed_model::InputError;
use testbed_model::log::{Fidelity, Sink};
use testbed_scenario::{Monitor, Plan};

/// Where and beside what a plan runs.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// The run's result folder, for captures and the logs of failed nodes.
    pub dir: PathBuf,
    /// Whether to spread the nodes over a Slurm allocation.
    pub slurm: bool,
    /// How many live runs share the machine, this one included.
    pub side_by_side: usize,
}

/// Why a run did not finish.
#[derive(Debug)]
pub enum Error {
    Input(InputError),
    Interrupted,
    Failed(String),
}

/// Estimates of what a run takes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Needs {
    pub processes: usize,
    pub memory_bytes: u64,
    pub disk_bytes: u64,
    pub wall_time: Duration,
}

pub fn run(_: &Plan, _: &Options, _: &mut dyn Sink, _: &Monitor) -> Result<Fidelity, Error> {
    Err(Error::Failed("the live engine is not built yet".into()))
}

pub fn needs(_: &Plan) -> Needs {
    Needs::default()
}

pub fn preflight(_: &Plan) -> Result<(), InputError> {
    Ok(())
}

pub fn side_by_side(_: &[&Plan]) -> usize {
    1
}
