//! What each analysis gives.

use serde::{Deserialize, Serialize};

/// One figure of a workload, beside the published one.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Measurement {
    /// A stable name, such as `lag_exponent`.
    pub key: String,
    /// What it is, in a few words.
    pub label: String,
    /// `None` where the workload lacks what it takes. Shares are fractions of 1.
    pub value: Option<f64>,
    /// The PSAR paper's value, unless it names another paper.
    pub target: Option<String>,
}

impl Measurement {
    pub(super) fn new(key: &str, label: &str, value: impl Into<Option<f64>>) -> Self {
        let value = value.into().filter(|value| value.is_finite());
        Self { key: key.to_owned(), label: label.to_owned(), value, target: None }
    }

    pub(super) fn target(self, target: &str) -> Self {
        Self { target: Some(target.to_owned()), ..self }
    }
}
