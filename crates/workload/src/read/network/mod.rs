//! Regions and latencies from GraphML, GML or a matrix of round-trip times.

mod gml;
mod graphml;
mod matrix;
mod topology;

use std::path::Path;

use rustc_hash::FxHashMap;
use testbed_model::{
    Geography, InputError, InputFile, Parameter, Place, Provenance, Rate, Region, Settings, Share,
    Span,
};

use self::matrix::Matrix;
use super::decode::{Charset, decode};
use super::notes::{Notes, excerpt, idle_keys};
use super::number::{self, is_missing};
use super::source::Source;
use super::table::{Heading, Layout, Table, is_parquet};
use super::{limits, places};

/// Regions and the paths between them, from another tool's file.
#[derive(Clone, Debug, Default, PartialEq)]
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

static PLACES: Layout = Layout {
    option: "network.places_columns",
    headings: &[
        Heading {
            name: "name",
            aliases: &["region", "label", "city", "node"],
            help: "The column with the name of a node of `network.file`.",
        },
        places::LAT,
        places::LON,
        Heading {
            name: "weight",
            aliases: &["population"],
            help: "The column of regions' weights.",
        },
    ],
    required: 3,
    header_is_optional: false,
};

/// The keys of `[network]` that say how `network.file` is read.
pub fn network_parameters() -> Vec<Parameter> {
    let own = [
        Parameter::new(
            "encoding",
            "auto",
            "The encoding of files without a byte-order mark, such as \"windows-1252\".",
        ),
        Parameter::new(
            "unlocated",
            "skip",
            "Whether a node without coordinates is a region, in a file where others have them.",
        )
        .choices(&["skip", "keep"]),
        Parameter::new(
            "fibre_per_1000km",
            "5 ms",
            "The one-way delay of a link that has no latency, for each 1,000 km between its ends.",
        ),
        Parameter::new(
            "unknown_link",
            "auto",
            "The delay of a link with neither a latency nor a length; \"auto\" is the other links' median.",
        ),
        Parameter::new(
            "faster_than_fibre",
            "keep",
            "Whether a matrix's times that fibre could not reach stay, or are raised to fibre's.",
        )
        .choices(&["keep", "raise"]),
    ];
    own.into_iter().chain(PLACES.parameters()).collect()
}

/// Reads a network. `places` is a table of its regions' coordinates; `settings` is `[network]`.
pub fn network(
    file: &Path,
    places: Option<&Path>,
    settings: &Settings,
) -> Result<NetworkFile, InputError> {
    let settings = &settings.clone().with_defaults(&network_parameters());
    let (options, charset) = (Options::of(settings)?, Charset::of(settings, "network.encoding")?);
    let mut provenance = Provenance::default();
    let sites =
        places.map(|path| Sites::read(path, settings, charset, &mut provenance)).transpose()?;
    let network = read(file, charset, &options, &sites.unwrap_or_default(), &mut provenance);
    let (network, is_matrix) = network.map_err(|error| error.in_file(file))?;
    provenance.notes.extend(idle_keys(
        "network",
        &network_parameters(),
        settings,
        |key| match key {
            "places_columns" => places.is_none(),
            "unknown_link" => is_matrix,
            "faster_than_fibre" => !is_matrix,
            _ => false,
        },
    ));
    provenance.files.rotate_right(1);
    Ok(NetworkFile { files: provenance.files, notes: provenance.notes, ..network })
}

/// The network, and whether it came from a matrix.
fn read(
    path: &Path,
    charset: Charset,
    options: &Options,
    sites: &Sites,
    provenance: &mut Provenance,
) -> Result<(NetworkFile, bool), InputError> {
    let (bytes, file) = Source::open(path, limits::DOCUMENT_BYTES)?.bytes()?;
    let charset =
        Charset { named: charset.named.or(graphml::declared_encoding(&bytes)), ..charset };
    let mut notes = Notes::default();
    let text = if is_parquet(&bytes) {
        String::new()
    } else {
        decode(bytes.clone(), charset, &mut notes)?
    };
    let topology = if graphml::recognises(&text) {
        graphml::parse(&text)?
    } else if gml::recognises(&text) {
        gml::parse(&text)?
    } else {
        let mut table = Table::parse(bytes, file, None, charset)?;
        let network = Matrix::read(&mut table)?.network(options, sites, &mut table.notes)?;
        table.close(provenance);
        return Ok((network, true));
    };
    let network = topology.network(options, sites, &mut notes)?;
    provenance.notes.extend(notes.about(path));
    provenance.files.push(file);
    Ok((network, false))
}

