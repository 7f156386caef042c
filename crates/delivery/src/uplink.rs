//! What a node's uplink still has to send, in replays that do not send whole videos at the trace's pace.

use testbed_model::{NodeId, Rate, Span, Time};

use crate::rules::Rules;

/// The uploads that a node has taken on, as time on its link.
#[derive(Clone, Copy, Debug, Default)]
pub struct Uplink {
    /// The latest request so far.
    latest: Option<Time>,
    /// How long the link was then going to be busy.
    backlog: Span,
}

impl Uplink {
    /// The latest time for which it has been asked.
    pub fn latest(&self) -> Option<Time> {
        self.latest
    }

    /// For how long an upload that is asked for `now` would have to wait, beyond what an asker sits out.
    #[inline]
    pub fn overload(&mut self, rules: &Rules, now: Time) -> Span {
        // In a causal replay, a request may come after a later one.
        if self.latest < Some(now) {
            let idle = self.latest.replace(now).map_or(Span::ZERO, |latest| now - latest);
            self.backlog = (self.backlog - idle).max(Span::ZERO);
        }
        rules
            .longest_backlog
            .map_or(Span::ZERO, |patience| (self.backlog - patience).max(Span::ZERO))
    }

    /// Whether the node must turn away what it is asked for `now`.
    #[inline]
    pub fn is_full(&mut self, rules: &Rules, now: Time) -> bool {
        self.overload(rules, now) > Span::ZERO
    }

    /// Takes on an upload of the node whose link this is.
    #[inline]
    pub fn add(&mut self, rules: &Rules, node: NodeId, bytes: u64) {
        if rules.longest_backlog.is_some() {
            let Rate(rate) = rules.network.access(rules.endpoint(node)).up;
            self.backlog =
                self.backlog + Span::from_micros((8e6 * bytes as f64 / rate as f64) as i64);
        }
    }
}
