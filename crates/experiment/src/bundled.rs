//! The scenarios that ship with the testbed: the files of `topologies/`.

use testbed_model::{InputError, one_of};

/// Each one's name and text, by name.
const SCENARIOS: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/bundled.rs"));

/// Their names, in alphabetical order.
pub fn names() -> impl Iterator<Item = &'static str> {
    SCENARIOS.iter().map(|(name, _)| *name)
}

/// The text of the one with this name.
pub fn text(name: &str) -> Result<&'static str, InputError> {
    let found = SCENARIOS.iter().find(|(other, _)| *other == name);
    found.map(|(_, text)| *text).ok_or_else(|| {
        InputError::new(format!("no bundled scenario is named `{name}`"))
            .cure(one_of(name, names()))
    })
}
