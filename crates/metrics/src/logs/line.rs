//! Where the cells of a log's rows go.

use testbed_model::Time;

/// Takes a row cell by cell, in the order of the columns.
pub(super) trait Line: Sized {
    /// One of the testbed's own words; an empty one is no value.
    fn word(&mut self, word: &'static str) -> &mut Self;

    /// The user's text.
    fn name(&mut self, name: &str) -> &mut Self;

    fn empty(&mut self, cells: usize) -> &mut Self;

    fn integer(&mut self, number: impl Into<u64>) -> &mut Self;

    fn float(&mut self, number: f32) -> &mut Self;

    /// `scaled ÷ 10^PLACES`.
    fn decimal<const PLACES: u32>(&mut self, scaled: i64) -> &mut Self;

    fn end(&mut self);

    fn optional<T>(
        &mut self,
        value: Option<T>,
        write: impl FnOnce(&mut Self, T) -> &mut Self,
    ) -> &mut Self {
        match value {
            Some(value) => write(self, value),
            None => self.empty(1),
        }
    }

    fn flag(&mut self, flag: bool) -> &mut Self {
        self.integer(flag)
    }

    fn time(&mut self, time: Time) -> &mut Self {
        self.decimal::<6>(time.micros())
    }
}
