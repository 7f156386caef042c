//! What copies cost in money, where the scenario has prices.
//!
//! A price by the byte holds for a push as for a miss. A percentile is different: a miss costs its share of
//! the bill, since nobody chooses when it comes. A push can wait for an interval in which it is free, because
//! its account is well under the billed rate, or so far over it that the interval will be dropped anyway.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use testbed_model::{Basis, Charge, Percentile, Price, RegionId, Time, VideoId};

use crate::{Supplier, View};

/// As multiples of the billed load. Misses that are yet to come in an interval need room too, and the
/// billed load is only that of the intervals so far.
const WELL_UNDER: f64 = 0.25;
const FAR_OVER: f64 = 2.0;

/// A percentile is of the users' own bursts in part, which no policy removes. So a miss that is saved
/// lowers the bill by less than its share.
const AVOIDABLE: f64 = 0.7;

/// The controller's estimate of every sender's bill.
#[derive(Default)]
pub struct Spending {
    meters: FxHashMap<(Charge, Sender), Meter>,
    start: Option<Time>,
    missed_bytes: f64,
    missed_money: f64,
}

/// Those whose traffic is metered together, as `price.percentile` says.
#[derive(PartialEq, Eq, Hash)]
enum Sender {
    Account(usize),
    Region(RegionId),
    Server(Supplier),
}

/// The money for each byte of one copy.
#[derive(Clone, Copy, Default)]
pub struct Quote {
    /// If a miss fetches it, at some time.
    pub miss: f64,
    /// If it is pushed now; infinite if that would raise a percentile.
    pub push: f64,
}

/// What one sender has sent at one price.
#[derive(Default)]
struct Meter {
    bytes: f64,
    interval: i64,
    load: u64,
    /// How many earlier intervals had each load above zero.
    earlier: BTreeMap<u64, usize>,
    /// The load at their 95th percentile.
    billed: u64,
}

impl Meter {
    fn advance(&mut self, interval: i64) {
        if interval <= self.interval {
            return;
        }
        if self.load > 0 {
            *self.earlier.entry(std::mem::take(&mut self.load)).or_default() += 1;
        }
        self.interval = interval;
        let mut above = 0;
        let billed = self.earlier.iter().rev().find(|(_, count)| {
            above += **count;
            above > interval as usize / 20
        });
        self.billed = billed.map_or(0, |(load, _)| *load);
    }

    fn quote(&self, price: &Price, size: u64) -> Quote {
        let months = (self.interval + 1) as f64 * Price::INTERVAL.secs() / Price::MONTH.secs();
        if price.basis == Basis::Volume {
            let each = price.marginal(self.bytes / months);
            return Quote { miss: each, push: each };
        }
        let rate = 8.0 * self.billed as f64 / Price::INTERVAL.secs();
        let is_free = self.load as f64 > FAR_OVER * self.billed as f64
            || (self.load + size) as f64 <= WELL_UNDER * self.billed as f64;
        Quote {
            miss: AVOIDABLE * price.marginal(rate) * rate * months / self.bytes.max(1.0),
            push: if is_free { 0.0 } else { f64::INFINITY },
        }
    }
}

impl Spending {
    /// The prices of a hop, each with its meter.
    fn each(
        &mut self,
        from: Supplier,
        to: RegionId,
        view: &View,
        mut visit: impl FnMut(&Price, &mut Meter),
    ) {
        let interval =
            (view.now - *self.start.get_or_insert(view.now)).micros() / Price::INTERVAL.micros();
        let is_origin = matches!(from, Supplier::Origin(_));
        let own = if is_origin { Charge::Origin } else { Charge::Edge };
        let backbone = (is_origin || from.region() != to).then_some(Charge::Backbone);
        for charge in std::iter::once(own).chain(backbone) {
            let Some((account, price)) = view.prices.account(charge, from.region()) else {
                continue;
            };
            let sender = match (price.basis, view.prices.percentile) {
                (Basis::Percentile, Percentile::Account) => Sender::Account(account),
                (Basis::Percentile, Percentile::Region) => Sender::Region(from.region()),
                _ => Sender::Server(from),
            };
            let meter = self.meters.entry((charge, sender)).or_default();
            meter.advance(interval);
            visit(price, meter);
        }
    }

    pub fn quote(&mut self, video: VideoId, size: u64, region: RegionId, view: &View) -> Quote {
        let mut total = Quote::default();
        self.each(view.supplier(video, region), region, view, |price, meter| {
            let Quote { miss, push } = meter.quote(price, size);
            let fee = price.per_request / size.max(1) as f64;
            total = Quote { miss: total.miss + miss + fee, push: total.push + push + fee };
        });
        total
    }

    /// The money for a byte of a typical miss; `None` until one has cost anything.
    pub fn usual(&self) -> Option<f64> {
        (self.missed_money > 0.0).then(|| self.missed_money / self.missed_bytes)
    }

    pub fn count_miss(&mut self, video: VideoId, size: u64, region: RegionId, view: &View) {
        self.missed_money += self.quote(video, size, region, view).miss * size as f64;
        self.missed_bytes += size as f64;
        self.send(view.supplier(video, region), region, size, view);
    }

    /// Counts one hop.
    pub fn send(&mut self, from: Supplier, to: RegionId, size: u64, view: &View) {
        self.each(from, to, view, |_, meter| {
            meter.bytes += size as f64;
            meter.load = meter.load.saturating_add(size);
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_push_is_free_well_under_the_billed_rate_and_over_it() {
        let price = "9 USD/Mbps".parse().unwrap();
        let mut meter = Meter::default();
        // Of 40 intervals, the two busiest are dropped.
        for (interval, load) in [(0, 90), (7, 10), (8, 50), (39, 4), (40, 0)] {
            meter.advance(interval);
            meter.load = load;
        }
        assert_eq!(meter.billed, 10);
        let is_free =
            |load| Meter { load, earlier: BTreeMap::new(), ..meter }.quote(&price, 1).push == 0.0;
        assert_eq!([0, 1, 2, 20, 21].map(is_free), [true, true, false, false, true]);
    }
}
