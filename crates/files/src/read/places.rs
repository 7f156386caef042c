//! The place that a row gives: by a region's name, by coordinates, or by a log's edge location.

use rustc_hash::FxHashMap;
use testbed_model::{Geography, InputError, Place, RegionId, one_of};

use super::notes::{Notes, excerpt};
use super::number::{self, Comma, is_missing};
use super::sites;
use super::table::{Heading, Layout, Row};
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
            help: "The places table's column of users, addresses or address ranges.",
        },
        REGION,
        LAT,
        LON,
    ],
    required: 1,
    header_is_optional: false,
};

pub const REGION_COLUMN: usize = 1;

/// A user is far from a region beyond this.
pub const FAR_KM: f64 = 1000.0;

/// A place that a row gives.
#[derive(Clone, Copy)]
pub struct Spot {
    pub region: RegionId,
    pub place: Option<Place>,
    /// Whether the region is only the nearest to the place, and beyond [`FAR_KM`].
    pub is_far: bool,
}

/// Finds the region of a row whose `region`, `lat` and `lon` headings follow each other.
pub struct Locator<'a> {
    geography: &'a Geography,
    refuses_unknown: bool,
    /// Whether a region lies at 0,0, as in a made-up geography.
    has_region_at_zero: bool,
    by_name: FxHashMap<String, Option<RegionId>>,
    by_place: FxHashMap<(u64, u64), (RegionId, bool)>,
}

impl<'a> Locator<'a> {
    /// For the scenario's regions.
    pub fn new(recipe: &Recipe<'a>) -> Result<Self, InputError> {
        let choices = [("refuse", true), ("unplaced", false)];
        Ok(Self {
            geography: recipe.geography,
            refuses_unknown: recipe.settings.choice("unknown_regions", &choices)?,
            has_region_at_zero: recipe
                .geography
                .regions()
                .iter()
                .any(|region| region.place.is_some_and(is_zero)),
            by_name: FxHashMap::default(),
            by_place: FxHashMap::default(),
        })
    }

    /// The place of a trace's row: by its address, its own columns, or else its log's edge location.
    #[inline]
    pub fn of_request(
        &mut self,
        row: &Row,
        region: usize,
        by_address: Option<Spot>,
        notes: &mut Notes,
    ) -> Result<Option<Spot>, InputError> {
        let given = by_address.or(self.spot(row, region, notes)?);
        let site = row.site();
        if given.is_some() || site.is_empty() {
            return Ok(given);
        }
        let named = self.named(site).map(|region| (region, false));
        let found = named.or_else(|| self.nearest(sites::airport(site)?).ok());
        if found.is_none() {
            notes.fault_line("rows whose edge location is no region and no known airport, taken to give no place", row.line);
        }
        Ok(found.map(|(region, is_far)| Spot { region, place: None, is_far }))
    }

    /// `region` is the first of the three headings.
    pub fn spot(
        &mut self,
        row: &Row,
        region: usize,
        notes: &mut Notes,
    ) -> Result<Option<Spot>, InputError> {
        let name = row.get(region);
        let place = self.place(row, region + 1, notes)?;
        if let Some(region) = self.named(name) {
            return Ok(Some(Spot { region, place, is_far: false }));
        }
        if let Some(place) = place {
            if !is_missing(name) {
                notes.fault_line("rows of an unknown region, placed by coordinates", row.line);
            }
            let (region, is_far) = self.nearest(place)?;
            return Ok(Some(Spot { region, place: Some(place), is_far }));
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
        notes.fault_line("rows of an unknown region, taken to give no place", row.line);
        Ok(None)
    }

    /// The row's coordinates, unless they only stand for none.
    fn place(&self, row: &Row, lat: usize, notes: &mut Notes) -> Result<Option<Place>, InputError> {
        if row.has(lat)
            && row.has(lat + 1)
            && is_missing(row.get(lat)) != is_missing(row.get(lat + 1))
        {
            notes.fault_line(
                "rows with only one of `lat` and `lon`, taken to have neither",
                row.line,
            );
            return Ok(None);
        }
        let place = coordinates(row, lat)?;
        // Phones and databases write 0,0, which is open sea, where they have no position.
        if place.is_some_and(is_zero) && !self.has_region_at_zero {
            notes.fault_line("rows at 0,0, taken to have no coordinates", row.line);
            return Ok(None);
        }
        Ok(place)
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

    /// The nearest region, and whether it is far.
    fn nearest(&mut self, place: Place) -> Result<(RegionId, bool), InputError> {
        let key = (place.lat.to_bits(), place.lon.to_bits());
        if let Some(known) = self.by_place.get(&key) {
            return Ok(*known);
        }
        let region = self.geography.nearest_to(place).ok_or_else(|| {
            InputError::new("this row gives coordinates, but no region has any")
                .cure("give the regions coordinates, or name the row's region")
        })?;
        let centre = self.geography.regions()[region.index()].place;
        let is_far = centre.is_some_and(|centre| centre.distance_km(place) > FAR_KM);
        Ok(*self.by_place.entry(key).or_insert((region, is_far)))
    }
}

fn is_zero(place: Place) -> bool {
    place.lat == 0.0 && place.lon == 0.0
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
