//! Orderings of seats that policies are built from.

mod queue;
mod ranking;

use std::ops::{Index, IndexMut};

pub use queue::Queue;
pub use ranking::Ranking;

use crate::Seat;

/// Pushes without `Vec`'s least capacity of four: most of a million peers hold one video.
#[inline]
fn push_sparingly<T>(items: &mut Vec<T>, item: T) {
    if items.len() == items.capacity() && items.len() < 4 {
        items.reserve_exact(items.len().max(1));
    }
    items.push(item);
}

/// A value for each seat. Indexing a seat that was never set panics.
#[derive(Clone, Debug)]
pub struct SeatMap<T>(Vec<T>);

impl<T> Default for SeatMap<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: Clone> SeatMap<T> {
    /// Sets the value of a seat.
    #[inline]
    pub fn set(&mut self, seat: Seat, value: T) {
        while self.0.len() <= seat.index() {
            push_sparingly(&mut self.0, value.clone());
        }
        self.0[seat.index()] = value;
    }

    /// Every seat up to the highest that was set, whether or not it is still taken.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (Seat, &T)> {
        self.0.iter().enumerate().map(|(seat, value)| (Seat(seat as u32), value))
    }
}

impl<T> Index<Seat> for SeatMap<T> {
    type Output = T;

    #[inline]
    fn index(&self, seat: Seat) -> &T {
        &self.0[seat.index()]
    }
}

impl<T> IndexMut<Seat> for SeatMap<T> {
    #[inline]
    fn index_mut(&mut self, seat: Seat) -> &mut T {
        &mut self.0[seat.index()]
    }
}
