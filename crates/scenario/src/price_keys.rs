//! The prices of a stored scenario, which `testbed price` may change.

use std::path::Path;

use testbed_model::{InputError, Settings};

use crate::document::{self, Document, Overrides};
use crate::{keys, prices};

/// A stored scenario with other prices. Its other keys are not checked, so it may name outside policies.
pub struct PriceKeys(Document);

impl PriceKeys {
    /// `overrides` may change only `[price]`.
    pub fn read(file: &Path, overrides: &Overrides) -> Result<Self, InputError> {
        let mut document = Document::parse(&document::read(file)?, file)?;
        document.apply(overrides, |_| false)?;
        let known = prices::parameters();
        let known: Vec<&str> = known.iter().map(|key| key.name.as_str()).collect();
        for (key, value) in document.values.iter().filter(|(key, _)| document.is_overridden(key)) {
            let error = match key.starts_with("price.") {
                false => InputError::new("is not a price, and needs a run")
                    .for_key(key)
                    .cure("use `testbed run`"),
                true if !known.contains(&key.as_str()) => keys::unknown(key, &known),
                true if value.is_array() => {
                    InputError::new("cannot be a list here").for_key(key).cure("give one value")
                }
                true => continue,
            };
            return Err(document.place(error));
        }
        Ok(Self(document))
    }

    /// The keys of a run, which had these values of the scenario's lists.
    pub fn of_run<'a>(&self, varied: impl Iterator<Item = (&'a str, &'a str)>) -> Settings {
        let all = Settings::new(self.0.values.clone().into_iter().collect());
        varied
            .filter(|(key, _)| !self.0.is_overridden(key))
            .fold(all, |settings, (key, value)| settings.with(key, value))
            .only(|key, value| !key.starts_with("price.") || value.as_str() != Some(keys::NONE))
    }

    /// Adds the file and line to an error about a key.
    pub fn place(&self, error: InputError) -> InputError {
        self.0.place(error)
    }
}
