//! How much of what the edges sent went in slots that used up their budget.
//!
//! A request's record shows only the refusals of the user's own edge for a video that it holds. A
//! budget also turns away fills, pushes and other regions' users, and this sees those slots too.

use std::collections::BTreeMap;

use testbed_model::{ServerId, ServerMap, Span, Time};

use crate::context::RunContext;
use crate::metrics::ratio;

#[derive(Default)]
pub(crate) struct Saturation {
    slot: Span,
    measured_from: Time,
    /// Each edge's, by region; `None` where it is unlimited.
    budgets: Vec<Option<u64>>,
    /// The slot of each edge's latest upload.
    edges: ServerMap<SlotUse>,
    /// The other slots, by edge and end. A paced run may come back to one.
    others: BTreeMap<(ServerId, Option<Time>), SlotUse>,
    /// Those that are measured.
    uploads: u64,
}

/// What one edge has sent in one slot.
#[derive(Clone, Copy, Default)]
struct SlotUse {
    budget: u64,
    /// `None` before the edge's first upload.
    end: Option<Time>,
    bytes: u64,
    uploads: u64,
    measured_uploads: u64,
}

impl SlotUse {
    /// Its measured uploads, if one more of their mean size would not have fitted.
    fn saturated_uploads(&self) -> u64 {
        let left = u128::from(self.budget.saturating_sub(self.bytes));
        let is_saturated = left * u128::from(self.uploads) < u128::from(self.bytes);
        if is_saturated { self.measured_uploads } else { 0 }
    }
}

impl Saturation {
    pub fn new(context: RunContext<'_>) -> Self {
        Self {
            slot: context.slot,
            measured_from: context.measured_from,
            budgets: context.edge_upload.to_vec(),
            ..Self::default()
        }
    }

    #[inline(always)]
    pub fn upload(&mut self, edge: ServerId, time: Time, bytes: u64) {
        let Some(&Some(budget)) = self.budgets.get(edge.region().index()) else { return };
        let used = self.edges.entry(edge);
        if used.end.is_none_or(|end| time >= end || time + self.slot < end) {
            let end = Some(time.slot_start(self.slot) + self.slot);
            *used = exchange(
                &mut self.others,
                edge,
                *used,
                SlotUse { budget, end, ..SlotUse::default() },
            );
        }
        let measured = u64::from(time >= self.measured_from);
        used.bytes = used.bytes.saturating_add(bytes);
        used.uploads += 1;
        used.measured_uploads += measured;
        self.uploads += measured;
    }

    pub fn ratio(&self) -> Option<f64> {
        let slots = self.edges.iter().map(|(_, used)| used).chain(self.others.values());
        ratio(slots.map(SlotUse::saturated_uploads).sum(), self.uploads)
    }
}

/// Puts an edge's slot aside, and returns the one that ends with `unused`: as it was left, or else that.
#[cold]
fn exchange(
    others: &mut BTreeMap<(ServerId, Option<Time>), SlotUse>,
    edge: ServerId,
    left: SlotUse,
    unused: SlotUse,
) -> SlotUse {
    others.insert((edge, left.end), left);
    others.remove(&(edge, unused.end)).unwrap_or(unused)
}
