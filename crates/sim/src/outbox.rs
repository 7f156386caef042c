//! Where the roles' records and effects go.

use testbed_delivery::{Effect, Outbox};
use testbed_model::log::{Record, Sink};

pub struct Out<'a, S: ?Sized> {
    pub sink: &'a mut S,
    /// A stack: a role's effects lie above those that wait for it to finish.
    pub effects: Vec<Option<Effect>>,
}

impl<S: Sink + ?Sized> Sink for Out<'_, S> {
    #[inline(always)]
    fn record(&mut self, record: &Record) {
        self.sink.record(record);
    }
}

impl<S: Sink + ?Sized> Outbox for Out<'_, S> {
    fn effect(&mut self, effect: Effect) {
        self.effects.push(Some(effect));
    }
}
