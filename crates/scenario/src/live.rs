//! The keys that only the live engine reads.

use serde::{Deserialize, Serialize};
use testbed_model::{InputError, Parameter, Settings};

pub fn parameters() -> Vec<Parameter> {
    vec![
        Parameter::new("replay.order", "causal", "How a live run issues requests.")
            .choices(&["causal", "serial", "paced"]),
    ]
}

/// How a live run issues requests.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum ReplayOrder {
    /// Concurrently, but each after those that it depends on.
    Causal,
    /// One at a time, which gives the sim's log row for row.
    Serial,
    /// At the trace's own times, sped up, so that transfers contend.
    Paced,
}

/// How to run a plan with real processes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LiveSettings {
    pub order: ReplayOrder,
}

impl LiveSettings {
    pub(crate) fn new(settings: &Settings, _world: &crate::World) -> Result<Self, InputError> {
        let orders = [
            ("causal", ReplayOrder::Causal),
            ("serial", ReplayOrder::Serial),
            ("paced", ReplayOrder::Paced),
        ];
        Ok(Self { order: settings.choice("replay.order", &orders)? })
    }
}
