//! From the text of an id to its position.

use rustc_hash::FxHashMap;

use crate::Names;

/// [`Names`] that can also be looked up by their text.
#[derive(Default)]
pub struct NameIndex {
    names: Names,
    /// Most ids fit in the table itself, which saves an allocation for each and a read of memory for
    /// each look-up.
    short: FxHashMap<Short, u32>,
    long: FxHashMap<Box<str>, u32>,
}

/// Up to 11 bytes, and their number.
#[derive(PartialEq, Eq)]
struct Short([u32; 3]);

impl std::hash::Hash for Short {
    #[inline]
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        let [a, b, c] = self.0.map(u64::from);
        // Ids differ in few bits. Both halves of a wide product depend on all of them.
        let product = u128::from((b << 32 | a) ^ 0x243f_6a88_85a3_08d3)
            * u128::from(c ^ 0x9e37_79b9_7f4a_7c15);
        state.write_u64((product >> 64) as u64 ^ product as u64);
    }
}

impl Short {
    #[inline]
    fn new(name: &str) -> Option<Self> {
        let fold = |packed: u128, byte: u8| packed << 8 | u128::from(byte);
        let packed = (name.len() < 12).then(|| name.bytes().fold(name.len() as u128, fold))?;
        // A length above the bytes tells leading zero bytes apart.
        Some(Self([packed as u32, (packed >> 32) as u32, (packed >> 64) as u32]))
    }
}

impl NameIndex {
    /// A name's position, if it has one.
    #[inline]
    pub fn find(&self, name: &str) -> Option<u32> {
        Short::new(name)
            .map_or_else(|| self.long.get(name), |short| self.short.get(&short))
            .copied()
    }

    /// Gives a new name the next position. `None` if there is no memory for it.
    pub fn add(&mut self, name: &str) -> Option<u32> {
        let position = self.names.len() as u32;
        match Short::new(name) {
            Some(short) => {
                self.short.try_reserve(1).map(|()| self.short.insert(short, position)).ok()?
            }
            None => {
                self.long.try_reserve(1).map(|()| self.long.insert(name.into(), position)).ok()?
            }
        };
        self.names.push(name);
        Some(position)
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
        let mut index = NameIndex::default();
        for name in &names {
            assert_eq!(index.find(name), None, "{name:?}");
            index.add(name);
        }
        assert!(names.iter().map(|name| index.find(name).unwrap()).eq(0..names.len() as u32));
    }
}
