//! A scenario's values by dotted key, and the declarations of which keys exist.
//!
//! Whoever reads a key declares it as a [`Parameter`]. Spelling hints, defaults, the resolved
//! scenario, `testbed policies` and the JSON Schema all come from those declarations.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use toml::Value;

use crate::{Condition, InputError, Span, one_of};

/// The declaration of one scenario key.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parameter {
    /// The key within its section.
    pub name: String,
    /// What applies when the scenario is silent.
    pub default: Option<Value>,
    /// One sentence for the reference.
    pub help: &'static str,
    /// The valid words, if the value is one of a few.
    pub choices: Vec<&'static str>,
    /// A run reads the key only if all of these hold.
    #[doc(hidden)]
    pub conditions: Vec<Condition>,
}

impl Parameter {
    /// A key with a default.
    pub fn new(name: &str, default: impl Into<Value>, help: &'static str) -> Self {
        Self { default: Some(default.into()), ..Self::optional(name, help) }
    }

    /// A key that may be left out, and then has no value.
    pub fn optional(name: &str, help: &'static str) -> Self {
        Self {
            name: name.to_owned(),
            default: None,
            help,
            choices: Vec::new(),
            conditions: Vec::new(),
        }
    }

    /// Limits the value to these words.
    pub fn choices(mut self, choices: &[&'static str]) -> Self {
        self.choices = choices.to_vec();
        self
    }

    /// Says that a run reads the key only if all of these hold. A user who sets it for any other
    /// run is warned of the first that does not.
    #[doc(hidden)]
    pub fn only_if(mut self, conditions: &[Condition]) -> Self {
        self.conditions.extend_from_slice(conditions);
        self
    }
}

/// The values of one run, seen from one section of the scenario.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Settings {
    values: Arc<BTreeMap<String, Value>>,
    prefix: String,
}

impl Settings {
    /// Settings that hold these values, by full dotted key.
    pub fn new(values: BTreeMap<String, Value>) -> Self {
        Self { values: Arc::new(values), prefix: String::new() }
    }

    /// The same values, seen from the section with this full name, such as `policy.lfu`.
    pub fn section(&self, name: &str) -> Self {
        let prefix = if name.is_empty() { String::new() } else { format!("{name}.") };
        Self { values: self.values.clone(), prefix }
    }

    /// These settings with one key of this section set.
    pub fn with(mut self, name: &str, value: impl Into<Value>) -> Self {
        let key = self.key(name);
        Arc::make_mut(&mut self.values).insert(key, value.into());
        self
    }

    /// These settings without the keys, by full name, that `keeps` turns down.
    pub fn only(&self, keeps: impl Fn(&str, &Value) -> bool) -> Self {
        let mut values = BTreeMap::clone(&self.values);
        values.retain(|key, value| keeps(key, value));
        Self { values: Arc::new(values), prefix: self.prefix.clone() }
    }

    /// These settings with the defaults of any keys of this section that are not set.
    pub fn with_defaults(self, parameters: &[Parameter]) -> Self {
        parameters.iter().fold(self, |settings, parameter| match &parameter.default {
            Some(default) if settings.value(&parameter.name).is_none() => {
                settings.with(&parameter.name, default.clone())
            }
            _ => settings,
        })
    }

