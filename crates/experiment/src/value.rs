//! A scenario key's value, without showing the TOML library's type.

use std::path::{Path, PathBuf};

/// What a scenario key can be set to: text, a number, a flag, a path, or a list of those.
///
/// Quantities are text with a unit, as in a file: `"20 videos"`, `"1h"`, `"15%"`.
#[derive(Clone, Debug, PartialEq)]
pub struct Value(pub(crate) toml::Value);

impl Value {
    /// A table, such as one `[[region]]` or `[[fault]]`.
    pub fn table<'a>(entries: impl IntoIterator<Item = (&'a str, Value)>) -> Self {
        let entries = entries.into_iter().map(|(key, value)| (key.to_owned(), value.0));
        Self(toml::Value::Table(entries.collect()))
    }
}

macro_rules! from_plain {
    ($($type:ty),*) => {$(
        impl From<$type> for Value {
            fn from(value: $type) -> Self {
                Self(value.into())
            }
        }
    )*};
}

from_plain!(&str, String, bool, i32, u32, i64, f64);

impl From<u64> for Value {
    fn from(number: u64) -> Self {
        // TOML has no larger integers. As text, the number is refused with the name of its key.
        i64::try_from(number).map_or_else(|_| number.to_string().into(), Self::from)
    }
}

impl From<usize> for Value {
    fn from(number: usize) -> Self {
        Self::from(number as u64)
    }
}

impl From<&Path> for Value {
    fn from(path: &Path) -> Self {
        Self::from(&*path.to_string_lossy())
    }
}

impl From<PathBuf> for Value {
    fn from(path: PathBuf) -> Self {
        Self::from(path.as_path())
    }
}

impl<T: Into<Value>> FromIterator<T> for Value {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self(toml::Value::Array(items.into_iter().map(|item| item.into().0).collect()))
    }
}

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(items: Vec<T>) -> Self {
        items.into_iter().collect()
    }
}

impl<T: Into<Value>, const N: usize> From<[T; N]> for Value {
    fn from(items: [T; N]) -> Self {
        items.into_iter().collect()
    }
}
