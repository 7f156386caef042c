//! Which process runs which members, and on which host.

use std::collections::BTreeSet;
use std::ffi::OsString;

use rustc_hash::FxHashMap;
use testbed_delivery::{Change, Fault};
use testbed_model::{NodeId, RegionId, UserId};
use testbed_scenario::{Engine, Plan};

use crate::control::ProcessId;
use crate::protocol::Member;

/// The processes that one replayer keeps in touch with.
const PROCESSES_A_REPLAYER: usize = 250;

/// In a virtual run a process is only a group of tasks, whose peers share a connection to a replayer.
const VIRTUAL_PEERS_A_PROCESS: usize = 100;

pub struct Process {
    pub host: usize,
    pub members: Vec<Member>,
}

impl Process {
    /// The command that starts it; empty for the testbed's own program. Its members have one role.
    pub fn program<'p>(&self, plan: &'p Plan) -> &'p [OsString] {
        self.members[0].node().map_or(&[], |node| plan.programs.of_node(node))
    }
}

/// Where a node runs, and who gives it commands.
#[derive(Clone, Copy)]
pub struct Location {
    pub process: ProcessId,
    pub replayer: u32,
    /// The first node of the process. It takes the commands of all, which saves a connection for each.
    pub via: NodeId,
}

#[derive(Default)]
pub struct Layout {
    pub processes: Vec<Process>,
    /// The first replayer of each host.
    pub first_replayers: Vec<u32>,
    locations: FxHashMap<NodeId, Location>,
}

/// Servers first.
pub fn nodes(plan: &Plan) -> impl Iterator<Item = NodeId> {
    let edges = plan.rules.edge.servers.all().map(NodeId::Edge);
    [NodeId::Controller, NodeId::Tracker, NodeId::Origin]
        .into_iter()
        .chain(edges)
        .chain(peers(plan))
}

pub fn peers(plan: &Plan) -> impl Iterator<Item = NodeId> + use<> {
    (0..plan.rules.homes.len() as u32).map(UserId).map(NodeId::Peer)
}

fn victim(fault: &Fault) -> Option<NodeId> {
    if let Change::Crash(node) = fault.change { Some(node) } else { None }
}

/// The nodes that a fault will kill.
pub fn crashing(plan: &Plan) -> BTreeSet<NodeId> {
    plan.faults.iter().filter_map(victim).collect()
}

impl Layout {
    /// A region stays together. A peer that will be killed has a process to itself.
    pub fn new(plan: &Plan, hosts: usize) -> Self {
        let crashing = crashing(plan);
        let host_of = spread(plan, hosts);
        let per_process = match plan.engine {
            Engine::Virtual => VIRTUAL_PEERS_A_PROCESS,
            _ => plan.live.per_process,
        };
        let mut layout = Self::default();
        let mut replayers = 0;
        for host in 0..hosts {
            let here = nodes(plan).filter(|node| host_of[plan.rules.region(*node).index()] == host);
            let (packed, single): (Vec<NodeId>, Vec<NodeId>) =
                here.partition(|node| matches!(node, NodeId::Peer(_)) && !crashing.contains(node));
            let groups: Vec<_> = single.chunks(1).chain(packed.chunks(per_process)).collect();
            let count = groups.len().div_ceil(PROCESSES_A_REPLAYER).max(1) as u32;
            layout.first_replayers.push(replayers);
            for replayer in replayers..replayers + count {
                layout.processes.push(Process { host, members: vec![Member::Replayer(replayer)] });
            }
            for (number, group) in (0..).zip(groups) {
                let process = layout.processes.len();
                let replayer = replayers + number % count;
                let location = Location { process, replayer, via: group[0] };
                layout.locations.extend(group.iter().map(|node| (*node, location)));
                let members = group.iter().copied().map(Member::Node).collect();
                layout.processes.push(Process { host, members });
            }
            replayers += count;
        }
        layout
    }

    pub fn location(&self, node: NodeId) -> Location {
        self.locations[&node]
    }

    /// How many processes the operating system sees.
    pub fn real_processes(&self, plan: &Plan) -> usize {
        if plan.engine == Engine::Virtual { 1 } else { self.processes.len() }
    }
}

/// Each region's host: the largest region first, to the host that has fewest nodes.
fn spread(plan: &Plan, hosts: usize) -> Vec<usize> {
    let mut sizes = vec![0; plan.rules.geography.regions().len()];
    nodes(plan).for_each(|node| sizes[plan.rules.region(node).index()] += 1);
    let mut regions: Vec<RegionId> = plan.rules.geography.ids().collect();
    regions.sort_by_key(|region| std::cmp::Reverse(sizes[region.index()]));
    let mut loads = vec![0usize; hosts];
    let mut host_of = vec![0; sizes.len()];
    for region in regions {
        let lightest = (0..hosts).min_by_key(|host| loads[*host]).unwrap_or(0);
        loads[lightest] += sizes[region.index()];
        host_of[region.index()] = lightest;
    }
    host_of
}
