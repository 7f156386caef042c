//! A node's upload in one slot.
//!
//! In a paced run a request may arrive after its slot has ended. It gets what that slot had left, and
//! nothing if it is later still.

/// The bytes sent in the latest slot, and in the one before.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Budget {
    slot: i64,
    sent: u64,
    sent_before: u64,
}

impl Default for Budget {
    fn default() -> Self {
        Self { slot: i64::MIN, sent: 0, sent_before: 0 }
    }
}

impl Budget {
    /// The bytes that have been sent in this slot. One that is long over has none left.
    pub fn sent(&self, slot: i64) -> u64 {
        match self.slot.saturating_sub(slot) {
            ..0 => 0,
            0 => self.sent,
            1 => self.sent_before,
            2.. => u64::MAX,
        }
    }

    /// Charges `bytes` if they fit in `capacity`.
    pub fn try_spend(&mut self, bytes: u64, capacity: u64, slot: i64) -> bool {
        let sent = self.sent(slot);
        if bytes > capacity.saturating_sub(sent) {
            return false;
        }
        if slot >= self.slot {
            *self = Self { slot, sent: sent + bytes, sent_before: self.sent(slot - 1) };
        } else {
            self.sent_before += bytes;
        }
        true
    }

    /// Gives up all slots up to this one, for a node that no longer knows what it has sent in them.
    pub fn forfeit(&mut self, slot: i64) {
        *self = Self { slot, sent: u64::MAX, sent_before: u64::MAX };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_late_request_gets_what_its_own_slot_had_left() {
        let mut budget = Budget::default();
        let slots = [-5, -4, -5, -5, -4, -4, -2, -3, -4];
        let admitted = slots.map(|slot| budget.try_spend(1, 2, slot));
        assert_eq!(admitted, [true, true, true, false, true, false, true, true, false]);
    }
}
