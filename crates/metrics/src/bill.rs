//! Turns a run's log into its cost.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use testbed_model::log::{NodeEvent, NodeRecord, Record, Sink, SourceKind};
use testbed_model::{Basis, Endpoint, NodeId, Price, Prices, RegionId, ServerKind, Span, Time};

use crate::meter::crosses_backbone;
use crate::metrics::Metrics;

/// A [`Sink`] that prices what was sent and held after the warm-up.
pub struct Bill<'a> {
    prices: &'a Prices,
    measured_from: Time,
    /// The latest record so far.
    end: Time,
    edge: Usage,
    origin: Usage,
    backbone: Usage,
    peer: Usage,
    dedicated: Usage,
    /// What edges and shields hold, and the sum of each change times when it was made.
    held_bytes: i128,
    held_since: i128,
    /// See [`Self::at_rows`].
    row_times: Option<Vec<Time>>,
}

/// Who has a percentile of their own: a server, or without one, all of a region's peers.
type Sender = (Option<NodeId>, RegionId);

/// What was sent at one price.
#[derive(Default)]
struct Usage {
    bytes: u128,
    /// By sender and interval, where the price is for a percentile.
    intervals: FxHashMap<(Sender, i64), u128>,
}

impl<'a> Bill<'a> {
    /// A bill for one run.
    pub fn new(prices: &'a Prices, measured_from: Time) -> Self {
        let [edge, origin, backbone, peer, dedicated] = Default::default();
        Self {
            prices,
            measured_from,
            end: measured_from,
            edge,
            origin,
            backbone,
            peer,
            dedicated,
            held_bytes: 0,
            held_since: 0,
            row_times: None,
        }
    }

    /// Bills each segment at its row's time, and nothing after the last row. That is for a replay at
    /// another speed than the trace's, in which a viewing's own times are not the trace's. Rows that
    /// are not among `times` must be recorded before all else, as a stored log has them.
    pub fn at_rows(self, times: Option<Vec<Time>>) -> Self {
        Self { row_times: times, ..self }
    }

    fn billed_at(&self, time: Time, row: Option<u32>) -> Time {
        let Some(times) = &self.row_times else { return time };
        let of_row = row.and_then(|row| times.get(row as usize)).copied();
        of_row.unwrap_or_else(|| times.last().map_or(time, |last| time.min(*last)))
    }

    fn send(&mut self, (node, region): Endpoint, to: RegionId, time: Time, bytes: u64) {
        let interval = (time - self.measured_from).micros().max(0) / Price::INTERVAL.micros();
        let sender = (Some(node).filter(|node| !matches!(node, NodeId::Peer(_))), region);
        let (usage, price) = match node {
            NodeId::Peer(_) => (&mut self.peer, &self.prices.peer),
            _ if node.is_a(ServerKind::Dedicated) => (&mut self.dedicated, &self.prices.dedicated),
            NodeId::Edge(_) => (&mut self.edge, &self.prices.edge),
            _ => (&mut self.origin, &self.prices.origin),
        };
        usage.add(price, (sender, interval), bytes);
        if crosses_backbone((node, region), to) {
            self.backbone.add(&self.prices.backbone, (sender, interval), bytes);
        }
    }

    fn journal(&mut self, entry: &NodeRecord) {
        let change = match entry.event {
            NodeEvent::Store => i128::from(entry.bytes),
            NodeEvent::Evict => -i128::from(entry.bytes),
            _ => return,
        };
        let time = self.billed_at(entry.time, None);
        self.end = self.end.max(time);
        self.held_bytes += change;
        self.held_since += change * i128::from((time - self.measured_from).micros().max(0));
    }

    /// `metrics` with the costs of the records so far, in place of any that it had.
    pub fn complete(&self, metrics: Metrics) -> Metrics {
        let measured = self.end - self.measured_from;
        let prices = self.prices;
        let sum = |costs: &[Option<f64>]| costs.iter().flatten().copied().reduce(|a, b| a + b);
        let storage = |price: &Price| {
            let byte_micros = self.held_bytes * i128::from(measured.micros()) - self.held_since;
            price.of_month(byte_micros as f64 / measured.micros().max(1) as f64) * months(measured)
        };
        let cost_edge = self.edge.cost(&prices.edge, measured);
        let cost_origin = self.origin.cost(&prices.origin, measured);
        let cost_backbone = self.backbone.cost(&prices.backbone, measured);
        let cost_peer = sum(&[
            self.peer.cost(&prices.peer, measured),
            self.dedicated.cost(&prices.dedicated, measured),
        ]);
        let cost_storage = prices.storage.as_ref().map(storage);
        let cost = sum(&[cost_edge, cost_origin, cost_backbone, cost_peer, cost_storage]);
        Metrics { cost, cost_edge, cost_origin, cost_backbone, cost_peer, cost_storage, ..metrics }
    }
}

fn months(span: Span) -> f64 {
    span.secs() / Price::MONTH.secs()
}

impl Usage {
    #[inline]
    fn add(&mut self, price: &Option<Price>, when: (Sender, i64), bytes: u64) {
        self.bytes += u128::from(bytes);
        if price.as_ref().is_some_and(|price| price.basis == Basis::Percentile) {
            *self.intervals.entry(when).or_default() += u128::from(bytes);
        }
    }

    fn cost(&self, price: &Option<Price>, measured: Span) -> Option<f64> {
        let price = price.as_ref()?;
        Some(match price.basis {
            // Tiers are of a month's bytes, so the run is taken to go on as it did.
            Basis::Volume => {
                let share = months(measured.max(Price::INTERVAL));
                price.of_month(self.bytes as f64 / share) * share
            }
            _ => price.of_month(self.billed_rate(measured)) * months(measured),
        })
    }

    /// The sum of the senders' 95th percentiles, in bit/s.
    fn billed_rate(&self, measured: Span) -> f64 {
        let dropped = (measured.micros() / Price::INTERVAL.micros() + 1) as usize / 20;
        let mut busy = BTreeMap::<Sender, Vec<u128>>::new();
        self.intervals
            .iter()
            .for_each(|((sender, _), bytes)| busy.entry(*sender).or_default().push(*bytes));
        let billed = |mut loads: Vec<u128>| {
            loads.sort_unstable();
            loads.into_iter().rev().nth(dropped).unwrap_or(0)
        };
        8.0 * busy.into_values().map(billed).sum::<u128>() as f64 / Price::INTERVAL.secs()
    }
}

impl Sink for Bill<'_> {
    fn record(&mut self, record: &Record) {
        if let Some((times, row)) = self.row_times.as_mut().zip(record.row())
            && times.len() == row.row as usize
        {
            times.push(row.time);
        }
        if let Some(request) = record.request().or(record.row()) {
            let time = self.billed_at(request.time, Some(request.row));
            self.end = self.end.max(time);
            let is_download = record.request().is_some() && request.source_kind != SourceKind::Own;
            if let Some(sender) = request.sender().filter(|_| is_download && request.measured) {
                self.send(sender, request.region, time, request.bytes);
            }
        }
        match record {
            Record::Transfer(copy) if copy.measured => {
                let time = self.billed_at(copy.time, copy.row);
                self.end = self.end.max(time);
                self.send(copy.source, copy.to.region(), time, copy.bytes);
            }
            Record::Node(entry)
                if entry.node.is_a(ServerKind::Edge) || entry.node.is_a(ServerKind::Shield) =>
            {
                self.journal(entry)
            }
            _ => {}
        }
    }
}
