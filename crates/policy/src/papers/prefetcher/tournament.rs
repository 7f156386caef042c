//! Finds the seat with the largest `size × (now − last use)` without a scan.
//!
//! Each product is a line in `now`. A tournament keeps every match's winner until a line below it
//! changes or the loser overtakes, and replays only such matches: a kinetic tournament.

use crate::Seat;

#[derive(Clone, Copy)]
struct Line {
    seat: Seat,
    size: u64,
    last_use: u64,
}

impl Line {
    fn at(self, now: u64) -> u128 {
        u128::from(self.size) * u128::from(now - self.last_use)
    }
}

#[derive(Clone, Copy, Default)]
struct Match {
    winner: Option<Line>,
    /// From this time on, the winner may be another.
    expires: u64,
}

const BYE: Match = Match { winner: None, expires: u64::MAX };

/// A binary tree from position 1, whose second half is the seats.
#[derive(Default)]
pub struct Tournament(Vec<Match>);

impl Tournament {
    /// Enters a seat, or changes its entry.
    pub fn set(&mut self, seat: Seat, size: u64, last_use: u64) {
        let seats = self.0.len() / 2;
        if seat.index() >= seats {
            let wider = (seat.index() + 1).next_power_of_two();
            let entries = self.0.split_off(seats);
            self.0 = vec![Match::default(); wider];
            self.0.extend(entries);
            self.0.resize(2 * wider, BYE);
        }
        self.replace(seat, Match { winner: Some(Line { seat, size, last_use }), ..BYE });
    }

    pub fn remove(&mut self, seat: Seat) {
        self.replace(seat, BYE);
    }

    /// The largest product; of equals, the one used longest ago. `now` never goes back.
    pub fn largest(&mut self, now: u64) -> Option<Seat> {
        self.0.get(1)?;
        Some(self.play(1, now).winner?.seat)
    }

    fn replace(&mut self, seat: Seat, entry: Match) {
        let mut position = self.0.len() / 2 + seat.index();
        self.0[position] = entry;
        while position > 1 {
            position /= 2;
            self.0[position].expires = 0;
        }
    }

    fn play(&mut self, position: usize, now: u64) -> Match {
        if self.0[position].expires > now {
            return self.0[position];
        }
        let (left, right) = (self.play(2 * position, now), self.play(2 * position + 1, now));
        let mut result = Match {
            winner: left.winner.or(right.winner),
            expires: left.expires.min(right.expires),
        };
        if let (Some(a), Some(b)) = (left.winner, right.winner) {
            let a_wins = (a.at(now), b.last_use) > (b.at(now), a.last_use);
            let (winner, loser) = if a_wins { (a, b) } else { (b, a) };
            result.winner = Some(winner);
            if loser.size > winner.size {
                let wait = (winner.at(now) - loser.at(now)) / u128::from(loser.size - winner.size);
                let level = now.saturating_add(wait.try_into().unwrap_or(u64::MAX));
                result.expires = result.expires.min(level);
            }
        }
        self.0[position] = result;
        result
    }
}

#[cfg(test)]
mod tests {
    use std::cmp::Reverse;
    use std::collections::BTreeMap;

    use rand::RngExt;

    use super::*;

    #[test]
    fn the_winner_is_that_of_a_plain_scan() {
        let mut rng = testbed_model::seed::rng(1, "tournament");
        let (mut tournament, mut plain) = (Tournament::default(), BTreeMap::new());
        for now in 0..5000u64 {
            let (seat, size) =
                (Seat(rng.random_range(0..=now.min(70) as u32)), rng.random_range(1..9));
            if rng.random_bool(0.2) && plain.remove(&seat).is_some() {
                tournament.remove(seat);
            } else if rng.random_bool(0.3) {
                tournament.set(seat, size, now);
                plain.insert(seat, (size, now));
            }
            let scan =
                plain.iter().max_by_key(|(_, (size, used))| (size * (now - used), Reverse(*used)));
            assert_eq!(tournament.largest(now), scan.map(|(seat, _)| *seat));
        }
    }
}
