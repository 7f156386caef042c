//! A binary heap of seats whose scores can change. `BinaryHeap` cannot find or remove an entry.

use super::{SeatMap, push_sparingly};
use crate::Seat;

const ABSENT: u32 = u32::MAX;

/// Seats by score, lowest first. Among equal scores, the one that was set longest ago is lowest.
#[derive(Clone, Debug)]
pub struct Ranking<S = f64> {
    heap: Vec<Entry<S>>,
    positions: SeatMap<u32>,
    clock: u64,
}

#[derive(Clone, Copy, Debug)]
struct Entry<S> {
    key: (S, u64),
    seat: Seat,
}

impl<S> Default for Ranking<S> {
    fn default() -> Self {
        Self { heap: Vec::new(), positions: SeatMap::default(), clock: 0 }
    }
}

impl<S: PartialOrd + Copy> Ranking<S> {
    /// Adds a seat or changes its score, and makes it the most recent among its equals.
    pub fn set(&mut self, seat: Seat, score: S) {
        self.clock += 1;
        let entry = Entry { key: (score, self.clock), seat };
        while self.positions.0.len() <= seat.index() {
            push_sparingly(&mut self.positions.0, ABSENT);
        }
        if self.positions[seat] == ABSENT {
            self.positions[seat] = self.heap.len() as u32;
            push_sparingly(&mut self.heap, entry);
        }
        self.settle(self.positions[seat] as usize, entry);
    }

    /// Changes the score of a ranked seat, and keeps its age.
    pub fn rescore(&mut self, seat: Seat, score: S) {
        let position = self.positions[seat] as usize;
        self.settle(position, Entry { key: (score, self.heap[position].key.1), seat });
    }

    /// Takes out a ranked seat.
    pub fn remove(&mut self, seat: Seat) {
        let position = std::mem::replace(&mut self.positions[seat], ABSENT) as usize;
        self.heap.swap_remove(position);
        if let Some(&moved) = self.heap.get(position) {
            self.settle(position, moved);
        }
    }

    /// The score of a ranked seat.
    pub fn score(&self, seat: Seat) -> S {
        self.heap[self.positions[seat] as usize].key.0
    }

    /// The seat that ranks lowest, unless there is none.
    pub fn lowest(&self) -> Option<Seat> {
        self.heap.first().map(|entry| entry.seat)
    }

    /// Puts `entry` where it belongs, starting from the hole at `position`.
    fn settle(&mut self, mut position: usize, entry: Entry<S>) {
        while position > 0 && entry.key < self.heap[(position - 1) / 2].key {
            self.put(position, self.heap[(position - 1) / 2]);
            position = (position - 1) / 2;
        }
        while let Some(child) = self.lower_child(position).filter(|c| self.heap[*c].key < entry.key)
        {
            self.put(position, self.heap[child]);
            position = child;
        }
        self.put(position, entry);
    }

    fn lower_child(&self, position: usize) -> Option<usize> {
        let left = 2 * position + 1;
        let left_key = self.heap.get(left)?.key;
        Some(left + usize::from(self.heap.get(left + 1).is_some_and(|right| right.key < left_key)))
    }

    fn put(&mut self, position: usize, entry: Entry<S>) {
        self.heap[position] = entry;
        self.positions[entry.seat] = position as u32;
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::RngExt;

    use super::*;

    #[test]
    fn the_lowest_is_that_of_a_plain_scan() {
        let mut rng = testbed_model::seed::rng(1, "ranking");
        let (mut ranking, mut plain) = (Ranking::<u8>::default(), BTreeMap::new());
        for step in 0..5000 {
            let (seat, score) = (Seat(rng.random_range(0..40)), rng.random_range(0..8));
            match (rng.random_range(0..3), plain.get(&seat).copied()) {
                (0, Some(_)) => {
                    ranking.remove(seat);
                    plain.remove(&seat);
                }
                (1, Some((_, age))) => {
                    ranking.rescore(seat, score);
                    plain.insert(seat, (score, age));
                }
                _ => {
                    ranking.set(seat, score);
                    plain.insert(seat, (score, step));
                }
            }
            assert_eq!(
                ranking.lowest(),
                plain.iter().min_by_key(|(_, key)| **key).map(|(seat, _)| *seat)
            );
        }
    }
}
