//! The paths between nodes under the faults in force, remembered until a link changes.

use testbed_delivery::{Change, Rules};
use testbed_model::{Conditions, NodeId, Share, round_trips_under_loss};

/// Peers, edges, and the origin with the tracker and the controller.
const KINDS_OF_NODE: usize = 3;

/// What a download over a path costs on idle links with open connections.
#[derive(Clone, Copy, Default)]
pub struct Cost {
    /// Infinite where nothing gets through.
    pub rtt_ms: f32,
    ms_a_byte: f32,
    loss: f32,
}

impl Cost {
    /// From the first byte to the last: at the path's rate, or the slower one that loss leaves.
    #[inline]
    pub fn transfer_ms(self, bytes: u64) -> f32 {
        let at_full_rate = self.ms_a_byte * bytes as f32;
        if self.loss == 0.0 || bytes == 0 {
            return at_full_rate;
        }
        at_full_rate
            .max(self.rtt_ms * round_trips_under_loss(bytes, Share(self.loss.into())) as f32)
    }
}

pub struct Paths {
    conditions: Conditions,
    /// By the kinds and regions of the two ends; zero until it is asked for.
    costs: Vec<[f32; 3]>,
    /// Whether every path is open, as it is in most runs.
    all_open: bool,
}

impl Paths {
    pub fn new(rules: &Rules) -> Self {
        Self::under(rules, Conditions::default())
    }

    fn under(rules: &Rules, conditions: Conditions) -> Self {
        let all_open = conditions.cut_off.is_empty() && !conditions.has_total_loss(&rules.network);
        let ends = KINDS_OF_NODE * rules.geography.regions().len();
        Self { conditions, costs: vec![[0.0; 3]; ends * ends], all_open }
    }

    pub fn apply(&mut self, rules: &Rules, change: &Change) {
        change.apply(&mut self.conditions);
        if change.is_of_links() {
            *self = Self::under(rules, std::mem::take(&mut self.conditions));
        }
    }

    #[inline]
    pub fn is_up(&self, node: NodeId) -> bool {
        self.conditions.is_up(node)
    }

    /// Whether a message from one node gets to another.
    #[inline]
    pub fn reaches(&mut self, rules: &Rules, from: NodeId, to: NodeId) -> bool {
        self.is_up(to) && (self.all_open || self.cost(rules, from, to).rtt_ms.is_finite())
    }

    /// For bytes that `asker` gets from `source`.
    #[inline(always)]
    pub fn cost(&mut self, rules: &Rules, asker: NodeId, source: NodeId) -> Cost {
        let regions = rules.geography.regions().len();
        let end = |node| match node {
            NodeId::Peer(user) => rules.homes[user.index()].index(),
            NodeId::Edge(server) => regions + server.region().index(),
            _ => 2 * regions,
        };
        let [rtt_ms, ms_a_byte, loss] =
            &mut self.costs[end(asker) * KINDS_OF_NODE * regions + end(source)];
        if *ms_a_byte == 0.0 {
            Cost { rtt_ms: *rtt_ms, ms_a_byte: *ms_a_byte, loss: *loss } =
                cost(rules, &self.conditions, asker, source);
        }
        Cost { rtt_ms: *rtt_ms, ms_a_byte: *ms_a_byte, loss: *loss }
    }
}

#[cold]
fn cost(rules: &Rules, conditions: &Conditions, asker: NodeId, source: NodeId) -> Cost {
    let asker = rules.endpoint(asker);
    let source = rules.endpoint(source);
    let rtt = conditions.round_trip(&rules.network, asker, source);
    let path = conditions.path(&rules.network, source, asker);
    Cost {
        rtt_ms: rtt.map_or(f32::INFINITY, |rtt| rtt.micros() as f32 / 1e3),
        ms_a_byte: 8e3 / (path.goodput() as f32).max(1.0),
        loss: path.backbone().loss.0 as f32,
    }
}
