//! The keys that say how a network file is read.

use testbed_model::{Geography, InputError, Parameter, Region, Settings, Span};

use super::places;
use crate::read::limits;
use crate::read::notes::{Notes, excerpt};

const LATENCY_UNITS: [(&str, Option<f64>); 5] =
    [("auto", None), ("s", Some(1.0)), ("ms", Some(1e-3)), ("us", Some(1e-6)), ("ns", Some(1e-9))];

/// The keys of `[network]` that say how `network.file` is read.
pub fn network_parameters() -> Vec<Parameter> {
    let own = [
        Parameter::new(
            "encoding",
            "auto",
            "The encoding of files without a byte-order mark, such as \"windows-1252\" or \"gb18030\". \"auto\" is UTF-8, or what a GraphML file declares.",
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
        Parameter::optional("link_capacity", "The capacity of each of the file's links that has none of its own."),
        Parameter::new(
            "latency_unit",
            "auto",
            "The unit of a link's latency that has none; \"auto\" is ms in an edge list and s in Shadow's GML.",
        )
        .choices(&LATENCY_UNITS.map(|(name, _)| name)),
        Parameter::new(
            "faster_than_fibre",
            "keep",
            "Whether a matrix's times that fibre could not reach stay, or are raised to fibre's.",
        )
        .choices(&["keep", "raise"]),
    ];
    own.into_iter().chain(places::LAYOUT.parameters()).collect()
}

pub struct Options {
    pub keeps_unlocated: bool,
    fibre_per_1000km: Span,
    pub unknown_link: Option<Span>,
    /// In seconds.
    pub latency_unit: Option<f64>,
    pub raises_to_light: bool,
}

impl Options {
    pub fn of(settings: &Settings) -> Result<Self, InputError> {
        let delay = |key| settings.within(key, Span::ZERO..=limits::DELAY);
        let unknown_link: Option<Span> = settings.unless("unknown_link", "auto")?;
        Ok(Self {
            keeps_unlocated: settings.choice("unlocated", &[("skip", false), ("keep", true)])?,
            fibre_per_1000km: delay("fibre_per_1000km")?,
            unknown_link: unknown_link.map(|_| delay("unknown_link")).transpose()?,
            latency_unit: settings.choice("latency_unit", &LATENCY_UNITS)?,
            raises_to_light: settings
                .choice("faster_than_fibre", &[("keep", false), ("raise", true)])?,
        })
    }

    /// The delay of a fibre along the great circle.
    pub fn direct(&self, a: &Region, b: &Region) -> Option<Span> {
        let kilometres = a.place?.distance_km(b.place?);
        Some(Span::from_secs_f64(self.fibre_per_1000km.secs() * kilometres / 1000.0))
    }

    /// The nodes that become regions.
    pub fn select(&self, nodes: &[Region], notes: &mut Notes) -> Result<Vec<usize>, InputError> {
        let unlocated: Vec<&Region> = nodes.iter().filter(|node| node.place.is_none()).collect();
        let keeps = self.keeps_unlocated || unlocated.len() == nodes.len();
        if unlocated.len() == nodes.len() {
            notes.add("no node has coordinates, so distances are unavailable");
        } else if !unlocated.is_empty() {
            let outcome = if keeps {
                "kept without distances"
            } else {
                "not made regions (see `network.unlocated`)"
            };
            let names: Vec<String> =
                unlocated.iter().take(8).map(|node| excerpt(&node.name)).collect();
            let more = if unlocated.len() > names.len() { ", ..." } else { "" };
            notes.add(format!(
                "nodes without coordinates, {outcome}: {} ({}{more})",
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

pub fn too_many_regions() -> InputError {
    InputError::new(format!("this network has more than {} regions", Geography::MOST_REGIONS))
        .cure("use a part of it")
}
