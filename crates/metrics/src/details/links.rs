//! The load of shared links over time, and what held the slowest downloads back.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use testbed_model::log::{LinkRecord, RequestRecord, Timing};
use testbed_model::{Endpoint, LinkLoads, NodeId, Path, Rate, ServerId};

use crate::context::{Contention, RunContext};

/// The slowest downloads are one in this many, and at most [`MOST_SLOW`].
const DOWNLOADS_A_SLOW_ONE: usize = 20;
const MOST_SLOW: usize = 1000;

/// The busiest links whose loads are kept.
const MOST_LINKS: usize = 12;

/// From this share of its rate on, a link counts as full.
const FULL: f64 = 0.7;

/// What one run's links did.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LinkUse {
    /// The length of an interval.
    pub seconds: f64,
    /// From the busiest: a shared link's name, and the share of its capacity in use in each interval.
    pub loads: Vec<(String, Vec<f32>)>,
    /// From the commonest: what held slow downloads back, and how many. Only of a paced run.
    pub bottlenecks: Vec<(String, u32)>,
}

pub(super) struct LinkCollector<'a> {
    context: RunContext<'a>,
    contention: Contention<'a>,
    records: Vec<LinkRecord>,
    /// By server, the origin last, with each download's bytes spread over its time.
    uplinks: LinkLoads,
    /// By the bits of the download's time, and its number.
    slowest: BTreeMap<(u32, usize), RequestRecord>,
    downloads: usize,
}

impl<'a> LinkCollector<'a> {
    pub fn new(context: RunContext<'a>, contention: Contention<'a>) -> Self {
        let (records, uplinks, slowest) = Default::default();
        Self { context, contention, records, uplinks, slowest, downloads: 0 }
    }

    pub fn load(&mut self, record: &LinkRecord) {
        self.records.push(*record);
    }

    pub fn download(&mut self, download: &RequestRecord) {
        let (Some(Timing { first_byte_ms, download_ms: Some(download_ms) }), Some(start)) =
            (download.timing, self.start(download))
        else {
            return;
        };
        let [first_byte, end] = [first_byte_ms, download_ms].map(|ms| start + f64::from(ms) / 1e3);
        let bytes = download.bytes as f64;
        for (number, (from, _)) in legs(download).enumerate() {
            let (since, until) = if number == 0 { (first_byte, end) } else { (start, first_byte) };
            self.server(from)
                .into_iter()
                .for_each(|server| self.uplinks.add(server, since, until, bytes));
        }
        if download.measured {
            self.downloads += 1;
            self.slowest.insert((download_ms.to_bits(), self.downloads), *download);
            if self.slowest.len() > MOST_SLOW {
                self.slowest.pop_first();
            }
        }
    }

    pub fn finish(&self) -> LinkUse {
        let links = self.contention.network.shared.all();
        let mut shares: BTreeMap<u32, Vec<f32>> = BTreeMap::new();
        for LinkRecord { link, start, length, bytes } in &self.records {
            let position = (start.micros() / length.micros()) as usize;
            let loads = shares.entry(*link).or_default();
            loads.resize(loads.len().max(position + 1), 0.0);
            loads[position] = (8.0 * *bytes as f64
                / length.secs()
                / links[*link as usize].capacity.0 as f64) as f32;
        }
        let seconds = self.records.first().map_or(0.0, |record| record.length.secs());
        let mut counts: BTreeMap<String, u32> = BTreeMap::new();
        for download in
            self.slowest.values().rev().take(self.downloads.div_ceil(DOWNLOADS_A_SLOW_ONE))
        {
            *counts.entry(self.bottleneck(download, &shares, seconds)).or_default() += 1;
        }
        let mut bottlenecks = Vec::from_iter(counts);
        bottlenecks.sort_by_key(|(_, count)| Reverse(*count));
        let named = |(link, loads): (u32, _)| (links[link as usize].name.clone(), loads);
        let mut loads: Vec<(String, Vec<f32>)> = shares.into_iter().map(named).collect();
        loads.sort_by(|a, b| b.1.iter().sum::<f32>().total_cmp(&a.1.iter().sum()));
        loads.truncate(MOST_LINKS);
        LinkUse { seconds, loads, bottlenecks }
    }

    /// The link on a download's way that was fullest while it lasted, if any was full.
    fn bottleneck(
        &self,
        download: &RequestRecord,
        shares: &BTreeMap<u32, Vec<f32>>,
        interval: f64,
    ) -> String {
        let network = self.contention.network;
        let start = self.start(download).unwrap_or(0.0);
        let seconds = f64::from(download.download_ms().unwrap_or(0.0)) / 1e3;
        let own_rate = 8.0 * download.bytes as f64 / seconds;
        let mut fullest =
            (FULL, "no full link: round trips, loss, a bandwidth trace or a deadline".to_owned());
        let mut consider = |used: f64, name: &dyn Fn() -> String| {
            if used > fullest.0 {
                fullest = (used, name());
            }
        };
        for (from, to) in legs(download) {
            let of = |rate: Rate| own_rate / rate.0 as f64;
            for link in network.shared.on(network.route(from.1, to.1)) {
                let shared = &network.shared.all()[*link as usize];
                let touched = (start / interval) as usize..=((start + seconds) / interval) as usize;
                let during = shares.get(link).into_iter().flatten().enumerate();
                let during = during.filter(|(position, _)| touched.contains(position));
                let (sum, count) =
                    during.fold((0.0, 0.0), |(sum, count), (_, share)| (sum + share, count + 1.0));
                consider(f64::from(sum / count).max(of(shared.capacity)), &|| shared.name.clone());
            }
            let up = network.access(from).up;
            let served = self
                .server(from)
                .map_or(0.0, |server| self.uplinks.rate(server, start, start + seconds));
            consider(served.max(own_rate) / up.0 as f64, &|| match from.0 {
                NodeId::Peer(_) => "the serving peer’s uplink".to_owned(),
                NodeId::Edge(server) => {
                    format!(
                        "the uplink of the {} in {}",
                        from.0.kind(),
                        server.name(self.context.geography.name(from.1))
                    )
                }
                _ => "the origin’s uplink".to_owned(),
            });
            let limit = Path::new(network, from, to).backbone().rate;
            consider(limit.map_or(0.0, of), &|| "a route’s limit for each sender".to_owned());
            consider(of(network.access(to).down), &|| "the receiver’s downlink".to_owned());
        }
        fullest.1
    }

    /// When a row of a paced replay is due on the network's clock.
    fn start(&self, download: &RequestRecord) -> Option<f64> {
        Some(
            (download.time - self.context.workload.posts().first()?.time).secs()
                / self.contention.speed?,
        )
    }

    fn server(&self, (node, region): Endpoint) -> Option<u32> {
        match node {
            NodeId::Peer(_) => None,
            NodeId::Edge(server) => {
                let within =
                    server.kind() as u32 * u32::from(ServerId::MOST) + u32::from(server.number());
                Some(within << 16 | u32::from(region.0))
            }
            _ => Some(u32::MAX),
        }
    }
}

/// The senders and receivers of a download's bytes, the user's own leg first.
fn legs(download: &RequestRecord) -> impl Iterator<Item = (Endpoint, Endpoint)> {
    let user = (NodeId::Peer(download.user), download.region);
    let via = download.via.map(|server| (NodeId::Edge(server), server.region()));
    let from_edge = via.map(|via| (via, user));
    let receiver = via.unwrap_or(user);
    from_edge.into_iter().chain(download.source.map(|source| (source, receiver)))
}
