//! How much of what the edges sent went in slots that used up their budget.
//!
//! A request's record shows only the refusals of the user's own edge for a video that it holds. A
//! budget also turns away fills, pushes and other regions' users, and this sees those slots too.

use testbed_model::{Span, Time};

use crate::context::RunContext;
use crate::metrics::ratio;

#[derive(Default)]
pub(crate) struct Saturation {
    slot: Span,
    measured_from: Time,
    /// Each edge's latest slot; `None` where its budget is unlimited.
    edges: Vec<Option<SlotUse>>,
    /// Measured uploads: all of them, and those of saturated slots that have ended.
    uploads: u64,
    saturated: u64,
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
        let unused = |budget| SlotUse { budget, ..SlotUse::default() };
        Self {
            slot: context.slot,
            measured_from: context.measured_from,
            edges: context.edge_upload.iter().map(|budget| budget.map(unused)).collect(),
            ..Self::default()
        }
    }

    #[inline]
    pub fn upload(&mut self, edge: usize, time: Time, bytes: u64) {
        let Some(Some(used)) = self.edges.get_mut(edge) else { return };
        if used.end.is_none_or(|end| time >= end) {
            self.saturated += used.saturated_uploads();
            let end = Some(time.slot_start(self.slot) + self.slot);
            *used = SlotUse { budget: used.budget, end, ..SlotUse::default() };
        }
        let measured = u64::from(time >= self.measured_from);
        used.bytes = used.bytes.saturating_add(bytes);
        used.uploads += 1;
        used.measured_uploads += measured;
        self.uploads += measured;
    }

    pub fn ratio(&self) -> Option<f64> {
        let latest: u64 = self.edges.iter().flatten().map(SlotUse::saturated_uploads).sum();
        ratio(self.saturated + latest, self.uploads)
    }
}
