//! Times by a `strptime` pattern.

use jiff::tz::Offset;
use testbed_model::Time;

use super::zone::{Zone, Zones, rounded};

/// A pattern, in which `%z` takes any offset or `Z`, and `%Z` a zone's name.
pub struct Pattern {
    /// As the user wrote it.
    pub text: String,
    /// One for each spelling of a zone, as `jiff` has a directive for each.
    variants: Vec<String>,
    /// Whether the pattern ends in a letter `Z`, or in `UTC` or `GMT`.
    is_utc: bool,
}

impl Pattern {
    /// Any text is a pattern; one that is not valid matches nothing.
    pub fn new(text: &str) -> Self {
        // `%%z` is no directive.
        let with = |zone: &str| {
            let replace = |piece: &str| {
                let directives = ["%:z", "%Z", "%:Q", "%Q"];
                directives
                    .iter()
                    .fold(piece.to_owned(), |piece, other| piece.replace(other, "%z"))
                    .replace("%z", zone)
            };
            text.split("%%").map(replace).collect::<Vec<_>>().join("%%")
        };
        let mut variants = Vec::from(["%Q", "%:z", "%:::z"].map(with));
        variants.dedup();
        let is_utc =
            ["Z", "UTC", "GMT"].iter().any(|end| text.ends_with(end)) && !text.ends_with("%Z");
        Self { text: text.to_owned(), variants, is_utc }
    }

    /// `None` if the text does not match, or names an unknown zone.
    pub fn read(&self, text: &str, zones: &mut Zones) -> Option<Time> {
        let parse = |variant: &String| jiff::fmt::strtime::parse(variant, text).ok();
        let mut parsed = self.variants.iter().find_map(parse)?;
        if let Some(instant) = parsed.timestamp() {
            return Some(rounded(instant));
        }
        if parsed.month().is_some() && parsed.day().is_none() && parsed.weekday().is_none() {
            parsed.set_day(Some(1)).ok()?;
        }
        let zone = match (parsed.offset(), parsed.iana_time_zone()) {
            (Some(offset), _) => Zone::Offset(offset),
            (None, Some(name)) => Zone::Name(name),
            (None, None) if self.is_utc => Zone::Offset(Offset::UTC),
            (None, None) => Zone::Unsaid,
        };
        zones.instant(parsed.to_datetime().ok()?, zone)
    }
}
