//! The in-memory engine: the roles of `testbed_delivery`, without sockets or packets.
//!
//! It is for sweeps, many seeds and millions of users. A run is deterministic, and its download
//! times are a model. Start at [`run`], which picks one of two drivers of the same roles:
//!
//! | Driver | For | Messages | Transfers |
//! |---|---|---|---|
//! | `ordered.rs` | `causal` and `serial` order | arrive at once | each has its path to itself |
//! | `paced/` | `paced` order | take their delay | are flows that share links |

mod ordered;
mod outbox;
mod paced;
mod paths;
mod read_ahead;
mod roles;

use testbed_delivery::RoleFactory;
use testbed_model::InputError;
use testbed_model::log::Sink;
use testbed_policy::Registry;
use testbed_scenario::{Monitor, Plan, ReplayOrder};

use crate::roles::Roles;

/// Runs a plan, and writes its log to `sink`. Stops early, with the log cut short, if `monitor` says so.
pub fn run(
    plan: &Plan,
    registry: &Registry,
    sink: &mut impl Sink,
    monitor: &Monitor,
) -> Result<(), InputError> {
    let roles = Roles::new(plan, RoleFactory::new(registry, &plan.rules)?)?;
    match plan.live.order {
        ReplayOrder::Causal | ReplayOrder::Serial => ordered::run(plan, roles, sink, monitor),
        ReplayOrder::Paced => paced::run(plan, roles, sink, monitor),
    }
}
