//! The text behind dense ids.

use std::borrow::Cow;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// Ids as the input spelled them, by position.
#[derive(Clone, Debug, PartialEq)]
pub struct Names(Spelling);

#[derive(Clone, Debug, PartialEq)]
enum Spelling {
    /// All names end to end: millions of short ids cost no allocation each.
    Text {
        text: String,
        ends: Vec<usize>,
    },
    Numbered {
        prefix: &'static str,
        count: usize,
    },
    Numbers(Vec<u64>),
}

impl Default for Names {
    fn default() -> Self {
        Self(Spelling::Text { text: String::new(), ends: Vec::new() })
    }
}

impl Names {
    /// `prefix0`, `prefix1` and so on.
    pub fn numbered(prefix: &'static str, count: usize) -> Self {
        Self(Spelling::Numbered { prefix, count })
    }

    /// Ids that a binary format holds as numbers.
    pub fn numbers(numbers: Vec<u64>) -> Self {
        Self(Spelling::Numbers(numbers))
    }

    /// Adds a name at the next position.
    #[inline]
    pub fn push(&mut self, name: &str) {
        if let Spelling::Text { text, ends } = &mut self.0 {
            text.push_str(name);
            ends.push(text.len());
        } else {
            *self = self.iter().chain([Cow::Borrowed(name)]).collect();
        }
    }

    /// The name at a position below [`Self::len`].
    #[inline]
    pub fn get(&self, index: usize) -> Cow<'_, str> {
        match &self.0 {
            Spelling::Text { text, ends } => {
                let start = index.checked_sub(1).map_or(0, |before| ends[before]);
                Cow::Borrowed(&text[start..ends[index]])
            }
            Spelling::Numbered { prefix, .. } => Cow::Owned(spelled(prefix, index as u64)),
            Spelling::Numbers(numbers) => Cow::Owned(spelled("", numbers[index])),
        }
    }

    /// Tells the processor that a name will soon be read. It changes nothing.
    #[doc(hidden)]
    #[inline]
    pub fn read_ahead(&self, index: usize) {
        if let Spelling::Text { text, ends } = &self.0 {
            crate::read_ahead::entry(text.as_bytes(), ends[index].saturating_sub(1));
        }
    }

    /// Every name, by position.
    pub fn iter(&self) -> impl Iterator<Item = Cow<'_, str>> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// How many names there are.
    pub fn len(&self) -> usize {
        match &self.0 {
            Spelling::Text { ends, .. } => ends.len(),
            Spelling::Numbered { count, .. } => *count,
            Spelling::Numbers(numbers) => numbers.len(),
        }
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

fn spelled(prefix: &str, number: u64) -> String {
    [prefix, itoa::Buffer::new().format(number)].concat()
}

impl Serialize for Names {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter())
    }
}

impl<'de> Deserialize<'de> for Names {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::<String>::deserialize(deserializer).map(Self::from_iter)
    }
}

impl<T: AsRef<str>> FromIterator<T> for Names {
    fn from_iter<I: IntoIterator<Item = T>>(names: I) -> Self {
        let mut all = Self::default();
        names.into_iter().for_each(|name| all.push(name.as_ref()));
        all
    }
}
