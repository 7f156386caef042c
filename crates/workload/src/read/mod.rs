//! Readers for traces, graphs, places and networks.

use std::path::Path;

use testbed_model::{
    InputError, InputFile, Parameter, Population, Provenance, Rate, Region, Settings, Share, Span,
    Workload,
};

use crate::Recipe;

/// The keys of `[workload]` that say how its files are read.
pub fn parameters() -> Vec<Parameter> {
    Vec::new()
}

/// Reads a trace, with the graph and the users' places if they have files of their own.
pub fn trace(
    _trace: &Path,
    _graph: Option<&Path>,
    _places: Option<&Path>,
    _recipe: &Recipe,
) -> Result<Workload, InputError> {
    Err(InputError::new("traces cannot be read yet"))
}

/// Reads the users that a generator is to act on.
pub fn population(
    _graph: &Path,
    _places: Option<&Path>,
    _recipe: &Recipe,
) -> Result<(Population, Provenance), InputError> {
    Err(InputError::new("graphs cannot be read yet"))
}

/// Regions and the paths between them, from another tool's file.
#[derive(Clone, Debug, PartialEq)]
pub struct NetworkFile {
    pub regions: Vec<Region>,
    /// One-way delays, `[from * regions + to]`. `None` leaves a pair to the scenario's model.
    pub delays: Vec<Option<Span>>,
    /// Likewise.
    pub losses: Vec<Option<Share>>,
    /// Each region's `(up, down)` rates for its edge, where the file gives them.
    pub rates: Vec<Option<(Rate, Rate)>>,
    pub files: Vec<InputFile>,
    /// Sentences on anything that was repaired, skipped or assumed.
    pub notes: Vec<String>,
}

/// The keys of `[network]` that say how `network.file` is read.
pub fn network_parameters() -> Vec<Parameter> {
    Vec::new()
}

/// Reads a network. `places` is a table of its regions' coordinates; `settings` is `[network]`.
pub fn network(
    _file: &Path,
    _places: Option<&Path>,
    _settings: &Settings,
) -> Result<NetworkFile, InputError> {
    Err(InputError::new("networks cannot be read yet"))
}
