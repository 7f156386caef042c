//! How much of what the edges sent went in slots that used up their budget.
//!
//! A request's record shows only the refusals of the user's own edge for a video that it holds. A
//! budget also turns away fills, pushes and other regions' users, and this sees those slots too.

use testbed_model::{ServerId, ServerMap, Span, Time};

use crate::context::RunContext;
use crate::metrics::ratio;

#[derive(Default)]
pub(crate) struct Saturation {
    slot: Span,
    measured_from: Time,
    /// Each edge's, by region; `None` where it is unlimited.
    budgets: Vec<Option<u64>>,
    /// Each edge's slots, in order. A paced run may come back to an earlier one.
    edges: ServerMap<Vec<SlotUse>>,
    /// Those that are measured.
    uploads: u64,
}

/// What one edge has sent in one slot.
#[derive(Clone, Copy, Default)]
struct SlotUse {
    end: Time,
    bytes: u64,
    uploads: u64,
    measured_uploads: u64,
}

impl SlotUse {
    /// Its measured uploads, if one more of their mean size would not have fitted.
    fn saturated_uploads(&self, budget: u64) -> u64 {
        let left = u128::from(budget.saturating_sub(self.bytes));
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
        if self.budget(edge).is_some() {
            self.count(edge, time, bytes);
        }
    }

    #[inline(always)]
    fn budget(&self, edge: ServerId) -> Option<u64> {
        *self.budgets.get(edge.region().index())?
    }

    fn count(&mut self, edge: ServerId, time: Time, bytes: u64) {
        let slots = self.edges.entry(edge);
        let position = slots.iter().rposition(|used| used.end <= time).map_or(0, |ended| ended + 1);
        if slots.get(position).is_none_or(|used| time + self.slot < used.end) {
            let end = time.slot_start(self.slot) + self.slot;
            slots.insert(position, SlotUse { end, ..SlotUse::default() });
        }
        let used = &mut slots[position];
        let measured = u64::from(time >= self.measured_from);
        used.bytes = used.bytes.saturating_add(bytes);
        used.uploads += 1;
        used.measured_uploads += measured;
        self.uploads += measured;
    }

    pub fn ratio(&self) -> Option<f64> {
        let of_edge = |(edge, slots): (ServerId, &Vec<SlotUse>)| {
            let budget = self.budget(edge)?;
            Some(slots.iter().map(|used| used.saturated_uploads(budget)).sum::<u64>())
        };
        ratio(self.edges.iter().filter_map(of_edge).sum(), self.uploads)
    }
}
