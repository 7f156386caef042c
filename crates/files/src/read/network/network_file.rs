//! What a network file gives, whatever its format.

use testbed_model::{InputFile, Rate, Region, Share, Span};

use super::paths::Paths;

/// The scenario's keys that a region's rates replace. So is `network.origin_rate`, in its region.
const RATE_KEYS: [&str; 3] = ["network.edge_rate", "network.peer_up", "network.peer_down"];

/// Regions and the paths between them, from another tool's file.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct NetworkFile {
    /// The nodes that became regions.
    pub regions: Vec<Region>,
    /// One-way delays, `[from * regions + to]`. `None` leaves a pair to the scenario's model.
    pub delays: Vec<Option<Span>>,
    /// Likewise.
    pub losses: Vec<Option<Share>>,
    /// By region: the `(up, down)` rates of each host there, where the file gives them.
    pub rates: Vec<Option<(Rate, Rate)>>,
    /// The links that each route crosses; none for a matrix.
    pub paths: Paths,
    /// The network's file, and then the places table's.
    pub files: Vec<InputFile>,
    /// Sentences on anything that was repaired, skipped or assumed.
    pub notes: Vec<String>,
    /// What to check before trusting the results.
    pub warnings: Vec<String>,
}

/// A scenario's key whose value a [`NetworkFile`] replaces. It has no effect at all if `replaced`
/// is `of`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Override {
    /// In full, such as `network.loss`.
    pub key: &'static str,
    /// The routes, or for a rate the regions, that take the file's value.
    pub replaced: usize,
    /// Those to which the key would apply.
    pub of: usize,
}

impl NetworkFile {
    /// The keys that this file replaces anywhere.
    pub fn overrides(&self) -> Vec<Override> {
        fn over<'a, T: 'a>(
            key: &'static str,
            values: impl Iterator<Item = &'a Option<T>> + Clone,
        ) -> Override {
            Override { key, replaced: values.clone().flatten().count(), of: values.count() }
        }
        // Distance adds nothing within a region.
        let is_between = |(route, _): &(usize, _)| route % (self.regions.len() + 1) != 0;
        let between = self.delays.iter().enumerate().filter(is_between).map(|(_, delay)| delay);
        let routes = [
            over("network.base_rtt", self.delays.iter()),
            over("network.rtt_per_1000km", between),
            over("network.loss", self.losses.iter()),
        ];
        let rates = RATE_KEYS.map(|key| over(key, self.rates.iter()));
        routes.into_iter().chain(rates).filter(|key| key.replaced > 0).collect()
    }
}
