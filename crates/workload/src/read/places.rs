//! Where users live: by a region's name, by coordinates, or by a seeded draw.

use std::path::Path;

use rustc_hash::FxHashMap;
use testbed_model::{Geography, InputError, Place, Provenance, RegionId, UserId, one_of, seed};

use super::decode::Charset;
use super::ids::Ids;
use super::notes::{Notes, excerpt};
use super::number::{self, Comma, is_missing};
use super::table::{Heading, Layout, Row, Table};
use crate::Recipe;

pub const USER_ALIASES: &[&str] = &["userid", "uid", "username"];
pub const REGION: Heading = Heading {
    name: "region",
    aliases: &["regionname", "province"],
    help: "The column with the name or alias of the user's region.",
};
pub const LAT: Heading =
    Heading { name: "lat", aliases: &["latitude"], help: "The column of latitudes, in degrees." };
pub const LON: Heading = Heading {
    name: "lon",
    aliases: &["longitude", "lng", "long"],
    help: "The column of longitudes, in degrees.",
};

pub static LAYOUT: Layout = Layout {
    option: "workload.places_columns",
    headings: &[
        Heading {
            name: "user",
            aliases: USER_ALIASES,
            help: "The places table's column of users.",
        },
        REGION,
        LAT,
        LON,
    ],
    required: 1,
    header_is_optional: false,
};

pub const REGION_COLUMN: usize = 1;

/// A place that a row gives.
#[derive(Clone, Copy)]
pub struct Spot {
    pub region: RegionId,
    pub place: Option<Place>,
}

/// Finds the region of a row whose `region`, `lat` and `lon` headings follow each other.
pub struct Locator<'a> {
    geography: &'a Geography,
    refuses_unknown: bool,
    by_name: FxHashMap<String, Option<RegionId>>,
    by_place: FxHashMap<(u64, u64), RegionId>,
}

impl<'a> Locator<'a> {
    pub fn new(recipe: &Recipe<'a>) -> Result<Self, InputError> {
        let choices = [("refuse", true), ("unplaced", false)];
        Ok(Self {
            geography: recipe.geography,
            refuses_unknown: recipe.settings.choice("unknown_regions", &choices)?,
            by_name: FxHashMap::default(),
            by_place: FxHashMap::default(),
        })
    }

    /// `region` is the first of the three headings.
    pub fn spot(
        &mut self,
        row: &Row,
        region: usize,
        notes: &mut Notes,
    ) -> Result<Option<Spot>, InputError> {
        let (name, place) = (row.get(region), coordinates(row, region + 1)?);
        if let Some(region) = self.named(name) {
            return Ok(Some(Spot { region, place }));
        }
        if let Some(place) = place {
            if !is_missing(name) {
                notes.count_line("rows of an unknown region, placed by coordinates", row.line);
            }
            return Ok(Some(Spot { region: self.nearest(place)?, place: Some(place) }));
        }
        if is_missing(name) {
            return Ok(None);
        }
        if self.refuses_unknown {
            let names = self.geography.regions().iter().map(|region| &*region.name);
            return Err(InputError::new(format!("unknown region `{}`", excerpt(name))).cure(format!(
                "{}. Add it as a region or an alias, or set `workload.unknown_regions = \"unplaced\"`",
                one_of(name, names)
            )));
        }
        notes.count_line("rows of an unknown region, taken to give no place", row.line);
        Ok(None)
    }

    fn named(&mut self, name: &str) -> Option<RegionId> {
        if name.is_empty() {
            return None;
        }
        if let Some(known) = self.by_name.get(name) {
            return *known;
        }
        // A column of codes with gaps comes out of pandas as `11.0`.
        let found =
            self.geography.find(name).or_else(|| self.geography.find(name.strip_suffix(".0")?));
        *self.by_name.entry(name.to_owned()).or_insert(found)
    }

