//! The claims about PSAR's peer cache (Figs. 21 to 23).
//!
//! They are judged against the paper's baselines, which count only others' requests. The usual LRU and
//! LFU count a peer's own download too, and are shown beside them.

use testbed_experiment::Error;
use testbed_report::thresholds::FEW_EVICTIONS;

use super::LOCAL_PEERS_PERCENT;
use super::runs::{Run, vary};
use crate::claim::Expect::{Alike, AtLeast, Lower, Near};
use crate::claim::Scale::{Level, Percent, Points, Times};
use crate::claim::{Claim, Sample};
use crate::runner::Runner;

/// The main job, in which caches fill. The paper's users have 1.3 posts each, and theirs do not.
pub const SCENARIO: &str = "weibo";

const EVICTIONS: &str = "peer_workload_evictions";
const LOCAL: &str = "peer_workload_local";

pub fn measure(runner: &Runner) -> Result<Vec<Sample>, Error> {
    let [psar, literal, lru_requests, lfu_requests, lru, lfu, unlimited] = vary(
        runner,
        [
            &[],
            &["policy.psar.literal=true"],
            &["peer.policy=lru-requests"],
            &["peer.policy=lfu-requests"],
            &["peer.policy=lru"],
            &["peer.policy=lfu"],
            &["peer.policy=lru", "peer.storage=unlimited"],
        ],
    )?;
    let beside = |id, text: &str, ours: &Run, theirs: &Run| {
        let text = format!("Peers: Local hit ratio {text}");
        Claim::comparison(id, &text, Percent).of(hits(ours), hits(theirs))
    };
    let mut samples = checks(&psar);
    samples.extend(claims(&psar, &lru_requests, &lfu_requests));
    samples.extend([
        beside("stronger_lru", "over `lru`, which counts the own download too", &psar, &lru),
        beside("stronger_lfu", "over `lfu`, which does so too", &psar, &lfu),
        beside(
            "literal",
            "with `policy.psar.literal`, over `lru-requests`",
            &literal,
            &lru_requests,
        ),
        beside(
            "unlimited_peers",
            "without evictions, over `lru-requests`",
            &unlimited,
            &lru_requests,
        ),
    ]);
    Ok(samples)
}

fn hits(run: &Run) -> f64 {
    run.get("local_hit_ratio")
}

fn checks(psar: &Run) -> Vec<Sample> {
    let local = "Peers: Their downloads that are local";
    vec![
        Claim::activity(EVICTIONS, "Peers: Videos stored that are evicted", FEW_EVICTIONS)
            .or_else("peers hardly evict")
            .at(psar.get("peer_eviction_ratio")),
        Claim::new(LOCAL, local, "Fig. 17", Level, Near(LOCAL_PEERS_PERCENT))
            .or_else("the peers' local share is far off")
            .at(psar.get("local_peer_ratio")),
    ]
}

/// A friend's upload counts wherever the friend lives, so only the distance rests on the local share.
fn claims(psar: &Run, lru: &Run, lfu: &Run) -> Vec<Sample> {
    let claim = |id: &str, text: &str, source, scale, expect| {
        Claim::new(id, &format!("Peers: {text}"), source, scale, expect).resting_on(&[EVICTIONS])
    };
    let two_hops = "Downloads from within two hops, to `lru-requests`";
    let mut samples = vec![
        claim("two_hops", two_hops, "Fig. 21", Times, AtLeast(2.0))
            .of(psar.within_two_hops, lru.within_two_hops),
    ];
    for (name, other) in [("lru", lru), ("lfu", lfu)] {
        let relative = format!("Local hit ratio over `{name}-requests`, relative");
        for (reading, text, scale) in
            [("relative", &*relative, Percent), ("points", "The same, in points", Points)]
        {
            let id = format!("local_hit_{name}_{reading}");
            samples.push(
                claim(&id, text, "Fig. 22", scale, AtLeast(40.0)).of(hits(psar), hits(other)),
            );
        }
    }
    let alike = "Local hit ratio of `lru-requests` over `lfu-requests`";
    samples.extend([
        claim("lru_like_lfu", alike, "Fig. 22", Points, Alike).of(hits(lru), hits(lfu)),
        claim("peer_distance", "Distance against `lru-requests`", "Fig. 23", Percent, Lower)
            .resting_on(&[EVICTIONS, LOCAL])
            .of(psar.get("peer_distance_km"), lru.get("peer_distance_km")),
    ]);
    samples
}
