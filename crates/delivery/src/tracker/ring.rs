//! The peers of one group that hold one object.
//!
//! They are in shuffled order, so that starting at a random point spreads the load whatever their ids and
//! whenever they announced. Shuffled ids are spread evenly, so an id also tells where in the list to look:
//! the list is a hash table that stays sorted (Amble and Knuth, 1974).

use smallvec::SmallVec;
use testbed_model::UserId;

/// Odd, so that multiplying by it shuffles ids without collisions; and its inverse modulo 2³².
const SHUFFLE: u32 = 0x9e37_79b1;
const UNSHUFFLE: u32 = 0x0e8b_2f51;
const _: () = assert!(SHUFFLE.wrapping_mul(UNSHUFFLE) == 1);

/// So many peers need no gaps between them.
const FEW: u32 = 4;

#[derive(Default)]
pub(super) struct Ring {
    /// Sorted. Each peer is at or after the slot that its position points to, with no gap in between.
    slots: SmallVec<[Slot; 4]>,
    /// Positions point to so many slots. Any more hold what has run over the end.
    width: u32,
    count: u32,
}

#[derive(Clone, Copy)]
struct Slot {
    position: u32,
}

impl Slot {
    /// No user has the last id.
    const GAP: Self = Self { position: u32::MAX.wrapping_mul(SHUFFLE) };

    #[inline]
    fn is_taken(self) -> bool {
        self.position != Self::GAP.position
    }
}

/// Where a user stands in the shuffled order.
#[inline]
fn position_of(user: UserId) -> u32 {
    user.0.wrapping_mul(SHUFFLE)
}

impl Ring {
    pub fn insert(&mut self, user: UserId) {
        if self.count >= FEW + self.width / 4 * 3 {
            self.spread();
        }
        let position = position_of(user);
        let mut carried = Slot { position };
        let first = self.first_from(position);
        if self.has_at(first, position) {
            return;
        }
        self.count += 1;
        for slot in &mut self.slots[first..] {
            carried = std::mem::replace(slot, carried);
            if !carried.is_taken() {
                return;
            }
        }
        self.slots.push(carried);
    }

    pub fn remove(&mut self, user: UserId) {
        let mut gap = self.first_from(position_of(user));
        if !self.has_at(gap, position_of(user)) {
            return;
        }
        while let Some(&next) = self.slots.get(gap + 1)
            && next.is_taken()
            && self.target(next.position) <= gap
        {
            self.slots[gap] = next;
            gap += 1;
        }
        self.slots[gap] = Slot::GAP;
        self.count -= 1;
        if self.count < self.width / 8 {
            self.spread();
        }
    }

    /// The peers from a position on, and round.
    #[inline]
    pub fn peers_from(&self, start: u32) -> impl Iterator<Item = UserId> {
        let (before, after) = self.slots.split_at(self.first_from(start));
        let taken = after.iter().chain(before).filter(|slot| slot.is_taken());
        taken.map(|slot| UserId(slot.position.wrapping_mul(UNSHUFFLE)))
    }

    #[inline]
    fn target(&self, position: u32) -> usize {
        ((u64::from(position) * u64::from(self.width)) >> u32::BITS) as usize
    }

    /// The slot that parts the peers before a position from the rest.
    #[inline]
    fn first_from(&self, position: u32) -> usize {
        let target = self.target(position);
        let is_before = |slot: &&Slot| slot.is_taken() && slot.position < position;
        target + self.slots[target..].iter().take_while(is_before).count()
    }

    fn has_at(&self, slot: usize, position: u32) -> bool {
        self.slots.get(slot).is_some_and(|slot| slot.is_taken() && slot.position == position)
    }

    /// Lays the peers out anew, with about a gap for each.
    fn spread(&mut self) {
        self.width = self.count.saturating_mul(2);
        let room = SmallVec::with_capacity((self.width + FEW) as usize);
        for slot in std::mem::replace(&mut self.slots, room) {
            if slot.is_taken() {
                self.slots.resize(self.slots.len().max(self.target(slot.position)), Slot::GAP);
                self.slots.push(slot);
            }
        }
        self.slots.resize(self.slots.len().max(self.width as usize), Slot::GAP);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use testbed_model::seed;

    use super::*;

    #[test]
    fn it_agrees_with_a_sorted_map_as_it_fills_and_empties() {
        for users in [3, 12, 300] {
            let (mut ring, mut map) = (Ring::default(), BTreeMap::new());
            for step in 0..8000 {
                let draw = |purpose| seed::mix(purpose, step);
                let user = UserId((draw(0) % users) as u32);
                if seed::unit(draw(1)) < [0.9, 0.5, 0.0, 0.3][step as usize / 2000] {
                    ring.insert(user);
                    map.insert(position_of(user), user);
                } else {
                    ring.remove(user);
                    map.remove(&position_of(user));
                }
                let start = if step % 2 == 0 { draw(2) as u32 } else { position_of(user) };
                let expected = map.range(start..).chain(map.range(..start)).map(|(_, peer)| *peer);
                assert!(ring.peers_from(start).eq(expected), "{users} users, step {step}");
            }
        }
    }
}