    fn nearest(&mut self, place: Place) -> Result<RegionId, InputError> {
        let key = (place.lat.to_bits(), place.lon.to_bits());
        if let Some(known) = self.by_place.get(&key) {
            return Ok(*known);
        }
        let region = self.geography.nearest_to(place).ok_or_else(|| {
            InputError::new("this row gives coordinates, but no region has any")
                .cure("give the regions coordinates, or name the row's region")
        })?;
        Ok(*self.by_place.entry(key).or_insert(region))
    }
}

/// The coordinates under the heading `lat` and the one after it.
pub fn coordinates(row: &Row, lat: usize) -> Result<Option<Place>, InputError> {
    if is_missing(row.get(lat)) && is_missing(row.get(lat + 1)) {
        return Ok(None);
    }
    let degrees = |heading, most: f64, what| {
        let number = number::real(row.get(heading).trim_end_matches('°'), Comma::Decimal);
        number.filter(|degrees| degrees.abs() <= most).ok_or_else(|| {
            row.invalid(heading, what).cure(format!(
                "give both `lat` and `lon`, this one in decimal degrees from -{most} to {most}"
            ))
        })
    };
    Ok(Place::new(degrees(lat, 90.0, "a latitude")?, degrees(lat + 1, 180.0, "a longitude")?))
}

/// The places given so far, by the number that [`Ids`] gave each user.
#[derive(Default)]
pub struct Homes {
    first: Vec<Option<Spot>>,
    /// Users from the places table, whose rows in the trace no longer count.
    listed: Vec<bool>,
    pub others: Vec<(UserId, RegionId)>,
}

impl Homes {
    /// Reads a places table: a user's first row is their home.
    pub fn read(
        path: &Path,
        recipe: &Recipe,
        users: &mut Ids,
        provenance: &mut Provenance,
    ) -> Result<Self, InputError> {
        let charset = Charset::of(recipe.settings, "workload.encoding")?;
        let mut table = Table::open(path, Some(&LAYOUT.mapped(recipe.settings)?), charset)?;
        if !(table.has(REGION_COLUMN) || table.has(REGION_COLUMN + 1)) {
            return Err(InputError::new("this table has no `region`, nor `lat` and `lon`")
                .in_file(path)
                .cure("add them, or name them in `workload.places_columns`"));
        }
        let (mut homes, mut locator) = (Self::default(), Locator::new(recipe)?);
        table.rows(|row, notes| {
            let user = users.number(row.required(0)?)?;
            match locator.spot(row, REGION_COLUMN, notes)? {
                Some(spot) => homes.add(user, spot),
                None => notes.count_line("rows without a place", row.line),
            }
            Ok(())
        })?;
        if homes.first.is_empty() {
            table.notes.add("no row gives a place");
        }
        homes.listed = homes.first.iter().map(Option::is_some).collect();
        table.close(provenance);
        Ok(homes)
    }

    pub fn add(&mut self, user: u32, spot: Spot) {
        let index = user as usize;
        if self.first.len() <= index {
            self.first.resize(index + 1, None);
        }
        match self.first[index] {
            None => self.first[index] = Some(spot),
            Some(home) if home.region == spot.region || self.listed.get(index) == Some(&true) => {}
            Some(_) => self.others.push((UserId(user), spot.region)),
        }
    }

    pub fn of(&self, user: usize) -> Option<Spot> {
        self.first.get(user).copied().flatten()
    }
}

/// Regions for users who have no place. A user's draw depends on the seed and their id alone.
pub struct Draw {
    seed: u64,
    cumulative: Vec<f64>,
}

impl Draw {
    pub fn new(recipe: &Recipe) -> Self {
        let weights = recipe.geography.regions().iter().map(|region| region.weight);
        let cumulative = weights.scan(0.0, |sum, weight| {
            *sum += weight;
            Some(*sum)
        });
        Self { seed: seed::derive(recipe.seed, "homes"), cumulative: cumulative.collect() }
    }

    pub fn region(&self, user: &str) -> RegionId {
        let Some((total, before)) = self.cumulative.split_last() else { return RegionId(0) };
        let point = seed::unit(seed::derive(self.seed, user)) * total;
        RegionId(before.partition_point(|sum| *sum <= point) as u16)
    }
}
