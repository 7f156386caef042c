//! What a node's uplink still has to send, in replays that do not send whole videos at the trace's pace.

use testbed_model::{NodeId, Rate, Span, Time};

use crate::rules::Rules;

/// The uploads that a node has taken on, as time on its link.
#[derive(Clone, Copy, Debug, Default)]
pub struct Uplink {
    /// The time of the latest request so far.
    pub latest: Option<Time>,
    /// How long the link was then going to be busy.
    pub backlog: Span,
    /// Zero until the first upload.
    micros_a_byte: f64,
}

impl Uplink {
    /// Lets it send until `now`, and says whether its node must turn a request away.
    #[inline]
    pub fn is_full(&mut self, rules: &Rules, now: Time) -> bool {
        // In a causal replay, a request may come after a later one.
        if self.latest < Some(now) {
            let idle = self.latest.replace(now).map_or(Span::ZERO, |latest| now - latest);
            self.backlog = (self.backlog - idle).max(Span::ZERO);
        }
        rules.longest_backlog.is_some_and(|longest| self.backlog > longest)
    }

    /// Takes on an upload of the node whose link this is.
    #[inline(always)]
    pub fn add(&mut self, rules: &Rules, node: NodeId, bytes: u64) {
        if rules.longest_backlog.is_none() {
            return;
        }
        if self.micros_a_byte == 0.0 {
            let Rate(rate) = rules.network.access(rules.endpoint(node)).up;
            self.micros_a_byte = 8e6 / rate as f64;
        }
        let micros = self.micros_a_byte * bytes as f64 + 0.5;
        self.backlog = self.backlog + Span::from_micros(micros as i64);
    }
}
