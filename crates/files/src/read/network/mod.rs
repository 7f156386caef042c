//! Regions and latencies from GraphML, GML, an edge list or a matrix of round-trip times.

mod edges;
mod element;
mod gml;
mod graphml;
mod matrix;
mod options;
mod paths;
mod places;
mod topology;
pub(super) mod units;

use std::path::Path;

use testbed_model::{InputError, InputFile, Provenance, Rate, Region, Settings, Share, Span};

use self::matrix::Matrix;
use self::options::Options;
pub use self::options::network_parameters;
pub use self::paths::{FileLink, Paths};
use self::places::Places;
use super::decode::{Charset, decode};
use super::limits;
use super::notes::{Notes, idle_keys};
use super::source::Source;
use super::table::{Table, is_parquet};

/// The scenario's keys that a region's rates replace. So is `network.origin_rate`, in its region.
const RATE_KEYS: [&str; 3] = ["network.edge_rate", "network.peer_up", "network.peer_down"];

/// Regions and the paths between them, from another tool's file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NetworkFile {
    /// The nodes that became regions.
    pub regions: Vec<Region>,
    /// One-way delays, `[from * regions + to]`. `None` leaves a pair to the scenario's model.
    pub delays: Vec<Option<Span>>,
    /// Likewise.
    pub losses: Vec<Option<Share>>,
    /// By region: the `(up, down)` rates of each host there, where the file gives them.
    pub rates: Vec<Option<(Rate, Rate)>>,
    /// The links that each route crosses; none for a matrix.
    pub paths: Paths,
    /// The network's file, and then the places table's.
    pub files: Vec<InputFile>,
    /// Sentences on anything that was repaired, skipped or assumed.
    pub notes: Vec<String>,
    /// What to check before trusting the results.
    pub warnings: Vec<String>,
}

/// A scenario's key whose value a [`NetworkFile`] replaces. It has no effect at all if `replaced`
/// is `of`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Override {
    /// In full, such as `network.loss`.
    pub key: &'static str,
    /// The routes, or for a rate the regions, that take the file's value.
    pub replaced: usize,
    /// Those to which the key would apply.
    pub of: usize,
}

impl NetworkFile {
    /// The keys that this file replaces anywhere.
    pub fn overrides(&self) -> Vec<Override> {
        fn over<'a, T: 'a>(
            key: &'static str,
            values: impl Iterator<Item = &'a Option<T>> + Clone,
        ) -> Override {
            Override { key, replaced: values.clone().flatten().count(), of: values.count() }
        }
        // Distance adds nothing within a region.
        let is_between = |(route, _): &(usize, _)| route % (self.regions.len() + 1) != 0;
        let between = self.delays.iter().enumerate().filter(is_between).map(|(_, delay)| delay);
        let routes = [
            over("network.base_rtt", self.delays.iter()),
            over("network.rtt_per_1000km", between),
            over("network.loss", self.losses.iter()),
        ];
        let rates = RATE_KEYS.map(|key| over(key, self.rates.iter()));
        routes.into_iter().chain(rates).filter(|key| key.replaced > 0).collect()
    }
}

/// Which of the reading keys a file gives work to.
#[derive(Default)]
struct Needs {
    is_matrix: bool,
    latency_unit: bool,
    link_delays: bool,
}

/// Reads a network. `places` is a table of its regions' coordinates; `settings` is `[network]`.
pub fn network(
    file: &Path,
    places: Option<&Path>,
    settings: &Settings,
) -> Result<NetworkFile, InputError> {
    let settings = &settings.clone().with_defaults(&network_parameters());
    let options = Options::of(settings)?;
    let charset = Charset::of(settings, "network.encoding")?;
    let mut provenance = Provenance::default();
    let table =
        places.map(|path| Places::read(path, settings, charset, &mut provenance)).transpose()?;
    let network = read(file, charset, &options, &table.unwrap_or_default(), &mut provenance);
    let (network, needs) = network.map_err(|error| error.in_file(file))?;
    let located = network.regions.iter().filter(|region| region.place.is_some()).count();
    provenance.notes.extend(idle_keys(
        "network",
        &network_parameters(),
        settings,
        |key| match key {
            "places_columns" => places.is_none(),
            "link_capacity" => network.paths.links.iter().all(|link| link.capacity.is_some()),
            "unknown_link" => !needs.link_delays,
            "latency_unit" => !needs.latency_unit,
            "fibre_per_1000km" => located == 0 || !(needs.link_delays || needs.is_matrix),
            "faster_than_fibre" => located == 0 || !needs.is_matrix,
            "unlocated" => {
                located == 0 || (options.keeps_unlocated && located == network.regions.len())
            }
            _ => false,
        },
    ));
    provenance.files.rotate_right(1);
    let Provenance { files, notes, warnings, .. } = provenance;
    Ok(NetworkFile { files, notes, warnings, ..network })
}

fn read(
    path: &Path,
    charset: Charset,
    options: &Options,
    places: &Places,
    provenance: &mut Provenance,
) -> Result<(NetworkFile, Needs), InputError> {
    let (bytes, file) = Source::open(path, limits::DOCUMENT_BYTES)?.bytes()?;
    let charset =
        Charset { named: charset.named.or(graphml::declared_encoding(&bytes)), ..charset };
    let mut notes = Notes::default();
    let text = if is_parquet(&bytes) { String::new() } else { decode(&bytes, charset)? };
    let topology = if graphml::recognises(&text) {
        graphml::parse(&text)?
    } else if gml::recognises(&text) {
        gml::parse(&text)?
    } else if let Some(layout) = edges::Layout::of(&text) {
        layout.parse(path, &text, &mut notes)?
    } else {
        let mut table = Table::parse(bytes, file, None, charset)?;
        let network = Matrix::read(&mut table)?.network(options, places, &mut table.notes)?;
        table.close(provenance);
        return Ok((network, Needs { is_matrix: true, ..Needs::default() }));
    };
    let network = topology.network(options, places, &mut notes)?;
    let latency_unit = topology.has_bare_latency();
    if let Some(unit) =
        topology.bare_unit.filter(|_| latency_unit && options.latency_unit.is_none())
    {
        let unit = if unit == 1.0 { "seconds" } else { "milliseconds" };
        notes.add(format!(
            "latencies without a unit were read as {unit}; see `network.latency_unit`"
        ));
    }
    notes.record(path, provenance);
    provenance.files.push(file);
    Ok((network, Needs { is_matrix: false, latency_unit, link_delays: topology.lacks_a_latency() }))
}
