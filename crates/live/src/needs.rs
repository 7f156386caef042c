//! Estimates of what a run takes, and the choices that follow from its size.

use std::time::Duration;

use testbed_model::NodeId;
use testbed_scenario::{Plan, ReplayOrder};

use crate::layout::{self, Layout};
use crate::protocol::Member;

/// Measured on Linux, as proportional set size.
const PROCESS_BYTES: u64 = 900 << 10;
const NODE_BYTES: u64 = 250 << 10;
const CONNECTION_BYTES: u64 = 120 << 10;

/// The connections among all peers that a run can afford, by default.
const AFFORDABLE_CONNECTIONS: usize = 45_000;

/// A peer's connections beside those to friends: its replayer, the four servers, and a few strangers.
const OTHER_CONNECTIONS: usize = 12;

/// Estimates of what a run takes.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Needs {
    /// Node and replayer processes.
    pub processes: usize,
    pub memory_bytes: u64,
    /// In the temporary folder.
    pub disk_bytes: u64,
    /// Alone on this machine.
    pub wall_time: Duration,
}

pub fn needs(plan: &Plan) -> Needs {
    let processes = Layout::new(plan, 1).processes.len();
    let nodes = layout::nodes(plan).count() as u64;
    let rows = plan.workload.posts().len() as f64;
    Needs {
        processes,
        memory_bytes: processes as u64 * PROCESS_BYTES
            + nodes * (NODE_BYTES + 4 * CONNECTION_BYTES),
        disk_bytes: 0,
        wall_time: Duration::from_secs_f64(
            rows * if plan.live.order == ReplayOrder::Serial { 0.2 } else { 0.01 },
        ),
    }
}

/// Whether every peer can keep the connections that it is certain to need.
pub(crate) fn connects_ahead(plan: &Plan) -> bool {
    plan.live.connections.is_none() && plan.rules.homes.len() * 9 <= AFFORDABLE_CONNECTIONS
}

/// The idle connections that a member keeps. Servers leave the closing to peers.
pub(crate) fn connections(plan: &Plan, member: Member) -> usize {
    let (peers, regions) = (plan.rules.homes.len(), plan.rules.geography.regions().len());
    let Member::Node(NodeId::Peer(user)) = member else {
        return 2 * (peers + regions) + OTHER_CONNECTIONS;
    };
    let friends = plan.workload.users.graph.as_ref().map_or(16, |graph| graph.friends(user).len());
    plan.live.connections.unwrap_or(if connects_ahead(plan) {
        friends + OTHER_CONNECTIONS
    } else {
        3
    })
}
