//! The address ranges of a places table.

use std::collections::BTreeSet;

use ipnet::IpNet;
use rustc_hash::FxHashMap;

use super::places::Spot;
use super::table::ip;

/// Places by range. One address is a range too.
#[derive(Default)]
pub struct AddressRanges {
    spots: FxHashMap<IpNet, Spot>,
    /// The lengths of their prefixes.
    lengths: BTreeSet<u8>,
}

impl AddressRanges {
    /// Gives a range its place, unless it has one.
    pub fn add(&mut self, range: IpNet, spot: Spot) {
        self.lengths.insert(range.prefix_len());
        self.spots.entry(range.trunc()).or_insert(spot);
    }

    pub fn is_empty(&self) -> bool {
        self.spots.is_empty()
    }

    /// The place of the narrowest range that holds this address.
    #[inline]
    pub fn find(&self, address: &str) -> Option<Spot> {
        let address = if self.is_empty() { return None } else { ip(address)? };
        let mut around =
            self.lengths.iter().rev().filter_map(|bits| IpNet::new(address, *bits).ok());
        around.find_map(|range| self.spots.get(&range.trunc()).copied())
    }
}