struct Options {
    keeps_unlocated: bool,
    fibre_per_1000km: Span,
    unknown_link: Option<Span>,
    raises_to_light: bool,
}

impl Options {
    fn of(settings: &Settings) -> Result<Self, InputError> {
        let delay = |key| settings.within(key, Span::ZERO..=limits::DELAY);
        let unknown_link: Option<Span> = settings.unless("unknown_link", "auto")?;
        Ok(Self {
            keeps_unlocated: settings.choice("unlocated", &[("skip", false), ("keep", true)])?,
            fibre_per_1000km: delay("fibre_per_1000km")?,
            unknown_link: unknown_link.map(|_| delay("unknown_link")).transpose()?,
            raises_to_light: settings
                .choice("faster_than_fibre", &[("keep", false), ("raise", true)])?,
        })
    }

    /// The delay of a fibre along the great circle.
    fn direct(&self, a: &Region, b: &Region) -> Option<Span> {
        let kilometres = a.place?.distance_km(b.place?);
        Some(Span::from_secs_f64(self.fibre_per_1000km.secs() * kilometres / 1000.0))
    }

    /// The nodes that become regions.
    fn select(&self, nodes: &[Region], notes: &mut Notes) -> Result<Vec<usize>, InputError> {
        let unlocated: Vec<&Region> = nodes.iter().filter(|node| node.place.is_none()).collect();
        let keeps = self.keeps_unlocated || unlocated.len() == nodes.len();
        if unlocated.len() == nodes.len() {
            notes.add("no node has coordinates, so distances are unavailable");
        } else if !unlocated.is_empty() {
            let fate = if keeps {
                "kept without distances"
            } else {
                "not made regions (see `network.unlocated`)"
            };
            let names: Vec<String> =
                unlocated.iter().take(8).map(|node| excerpt(&node.name)).collect();
            let more = if unlocated.len() > names.len() { ", ..." } else { "" };
            notes.add(format!(
                "nodes without coordinates, {fate}: {} ({}{more})",
                unlocated.len(),
                names.join(", ")
            ));
        }
        let kept: Vec<usize> =
            (0..nodes.len()).filter(|&node| keeps || nodes[node].place.is_some()).collect();
        match kept.len() {
            0 => Err(InputError::new("this network has no nodes").cure("give it at least one")),
            1..=Geography::MOST_REGIONS => Ok(kept),
            _ => Err(too_many_regions()),
        }
    }
}

fn too_many_regions() -> InputError {
    InputError::new(format!("this network has more than {} regions", Geography::MOST_REGIONS))
        .cure("use a part of it")
}

/// The rows of `network.places`, by name in lower case.
#[derive(Default)]
struct Sites(FxHashMap<String, (Option<Place>, Option<f64>)>);

impl Sites {
    fn read(
        path: &Path,
        settings: &Settings,
        charset: Charset,
        provenance: &mut Provenance,
    ) -> Result<Self, InputError> {
        let mut table = Table::open(path, Some(&PLACES.mapped(settings)?), charset)?;
        let mut sites = Self::default();
        table.rows(|row, _| {
            let weight = || {
                let weight =
                    number::real(row.get(3), row.comma).filter(|w| (0.0..=1e15).contains(w));
                weight.ok_or_else(|| {
                    row.invalid(3, "a weight").cure("write a plain number, 0 or more")
                })
            };
            let site =
                (places::coordinates(row, 1)?, (!is_missing(row.get(3))).then(weight).transpose()?);
            match sites.0.insert(row.required(0)?.to_lowercase(), site) {
                Some(earlier) if earlier != site => {
                    Err(InputError::new(format!("`{}` has another row above", excerpt(row.get(0))))
                        .cure("keep one of the two"))
                }
                _ => Ok(()),
            }
        })?;
        table.close(provenance);
        Ok(sites)
    }

    /// Gives nodes the table's coordinates and weights, over any of their own.
    fn apply(&self, nodes: &mut [Region], notes: &mut Notes) {
        let (mut matched, mut weighted) = (0, 0);
        for node in nodes.iter_mut() {
            let Some(&(place, weight)) = self.0.get(&node.name.to_lowercase()) else { continue };
            node.place = place.or(node.place);
            node.weight = weight.unwrap_or(node.weight);
            matched += 1;
            weighted += usize::from(weight.is_some());
        }
        notes.count("rows of `network.places` that name no node", self.0.len() - matched);
        if weighted > 0 {
            notes.count("nodes without a weight, given 1", nodes.len() - weighted);
        }
    }
}
