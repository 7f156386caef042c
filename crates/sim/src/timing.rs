//! How long a download would take on idle links with open connections.
//!
//! Each question costs a round trip, or the deadline if nobody answers. The payload then flows at the
//! slowest rate on its way, less what is lost. Handshakes, slow start and contention are left out.

use testbed_delivery::{Conditions, Rules};
use testbed_model::NodeId;

/// The way from one node to another.
#[derive(Clone, Copy)]
pub struct Path {
    pub rtt_ms: f32,
    pub ms_a_byte: f32,
}

impl Path {
    /// The path of bytes that `asker` gets from `source`.
    #[cold]
    fn new(rules: &Rules, conditions: &Conditions, asker: NodeId, source: NodeId) -> Self {
        let (network, near, far) = (&rules.network, rules.region(asker), rules.region(source));
        let there = conditions.route(near, far, *network.route(near, far));
        let back = conditions.route(far, near, *network.route(far, near));
        let (down, up) = (network.access(asker), network.access(source));
        let access = down.delay + up.delay;
        let rate = back.rate.map_or(up.up, |limit| limit.min(up.up)).min(down.down);
        let goodput = (rate.0 as f32 * (1.0 - back.loss.0 as f32)).max(1.0);
        Self {
            rtt_ms: (there.delay + back.delay + access + access).micros() as f32 / 1e3,
            ms_a_byte: 8e3 / goodput,
        }
    }
}

/// Each path that has been asked for, by the kinds and regions of its ends.
pub struct Paths(Vec<[f32; 2]>);

impl Paths {
    const KINDS: usize = 3;

    pub fn new(rules: &Rules) -> Self {
        Self(vec![[0.0; 2]; (Self::KINDS * rules.geography.regions().len()).pow(2)])
    }

    #[inline(always)]
    pub fn get(
        &mut self,
        rules: &Rules,
        conditions: &Conditions,
        asker: NodeId,
        source: NodeId,
    ) -> Path {
        let regions = rules.geography.regions().len();
        let end = |node| match node {
            NodeId::Peer(user) => rules.homes[user.index()].index(),
            NodeId::Edge(region) => regions + region.index(),
            _ => 2 * regions,
        };
        let [rtt_ms, ms_a_byte] = &mut self.0[end(asker) * Self::KINDS * regions + end(source)];
        if *ms_a_byte == 0.0 {
            Path { rtt_ms: *rtt_ms, ms_a_byte: *ms_a_byte } =
                Path::new(rules, conditions, asker, source);
        }
        Path { rtt_ms: *rtt_ms, ms_a_byte: *ms_a_byte }
    }
}

/// The time that a search has taken, and the rate of the source that it found.
#[derive(Clone, Copy, Default)]
pub struct Elapsed {
    pub waited_ms: f32,
    pub ms_a_byte: f32,
}
