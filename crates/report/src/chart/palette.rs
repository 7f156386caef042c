//! One colour and one marker for each policy.

use std::collections::BTreeMap;

/// Okabe and Ito's colours without yellow, then Paul Tol's muted ones. Both sets were chosen to
/// stay apart under colour blindness.
const COLOURS: [u32; 14] = [
    0xD55E00, 0x0072B2, 0x009E73, 0xCC79A7, 0xE69F00, 0x56B4E9, 0x333333, 0x332288, 0x999933,
    0x882255, 0x44AA99, 0xAA4499, 0x117733, 0x999999,
];
/// These keep the first colours in every report.
const REGULARS: [&str; 7] = ["psar", "lru", "lfu", "random", "popularity", "pull", "forecast"];

/// How a series is drawn.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Ink(usize);

impl Ink {
    pub fn rgb(self) -> u32 {
        COLOURS[self.0 % COLOURS.len()]
    }

    /// The corners of its marker, in pixels from the point. Markers tell series apart in grey, and
    /// once the colours repeat.
    pub fn marker(self) -> &'static [(i32, i32)] {
        const MARKERS: [&[(i32, i32)]; 5] = [
            &[(-2, -4), (2, -4), (4, -2), (4, 2), (2, 4), (-2, 4), (-4, 2), (-4, -2)],
            &[(-4, -4), (4, -4), (4, 4), (-4, 4)],
            &[(0, -5), (5, 4), (-5, 4)],
            &[(0, -5), (5, 0), (0, 5), (-5, 0)],
            &[(0, 5), (5, -4), (-5, -4)],
        ];
        MARKERS[self.0 % MARKERS.len()]
    }
}

/// The inks of one report.
pub(crate) struct Palette(BTreeMap<String, Ink>);

impl Palette {
    pub fn new<'a>(labels: impl IntoIterator<Item = &'a str>) -> Self {
        let labels = crate::summary::distinct(labels);
        let mut free =
            (0..).filter(|ink| REGULARS.get(*ink).is_none_or(|name| !labels.contains(name)));
        let inks = labels.iter().map(|label| {
            let ink = REGULARS.iter().position(|name| name == label).or_else(|| free.next());
            (label.to_string(), Ink(ink.unwrap_or(0)))
        });
        Self(inks.collect())
    }

    pub fn ink(&self, label: &str) -> Ink {
        self.0.get(label).copied().unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_policy_keeps_its_colour_whatever_it_is_compared_with() {
        let (some, others) = (Palette::new(["psar", "lru"]), Palette::new(["arc", "sieve", "lru"]));
        assert_eq!(some.ink("lru"), others.ink("lru"));
        let colours = ["arc", "sieve", "lru"].map(|label| others.ink(label).rgb());
        assert_eq!(crate::summary::distinct(colours).len(), 3);
    }
}
