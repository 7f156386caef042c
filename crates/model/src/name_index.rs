//! From the text of an id to its position.

use twox_hash::XxHash3_128;

use crate::{Names, read_ahead};

/// [`Names`] that can also be looked up by their text.
#[derive(Default)]
pub struct NameIndex {
    names: Names,
    /// Ids are often counted, as `17` or `u17`. Those with the letter of the first such id are here by
    /// their number, as their position plus one: a quarter of a hash table's memory, in the ids' order.
    counted: Vec<u32>,
    letter: Option<u8>,
    /// The others, by open addressing. Unlike a `HashMap`, it lets a slot be read ahead.
    slots: Vec<Slot>,
    filled: usize,
}

/// Larger numbers would leave too much of a table empty.
const MOST_COUNTED: usize = 1 << 22;

/// A name's letter, or 0 without one, and its number, if that is small and has no leading zero.
#[inline]
fn counted(name: &str) -> Option<(u8, usize)> {
    let (letter, digits) = match name.as_bytes() {
        [letter, digits @ ..] if letter.is_ascii_alphabetic() => (*letter, digits),
        digits => (0, digits),
    };
    if matches!(digits, [] | [b'0', _, ..]) || digits.len() > 7 {
        return None;
    }
    let append = |number, digit: &u8| {
        digit.is_ascii_digit().then(|| 10 * number + usize::from(digit - b'0'))
    };
    let number = digits.iter().try_fold(0, append)?;
    (number < MOST_COUNTED).then_some((letter, number))
}

/// It stands for a name, which saves a read of memory for each look-up. Among a billion names, the chance
/// that any two share these 96 bits is under 1 in 10¹¹.
type Hash = [u32; 3];

#[inline]
fn hash(name: &str) -> Hash {
    let hash = XxHash3_128::oneshot(name.as_bytes());
    [hash as u32, (hash >> 32) as u32, (hash >> 64) as u32]
}

#[derive(Clone, Copy, Default)]
struct Slot {
    hash: Hash,
    /// The name's position plus one; 0 in a free slot.
    entry: u32,
}

impl NameIndex {
    /// A name's position, if it has one.
    #[inline]
    pub fn find(&self, name: &str) -> Option<u32> {
        if let Some((_, number)) = counted(name).filter(|name| Some(name.0) == self.letter) {
            return self.counted.get(number)?.checked_sub(1);
        }
        self.slots.get(self.slot_for(hash(name)))?.entry.checked_sub(1)
    }

    /// Tells the processor that a name will soon be looked up. It changes nothing.
    #[inline]
    pub fn read_ahead(&self, name: &str) {
        read_ahead::entry(&self.slots, self.start(hash(name)));
    }

    /// By the high bits, so that growing the table reads and writes in order.
    #[inline]
    fn start(&self, hash: Hash) -> usize {
        ((u64::from(hash[0]) * self.slots.len() as u64) >> 32) as usize
    }

    /// The slot with this hash, or the free one where it belongs.
    #[inline]
    fn slot_for(&self, hash: Hash) -> usize {
        let mut at = self.start(hash);
        while self.slots.get(at).is_some_and(|slot| slot.hash != hash && slot.entry != 0) {
            at = (at + 1) & (self.slots.len() - 1);
        }
        at
    }

    fn put(&mut self, slot: Slot) {
        let at = self.slot_for(slot.hash);
        self.slots[at] = slot;
    }

    /// Keeps half of the slots free.
    fn make_room(&mut self) -> Option<()> {
        if 2 * (self.filled + 1) > self.slots.len() {
            let (mut larger, length) = (Vec::new(), (2 * self.slots.len()).max(16));
            larger.try_reserve_exact(length).ok()?;
            larger.resize(length, Slot::default());
            let old = std::mem::replace(&mut self.slots, larger);
            old.into_iter().filter(|slot| slot.entry != 0).for_each(|slot| self.put(slot));
        }
        Some(())
    }

    /// Gives a new name the next position. `None` if there is no memory for it.
    pub fn add(&mut self, name: &str) -> Option<u32> {
        let position = self.names.len() as u32;
        if let Some((letter, number)) = counted(name)
            && *self.letter.get_or_insert(letter) == letter
        {
            let length = self.counted.len().max(number + 1);
            self.counted.try_reserve(length - self.counted.len()).ok()?;
            self.counted.resize(length, 0);
            self.counted[number] = position + 1;
        } else {
            self.make_room()?;
            self.put(Slot { hash: hash(name), entry: position + 1 });
            self.filled += 1;
        }
        self.names.push(name);
        Some(position)
    }

    /// Whether every name is a number, alone or after a letter.
    pub fn are_all_counted(&self) -> bool {
        self.filled == 0
    }

    /// The names, by position.
    pub fn names(&self) -> &Names {
        &self.names
    }

    /// The names alone.
    pub fn into_names(self) -> Names {
        self.names
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_that_differ_only_in_length_or_at_either_end_are_apart() {
        let mut names = vec![String::new()];
        for length in 1..=14 {
            let zeros = "\0".repeat(length - 1);
            names.extend([format!("{zeros}\0"), format!("{zeros}\u{1}"), format!("\u{2}{zeros}")]);
        }
        assert_apart(&names);
    }

    #[test]
    fn spellings_of_one_number_are_apart() {
        let mut names = [
            "7", "07", "u7", "u07", "U7", "v7", "uu7", "+7", "7.0", "u", "0", "00", "u0",
            "4194303", "4194304",
        ];
        for _ in 0..names.len() {
            assert_apart(&names);
            names.rotate_left(1);
        }
    }

    fn assert_apart(names: &[impl AsRef<str>]) {
        let names = names.iter().map(AsRef::as_ref);
        let mut index = NameIndex::default();
        for name in names.clone() {
            assert_eq!(index.find(name), None, "{name:?}");
            index.add(name);
        }
        assert!(names.zip(0..).all(|(name, position)| index.find(name) == Some(position)));
    }
}
