//! Regions and latencies from GraphML, GML, an edge list or a matrix of round-trip times.

mod edges;
mod element;
mod gml;
mod graphml;
mod matrix;
mod network_file;
mod options;
mod paths;
mod places;
mod topology;
pub(super) mod units;

use std::path::Path;

use testbed_model::{InputError, Provenance, Settings};

use self::matrix::Matrix;
pub use self::network_file::NetworkFile;
use self::options::Options;
pub use self::options::network_parameters;
pub use self::paths::{FileLink, Paths};
use self::places::Places;
use super::decode::{Charset, decode};
use super::limits;
use super::notes::{Notes, idle_keys};
use super::source::Source;
use super::table::{Table, is_parquet};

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
        let mut table = Table::parse(bytes, file, charset)?;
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
