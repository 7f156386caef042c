//! The attributes of a node or a link, whichever format they came in.

use testbed_model::{InputError, Place, Rate, Span};

use super::units;
use crate::read::notes::excerpt;
use crate::read::number::{self, Comma};
use crate::read::table::fold;

const LATENCY: [&str; 2] = ["latency", "delay"];

/// A node or a link.
#[derive(Debug, Default, PartialEq)]
pub struct Element {
    pub line: u64,
    /// Each name, folded, with its value. The first of a name holds.
    attributes: Vec<(String, String)>,
}

impl Element {
    pub fn at_line(line: u64) -> Self {
        Self { line, attributes: Vec::new() }
    }

    pub fn set(&mut self, name: &str, value: &str) {
        self.attributes.push((fold(name), value.trim().to_owned()));
    }

    pub fn get(&self, names: &[&str]) -> Option<&str> {
        let value = |name: &&str| self.attributes.iter().find(|(key, _)| key == name);
        names.iter().filter_map(value).map(|(_, value)| &**value).find(|value| !value.is_empty())
    }

    pub fn required(&self, name: &str) -> Result<&str, InputError> {
        self.get(&[name]).ok_or_else(|| {
            InputError::new(format!("this has no `{name}`"))
                .at_line(self.line)
                .cure("give each node an id, and each edge a source and a target")
        })
    }

    fn parsed<T>(
        &self,
        names: &[&str],
        example: &str,
        parse: impl FnOnce(&str) -> Option<T>,
    ) -> Result<Option<T>, InputError> {
        let invalid = |text| {
            InputError::new(format!("`{}` is not a valid {}", excerpt(text), names[0]))
                .at_line(self.line)
                .cure(format!("write it like {example}"))
        };
        self.get(names).map(|text| parse(text).ok_or_else(|| invalid(text))).transpose()
    }

    pub fn place(&self) -> Result<Option<Place>, InputError> {
        let degrees = |most: f64| {
            move |text: &str| number::real(text, Comma::Decimal).filter(|d| d.abs() <= most)
        };
        let example = |degrees| {
            format!(
                "{degrees}; if these are a drawing's coordinates, give real ones in `network.places`"
            )
        };
        let lat = self.parsed(&["latitude", "lat"], &example("40.71"), degrees(90.0))?;
        let lon = self.parsed(&["longitude", "lon", "lng"], &example("-74.01"), degrees(180.0))?;
        Ok(lat.zip(lon).and_then(|(lat, lon)| Place::new(lat, lon)))
    }

    pub fn rates(&self) -> Result<Option<(Rate, Rate)>, InputError> {
        let up = self.parsed(&["hostbandwidthup"], "\"100 Mbit\"", units::rate)?;
        let down = self.parsed(&["hostbandwidthdown"], "\"100 Mbit\"", units::rate)?;
        if up.is_some() != down.is_some() {
            return Err(InputError::new("this node has a bandwidth for one direction only")
                .at_line(self.line)
                .cure("give both `host_bandwidth_up` and `host_bandwidth_down`"));
        }
        Ok(up.zip(down))
    }

    /// A link's capacity from its source to its target, and back. The Topology Zoo's `LinkSpeedRaw`, like
    /// any number without a unit, is in bit/s.
    pub fn capacities(&self) -> Result<(Option<Rate>, Option<Rate>), InputError> {
        const SLOWEST: Rate = Rate(10_000);
        let rate = |text: &str| {
            let is_bare = units::split(text).1.is_empty();
            units::rate(text).filter(|rate| !is_bare || *rate >= SLOWEST)
        };
        let read = |names: &[&str]| self.parsed(names, "\"10 Gbit/s\", with its unit", rate);
        let both = read(&["capacity", "bandwidth", "linkspeedraw"])?;
        let down = read(&["edgebandwidthdown", "bandwidthdown"])?;
        Ok((down.or(both), read(&["edgebandwidthup", "bandwidthup"])?.or(both)))
    }

    /// Whether the name of any attribute is like that of a rate.
    pub fn mentions_a_rate(&self) -> bool {
        let words = ["bandwidth", "capacity", "speed", "throughput", "bitrate", "datarate", "bps"];
        let is_like = |name: &str| name == "bw" || words.iter().any(|word| name.contains(word));
        self.attributes.iter().any(|(name, value)| is_like(name) && !value.is_empty())
    }

    /// The latency as written.
    pub fn latency_text(&self) -> Option<&str> {
        self.get(&LATENCY)
    }

    /// `bare_unit` is the seconds in the unit of a number that has none.
    pub fn latency(&self, bare_unit: Option<f64>) -> Result<Option<Span>, InputError> {
        let example = "\"10 ms\", with its unit, or set `network.latency_unit`; a link's delay is at most 1 hour";
        self.parsed(&LATENCY, example, |text| units::latency(text, bare_unit))
    }

    pub fn loss(&self) -> Result<Option<f64>, InputError> {
        self.parsed(&["packetloss"], "0.01", |text| {
            number::real(text, Comma::Decimal).filter(|share| (0.0..=1.0).contains(share))
        })
    }
}
