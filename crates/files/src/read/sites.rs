//! The edge locations in a log, which CDNs name after airports.

use std::borrow::Cow;
use std::path::Path;
use std::sync::LazyLock;

use rustc_hash::FxHashMap;
use testbed_model::{InputError, Place, Settings};

use super::folder::Parts;
use super::{options, oracle, parameters, trace};

static AIRPORTS: LazyLock<FxHashMap<&str, Place>> = LazyLock::new(|| {
    let airport = |line: &'static str| {
        let (code, place) = line.split_once(' ')?;
        let (lat, lon) = place.split_once(' ')?;
        Some((code, Place::new(lat.parse().ok()?, lon.parse().ok()?)?))
    };
    include_str!("airports.txt").lines().filter_map(airport).collect()
});

/// Where the airport or the city with this IATA code is.
pub fn airport(code: &str) -> Option<Place> {
    AIRPORTS.get(code).copied()
}

/// `FRA` for `FRA56-P3`, `fra-1a2b` or Fastly's `cache-fra19120-FRA`. Other names stay as they are.
pub fn code(site: &str) -> Cow<'_, str> {
    // Google lists each cache on the way, the one nearest to the viewer last.
    let site = site.rsplit(", ").next().unwrap_or(site);
    let name = site.strip_prefix("cache-").and_then(|rest| rest.rsplit('-').next()).unwrap_or(site);
    match name.split(|c: char| !c.is_ascii_alphabetic()).next().filter(|word| word.len() == 3) {
        Some(code) if code.bytes().all(|letter| letter.is_ascii_uppercase()) => code.into(),
        Some(code) if airport(&code.to_uppercase()).is_some() => code.to_uppercase().into(),
        _ => site.into(),
    }
}

/// The edge locations of a log, the busiest first: each one's name, its airport's place if it has
/// one, and its downloads. Empty for a trace that names none. `settings` is `[workload]`.
pub fn log_sites(
    trace: &Path,
    settings: &Settings,
) -> Result<Vec<(String, Option<Place>, u64)>, InputError> {
    let settings = &settings.clone().with_defaults(&parameters());
    let parts = Parts::open(trace)?;
    let mut counts = FxHashMap::<String, u64>::default();
    if !oracle::recognises(&parts.first) {
        options::table(parts, &trace::LAYOUT, &trace::LEEWAY, settings)?.rows(|row, _| {
            if !row.site().is_empty() {
                *counts.entry(row.site().to_owned()).or_default() += 1;
            }
            Ok(())
        })?;
    }
    let located = |(name, requests): (String, u64)| (name.clone(), airport(&name), requests);
    let mut sites: Vec<_> = counts.into_iter().map(located).collect();
    sites.sort_by(|a, b| b.2.cmp(&a.2).then_with(|| a.0.cmp(&b.0)));
    Ok(sites)
}