    /// Every key of this section with its value, in key order.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Value)> {
        self.values.iter().filter_map(|(key, value)| Some((key.strip_prefix(&self.prefix)?, value)))
    }

    /// The value as written.
    pub fn value(&self, name: &str) -> Option<&Value> {
        self.values.get(&self.key(name))
    }

    /// The value of a key that must have one.
    pub fn get<T: DeserializeOwned>(&self, name: &str) -> Result<T, InputError> {
        self.optional(name)?.ok_or_else(|| self.error(name, "is missing").cure("give it a value"))
    }

    /// The value of a key, if it has one.
    pub fn optional<T: DeserializeOwned>(&self, name: &str) -> Result<Option<T>, InputError> {
        let parse = |value: &Value| {
            T::deserialize(value.clone()).map_err(|cause| {
                let error = self.error(name, cause.message());
                let unquoted = value.as_str().and_then(|text| text.parse::<Value>().ok());
                if unquoted.is_some_and(|meant| T::deserialize(meant).is_ok()) {
                    error.cure("remove the quotes")
                } else {
                    error
                }
            })
        };
        self.value(name).map(parse).transpose()
    }

    /// The value of a key, or `None` where it is `word`, such as `"auto"` or `"off"`.
    pub fn unless<T: DeserializeOwned>(
        &self,
        name: &str,
        word: &str,
    ) -> Result<Option<T>, InputError> {
        if self.value(name).and_then(Value::as_str) == Some(word) {
            return Ok(None);
        }
        self.optional(name).map_err(|error| error.cure(format!("\"{word}\" is also valid")))
    }

    /// The value of a key that must lie in `range`.
    pub fn within<T>(&self, name: &str, range: RangeInclusive<T>) -> Result<T, InputError>
    where
        T: DeserializeOwned + PartialOrd + Display,
    {
        let value: T = self.get(name)?;
        if range.contains(&value) {
            return Ok(value);
        }
        let cure = format!("use a value from {} to {}", range.start(), range.end());
        Err(self.error(name, format!("{value} is out of range")).cure(cure))
    }

    /// A length of time that must be above zero.
    pub fn span(&self, name: &str) -> Result<Span, InputError> {
        let span: Span = self.get(name)?;
        if span > Span::ZERO {
            return Ok(span);
        }
        Err(self.error(name, "must be longer than zero").cure("write it like \"1h\""))
    }

    /// What the key's word stands for among `choices`.
    pub fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<T, InputError> {
        let word: String = self.get(name)?;
        let found = choices.iter().find(|(choice, _)| *choice == word).map(|(_, value)| *value);
        found.ok_or_else(|| {
            self.error(name, format!("unknown value `{word}`"))
                .cure(one_of(&word, choices.iter().map(|(choice, _)| *choice)))
        })
    }

    /// An error about a key of this section, which the scenario reader places in its file.
    pub fn error(&self, name: &str, problem: impl Into<String>) -> InputError {
        InputError::new(problem).for_key(self.key(name))
    }

    fn key(&self, name: &str) -> String {
        format!("{}{name}", self.prefix)
    }
}

// Values travel as TOML text, because bincode cannot carry a self-describing value.
impl Serialize for Settings {
    fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let text = toml::to_string(&*self.values).map_err(serde::ser::Error::custom)?;
        (text, &self.prefix).serialize(to)
    }
}

impl<'de> Deserialize<'de> for Settings {
    fn deserialize<D: serde::Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let (text, prefix) = <(String, String)>::deserialize(from)?;
        let values = toml::from_str(&text).map_err(serde::de::Error::custom)?;
        Ok(Self { values: Arc::new(values), prefix })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lfu() -> Settings {
        Settings::default().section("policy.lfu")
    }

    #[test]
    fn a_set_value_wins_over_the_default() {
        let declared = [Parameter::new("window", "24h", ""), Parameter::new("floor", 2, "")];
        let settings = lfu().with("window", "1h").with_defaults(&declared);
        assert_eq!(settings.span("window"), Ok(Span::HOUR));
        assert_eq!(settings.section("").get("policy.lfu.floor"), Ok(2.0));
    }

    #[test]
    fn errors_carry_the_full_key() {
        let error = lfu().with("window", 24).span("window").unwrap_err();
        assert_eq!(error.unplaced_key(), Some("policy.lfu.window"));
        assert!(error.to_string().contains("`24` needs a unit"), "{error}");
    }

    #[test]
    fn not_a_number_is_in_no_range() {
        assert!(lfu().with("s", f64::NAN).within("s", 0.0..=1.0).is_err());
    }
}
