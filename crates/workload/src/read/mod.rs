//! Readers for traces, graphs, places and networks.

pub(crate) mod decode;
pub(crate) mod ids;
pub(crate) mod limits;
pub(crate) mod notes;
pub(crate) mod number;
pub(crate) mod oracle;
mod places;
pub(crate) mod source;
pub(crate) mod table;
pub(crate) mod time;
mod trace;
mod users;

use std::path::Path;

use testbed_model::{
    InputError, InputFile, Parameter, Population, Provenance, Rate, Region, Settings, Share, Span,
    Workload,
};

use self::decode::Charset;
use self::ids::Renumbering;
use self::notes::Notes;
use self::source::Source;
use self::users::Users;
use crate::Recipe;

/// The keys of `[workload]` that say how its files are read.
pub fn parameters() -> Vec<Parameter> {
    let mut all = vec![
        Parameter::new("directed", false, "Whether a row of the graph means that `user` follows `friend`."),
        Parameter::new("encoding", "auto", "The encoding of files without a byte-order mark, such as \"windows-1252\"."),
        Parameter::new("unplaced", "draw", "What becomes of users without a place: a region drawn on the weights, their rows skipped, or an error.")
            .choices(&["draw", "skip", "refuse"]),
        Parameter::new("unknown_regions", "refuse", "Whether a region that the scenario lacks is an error, or counts as no place.")
            .choices(&["refuse", "unplaced"]),
    ];
    all.extend(time::parameters());
    all.extend(
        [&trace::LAYOUT, &users::GRAPH, &places::LAYOUT]
            .into_iter()
            .flat_map(|layout| layout.parameters()),
    );
    all
}

/// Reads a trace, with the graph and the users' places if they have files of their own.
pub fn trace(
    trace: &Path,
    graph: Option<&Path>,
    places: Option<&Path>,
    recipe: &Recipe,
) -> Result<Workload, InputError> {
    let settings = &recipe.settings.clone().with_defaults(&parameters());
    let recipe = &Recipe { settings, ..*recipe };
    // Bad options are reported before a large file is read, and without that file's name.
    time::window(settings)?;
    users::Unplaced::of(recipe)?;
    let source = Source::open(trace, limits::FILE_BYTES)?;
    let mut provenance = Provenance::default();
    let users = Users::read(graph, places, recipe, &mut provenance)?;
    let read = if oracle::recognises(&source) { oracle::read } else { trace::read };
    read(source, users, recipe, provenance)
}

/// Reads the users that a generator is to act on.
pub fn population(
    graph: &Path,
    places: Option<&Path>,
    recipe: &Recipe,
) -> Result<(Population, Provenance), InputError> {
    let settings = &recipe.settings.clone().with_defaults(&parameters());
    let recipe = &Recipe { settings, ..*recipe };
    let mut provenance = Provenance::default();
    let users = Users::read(Some(graph), places, recipe, &mut provenance)?;
    let order = Renumbering::new(users.ids.count());
    let population = users.settle(order, |_| true, recipe, &mut provenance)?;
    if population.homes.is_empty() {
        return Err(InputError::new("this graph leaves no users")
            .in_file(graph)
            .cure("give it rows of user and friend, and places if users without one are skipped"));
    }
    Ok((population, provenance))
}

/// Reads a small text file, such as a scenario, in UTF-8, UTF-16 or GB18030. The text has no
/// byte-order mark, and every line end is `\n`.
pub fn text(path: &Path) -> Result<String, InputError> {
    let (bytes, _) = Source::open(path, limits::DOCUMENT_BYTES)?.bytes()?;
    decode::decode(bytes, Charset::DETECTED, &mut Notes::default())
        .map_err(|error| error.in_file(path))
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
