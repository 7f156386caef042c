//! Works out the costs a second time, from their definitions in the manual. It shares no arithmetic with
//! the report's bill: this keeps every hop, and follows what is held from change to change.

use rustc_hash::FxHashMap;
use testbed_model::log::{NodeEvent, Record, SourceKind};
use testbed_model::{Basis, Endpoint, NodeId, Price, RegionId, ServerKind, Time};

use crate::facts::Facts;
use crate::metrics::{Figures, named};

const MONTH_SECONDS: f64 = 2_592_000.0;
const INTERVAL_SECONDS: f64 = 300.0;

/// Some bytes on their way from one node to the next.
struct Hop {
    from: Endpoint,
    to: RegionId,
    time: Time,
    bytes: u64,
}

pub struct Costs<'a> {
    facts: &'a Facts,
    hops: Vec<Hop>,
    /// When edges and shields came to hold more bytes, or fewer.
    changes: Vec<(Time, f64)>,
    last: Time,
    /// Where viewings are stretched, each row's time.
    rows: Vec<Time>,
}

impl<'a> Costs<'a> {
    pub fn new(facts: &'a Facts) -> Self {
        Self {
            facts,
            hops: Vec::new(),
            changes: Vec::new(),
            last: facts.measured_from,
            rows: Vec::new(),
        }
    }

    pub fn record(&mut self, record: &Record) {
        if self.facts.prices.currency().is_none() {
            return;
        }
        self.rows
            .extend(record.row().filter(|_| self.facts.stretches_viewings).map(|row| row.time));
        let rows = &self.rows;
        let billed = |time: Time, row: Option<u32>| match (row, rows.last()) {
            (_, None) => time,
            (Some(row), _) => {
                rows.get(row as usize).map_or(time, |at| *at).max(self.facts.measured_from)
            }
            (None, Some(last)) => time.min(*last),
        };
        let time = match (record, record.request()) {
            (_, Some(request)) => {
                let time = billed(request.time, Some(request.row));
                let from = request
                    .sender()
                    .filter(|_| request.measured && request.source_kind != SourceKind::Own);
                self.hops.extend(from.map(|from| Hop {
                    from,
                    to: request.region,
                    time,
                    bytes: request.bytes,
                }));
                time
            }
            (Record::Session(session), _) => session.request.time,
            (Record::Transfer(copy), _) if copy.measured => {
                let time = billed(copy.time, copy.row);
                self.hops.push(Hop {
                    from: copy.source,
                    to: copy.to.region(),
                    time,
                    bytes: copy.bytes,
                });
                time
            }
            (Record::Node(entry), _)
                if is_billed_as_edge(entry.node)
                    && [NodeEvent::Store, NodeEvent::Evict].contains(&entry.event) =>
            {
                let sign = if entry.event == NodeEvent::Store { 1.0 } else { -1.0 };
                let time = billed(entry.time, None);
                self.changes.push((time.max(self.facts.measured_from), sign * entry.bytes as f64));
                time
            }
            _ => return,
        };
        self.last = self.last.max(time);
    }

    pub fn figures(mut self) -> Figures {
        self.changes.sort_by_key(|(time, _)| *time);
        let prices = &self.facts.prices;
        let sum = |parts: &[Option<f64>]| {
            parts.iter().any(Option::is_some).then(|| parts.iter().flatten().sum())
        };
        let edge = self.sending(&prices.edge, |hop| is_billed_as_edge(hop.from.0));
        let origin = self.sending(&prices.origin, |hop| hop.from.0 == NodeId::Origin);
        let backbone = self
            .sending(&prices.backbone, |hop| hop.from.0 == NodeId::Origin || hop.from.1 != hop.to);
        let peer = sum(&[
            self.sending(&prices.peer, |hop| matches!(hop.from.0, NodeId::Peer(_))),
            self.sending(&prices.dedicated, |hop| hop.from.0.is_a(ServerKind::Dedicated)),
        ]);
        let storage = prices.storage.as_ref().map(|price| self.storage(price));
        named([
            ("cost", sum(&[edge, origin, backbone, peer, storage])),
            ("cost_edge", edge),
            ("cost_origin", origin),
            ("cost_backbone", backbone),
            ("cost_peer", peer),
            ("cost_storage", storage),
        ])
    }

    fn seconds(&self) -> f64 {
        (self.last - self.facts.measured_from).secs()
    }

    fn sending(&self, price: &Option<Price>, is_billed: fn(&Hop) -> bool) -> Option<f64> {
        let price = price.as_ref()?;
        let hops = self.hops.iter().filter(|hop| is_billed(hop));
        if price.basis == Basis::Volume {
            let share = self.seconds().max(INTERVAL_SECONDS) / MONTH_SECONDS;
            return Some(tiered(price, hops.map(|hop| hop.bytes as f64).sum(), share));
        }
        let interval =
            |time: Time| ((time - self.facts.measured_from).secs() / INTERVAL_SECONDS) as usize;
        let mut senders = FxHashMap::<_, FxHashMap<usize, f64>>::default();
        for Hop { from: (node, region), time, bytes, .. } in hops {
            let sender = if matches!(node, NodeId::Peer(_)) { Err(*region) } else { Ok(*node) };
            *senders.entry(sender).or_default().entry(interval(*time)).or_default() +=
                8.0 * *bytes as f64 / INTERVAL_SECONDS;
        }
        let count = interval(self.last) + 1;
        let kept = count - count * 5 / 100;
        let percentile = |busy: FxHashMap<usize, f64>| {
            let mut rates: Vec<f64> = busy.into_values().collect();
            rates.sort_by(f64::total_cmp);
            let idle = count - rates.len();
            if kept > idle { rates[kept - idle - 1] } else { 0.0 }
        };
        Some(
            tiered(price, senders.into_values().map(percentile).sum(), 1.0) * self.seconds()
                / MONTH_SECONDS,
        )
    }

    fn storage(&self, price: &Price) -> f64 {
        let ends = self.changes.iter().skip(1).map(|(time, _)| *time).chain([self.last]);
        let mut held = 0.0;
        let mut byte_seconds = 0.0;
        for ((start, change), end) in self.changes.iter().zip(ends) {
            held += change;
            byte_seconds += held * (end - *start).secs();
        }
        tiered(price, byte_seconds / MONTH_SECONDS, self.seconds() / MONTH_SECONDS)
    }
}

fn is_billed_as_edge(node: NodeId) -> bool {
    matches!(node, NodeId::Edge(server) if server.kind() != ServerKind::Dedicated)
}

/// The price of an amount, with each tier's start scaled to a share of a month. From the top tier down.
fn tiered(price: &Price, mut amount: f64, share: f64) -> f64 {
    let mut total = 0.0;
    for (start, each) in price.tiers.iter().rev() {
        total += each * (amount - start * share).max(0.0);
        amount = amount.min(start * share);
    }
    total
}
