//! Whether an edge is asked for more than its budget can serve.
//!
//! Requests join a virtual queue, which drains at the budget's rate. A long queue means that demand
//! has run ahead of the budget by more than chance would explain.

/// At half load, a queue with random arrivals is longer than this 1.5% of the time.
const TOLERATED_REQUESTS: f64 = 3.0;

/// The virtual queue. Times are fractions of the slot.
#[derive(Clone, Debug, Default)]
pub(super) struct Overload {
    budget: f64,
    /// What pushes have left of this slot's budget.
    capacity: f64,
    queued: f64,
    drained_until: f64,
    /// The bytes and the requests of this slot, served or not.
    asked: f64,
    requests: f64,
    mean_size: f64,
    carried_over: bool,
}

impl Overload {
    pub fn new(budget: u64) -> Self {
        Self { budget: budget as f64, capacity: budget as f64, ..Self::default() }
    }

    pub fn count(&mut self, bytes: u64, now: f64) {
        self.drain(now);
        self.queued += bytes as f64;
        self.asked += bytes as f64;
        self.requests += 1.0;
        self.mean_size = self.asked / self.requests;
    }

    pub fn lower_capacity(&mut self, pushed: u64) {
        self.capacity -= pushed as f64;
    }

    /// A burst that asks for under half the budget is no overload, unless it continues one.
    pub fn is_overloaded(&self) -> bool {
        self.is_queue_long() && (self.carried_over || self.asked > self.budget / 2.0)
    }

    /// Whether the last slot asked for more than the budget, and ended with a long queue.
    pub fn is_carried_over(&self) -> bool {
        self.carried_over
    }

    /// Of the requests of the latest slot that had any.
    pub fn mean_size(&self) -> f64 {
        self.mean_size
    }

    /// `is_next` is false after a slot in which nothing happened.
    pub fn begin_slot(&mut self, is_next: bool) {
        self.drain(1.0);
        let carried_over = is_next && self.asked > self.capacity && self.is_queue_long();
        // Refused users have gone elsewhere, so an overload is forgotten within half a quiet slot.
        let most = TOLERATED_REQUESTS * self.mean_size() + self.capacity / 2.0;
        let queued = if carried_over { self.queued.min(most) } else { 0.0 };
        *self = Self {
            budget: self.budget,
            capacity: self.budget,
            queued,
            carried_over,
            mean_size: self.mean_size,
            ..Self::default()
        };
    }

    fn is_queue_long(&self) -> bool {
        self.queued > TOLERATED_REQUESTS * self.mean_size()
    }

    /// Live requests may come slightly out of order.
    fn drain(&mut self, now: f64) {
        self.queued = (self.queued - self.capacity * (now - self.drained_until).max(0.0)).max(0.0);
        self.drained_until = self.drained_until.max(now);
    }
}
