//! `network.places`: coordinates and weights for a network's nodes.

use std::path::Path;

use rustc_hash::FxHashMap;
use testbed_model::{InputError, Place, Provenance, Region, Settings};

use crate::read::decode::Charset;
use crate::read::notes::{Notes, excerpt};
use crate::read::number::is_missing;
use crate::read::places;
use crate::read::table::{Heading, Layout, Table};

pub static LAYOUT: Layout = Layout {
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

/// The rows of `network.places`, by name in lower case.
#[derive(Default)]
pub struct Places(FxHashMap<String, (Option<Place>, Option<f64>)>);

impl Places {
    pub fn read(
        path: &Path,
        settings: &Settings,
        charset: Charset,
        provenance: &mut Provenance,
    ) -> Result<Self, InputError> {
        let mut table = Table::open(path, Some(&LAYOUT.mapped(settings)?), charset)?;
        let mut rows = Self::default();
        table.rows(|row, _| {
            let weight = || {
                let weight = row.number(3).filter(|w| (0.0..=1e15).contains(w));
                weight.ok_or_else(|| {
                    row.invalid(3, "a weight").cure("write a plain number, 0 or more")
                })
            };
            let values =
                (places::coordinates(row, 1)?, (!is_missing(row.get(3))).then(weight).transpose()?);
            match rows.0.insert(row.required(0)?.to_lowercase(), values) {
                Some(earlier) if earlier != values => {
                    Err(InputError::new(format!("`{}` has another row above", excerpt(row.get(0))))
                        .cure("keep one of the two"))
                }
                _ => Ok(()),
            }
        })?;
        table.close(provenance);
        Ok(rows)
    }

    /// Whether the table has coordinates for a node.
    pub fn locates(&self, node: &Region) -> bool {
        self.0.get(&node.name.to_lowercase()).is_some_and(|(place, _)| place.is_some())
    }

    /// Gives nodes the table's coordinates and weights, over any of their own.
    pub fn apply(&self, nodes: &mut [Region], notes: &mut Notes) {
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
