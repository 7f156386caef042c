//! What this machine allows.

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use testbed_model::InputError;
use testbed_scenario::Plan;

pub fn preflight(_: &Plan) -> Result<(), InputError> {
    Ok(())
}

pub fn side_by_side(plans: &[&Plan]) -> usize {
    plans[0].live.parallel.unwrap_or(1)
}

pub(crate) fn raise() {
    for resource in [Resource::Nofile, Resource::Nproc] {
        let maximum = getrlimit(resource).maximum;
        let _ = setrlimit(resource, Rlimit { current: maximum, maximum });
    }
}

pub(crate) fn proportional_size(process: u32) -> Option<u64> {
    let text = std::fs::read_to_string(format!("/proc/{process}/smaps_rollup")).ok()?;
    Some(
        text.lines()
            .find_map(|line| line.strip_prefix("Pss:"))?
            .split_whitespace()
            .next()?
            .parse::<u64>()
            .ok()?
            << 10,
    )
}
