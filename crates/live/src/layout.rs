//! Which process runs which members, and on which host.

use std::collections::BTreeSet;

use testbed_delivery::{Change, Fault};
use testbed_model::{NodeId, RegionId, UserId};
use testbed_scenario::Plan;

use crate::pipe::ProcessId;
use crate::protocol::Member;

/// The nodes that one replayer keeps in touch with.
pub const NODES_A_REPLAYER: usize = 250;

pub struct Process {
    pub host: usize,
    pub members: Vec<Member>,
}

/// Where a node runs, and who cues it.
#[derive(Clone, Copy, Default)]
pub struct Seat {
    pub process: ProcessId,
    pub replayer: u32,
}

pub struct Layout {
    pub processes: Vec<Process>,
    /// The first replayer of each host.
    pub envoys: Vec<u32>,
    regions: usize,
    seats: Vec<Seat>,
}

/// Servers first.
pub fn nodes(plan: &Plan) -> impl Iterator<Item = NodeId> + use<> {
    let edges = plan.rules.geography.ids().map(NodeId::Edge);
    let peers = (0..plan.rules.homes.len() as u32).map(UserId).map(NodeId::Peer);
    [NodeId::Controller, NodeId::Tracker, NodeId::Origin].into_iter().chain(edges).chain(peers)
}

pub fn victim(fault: &Fault) -> Option<NodeId> {
    if let Change::Crash(node) = fault.change { Some(node) } else { None }
}

/// The nodes that a fault will kill.
pub fn doomed(plan: &Plan) -> BTreeSet<NodeId> {
    plan.faults.iter().filter_map(victim).collect()
}

impl Layout {
    /// A region stays together. A peer that will be killed has a process to itself.
    pub fn new(plan: &Plan, hosts: usize) -> Self {
        let (rules, doomed) = (&plan.rules, doomed(plan));
        let host_of = spread(plan, hosts);
        let (regions, seats) = (host_of.len(), vec![Seat::default(); nodes(plan).count()]);
        let mut layout = Self { processes: Vec::new(), envoys: Vec::new(), regions, seats };
        let mut replayers = 0;
        for host in 0..hosts {
            let here: Vec<NodeId> =
                nodes(plan).filter(|node| host_of[rules.region(*node).index()] == host).collect();
            let count = here.len().div_ceil(NODES_A_REPLAYER).max(1) as u32;
            layout.envoys.push(replayers);
            for replayer in replayers..replayers + count {
                layout.processes.push(Process { host, members: vec![Member::Replayer(replayer)] });
            }
            let mut shared: Option<ProcessId> = None;
            for (number, node) in (0..).zip(here) {
                let is_packed = matches!(node, NodeId::Peer(_)) && !doomed.contains(&node);
                let has_room = |id: &ProcessId| {
                    is_packed && layout.processes[*id].members.len() < plan.live.per_process
                };
                let process = shared.filter(has_room).unwrap_or_else(|| {
                    layout.processes.push(Process { host, members: Vec::new() });
                    layout.processes.len() - 1
                });
                shared = if is_packed { Some(process) } else { shared };
                layout.processes[process].members.push(Member::Node(node));
                let position = layout.position(node);
                layout.seats[position] = Seat { process, replayer: replayers + number % count };
            }
            replayers += count;
        }
        layout
    }

    pub fn seat(&self, node: NodeId) -> Seat {
        self.seats[self.position(node)]
    }

    fn position(&self, node: NodeId) -> usize {
        match node {
            NodeId::Controller => 0,
            NodeId::Tracker => 1,
            NodeId::Origin => 2,
            NodeId::Edge(region) => 3 + region.index(),
            NodeId::Peer(user) => 3 + self.regions + user.index(),
        }
    }
}

/// Each region's host: the largest region first, to the host that has fewest nodes.
fn spread(plan: &Plan, hosts: usize) -> Vec<usize> {
    let mut sizes = vec![0; plan.rules.geography.regions().len()];
    nodes(plan).for_each(|node| sizes[plan.rules.region(node).index()] += 1);
    let mut regions: Vec<RegionId> = plan.rules.geography.ids().collect();
    regions.sort_by_key(|region| std::cmp::Reverse(sizes[region.index()]));
    let (mut loads, mut host_of) = (vec![0usize; hosts], vec![0; sizes.len()]);
    for region in regions {
        let lightest = (0..hosts).min_by_key(|host| loads[*host]).unwrap_or(0);
        loads[lightest] += sizes[region.index()];
        host_of[region.index()] = lightest;
    }
    host_of
}
