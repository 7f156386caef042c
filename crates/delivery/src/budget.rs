//! A node's upload in one slot.

/// The bytes sent in the current slot.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Budget {
    slot: i64,
    sent: u64,
}

impl Budget {
    /// The bytes that have been sent in this slot.
    pub fn sent(&self, slot: i64) -> u64 {
        if slot == self.slot { self.sent } else { 0 }
    }

    /// Charges `bytes` if they fit in `capacity`.
    pub fn try_spend(&mut self, bytes: u64, capacity: u64, slot: i64) -> bool {
        let sent = self.sent(slot);
        let fits = bytes <= capacity.saturating_sub(sent);
        if fits {
            *self = Self { slot, sent: sent + bytes };
        }
        fits
    }

    /// Gives up the rest of a slot, for a node that no longer knows what it has sent in it.
    pub fn forfeit(&mut self, slot: i64) {
        *self = Self { slot, sent: u64::MAX };
    }
}
