//! Checks that no shared link carried more than it can.

use rustc_hash::FxHashMap;
use testbed_metrics::LogNames;
use testbed_model::log::LinkRecord;

use crate::facts::Facts;
use crate::violation::{Findings, Rule};

/// In the sim a crowded link may go from 2 ms behind its capacity to 2 ms ahead.
const SLACK_SECONDS: f64 = 0.004;

/// For the clocks of a live run's processes, which agree to microseconds, and for rounding.
const DATAGRAM_BYTES: f64 = 1500.0;

pub fn check(records: &[LinkRecord], facts: &Facts, names: &LogNames, findings: &mut Findings) {
    let shared = facts.links.iter().flat_map(|links| links.network.shared.all());
    let capacities: FxHashMap<&str, f64> =
        shared.map(|link| (&*link.name, link.capacity.0 as f64)).collect();
    let mut ends = FxHashMap::default();
    for LinkRecord { link, start, length, bytes } in records {
        let name = names.links.get(*link as usize);
        let mut report =
            |detail: String| findings.add(Rule::Link, None, None, format!("link {name} {detail}"));
        let Some(capacity) = capacities.get(&*name) else {
            report("is not among the shared links".to_owned());
            continue;
        };
        if ends.insert(link, *start + *length).is_some_and(|end| end > *start) {
            report(format!("has two loads at {} s", start.secs()));
        }
        let most = capacity * length.secs() / 8.0;
        if *bytes as f64 > most + capacity * SLACK_SECONDS / 8.0 + DATAGRAM_BYTES {
            report(format!(
                "carried {bytes} bytes from {} s on, and can carry {most:.0}",
                start.secs()
            ));
        }
    }
}
