//! PSAR's claims (Wang et al., 2013, Figs. 14 and 17 to 23).

mod correlation;
mod sources;

use testbed_model::InputError;
use testbed_report::Metrics;

use self::sources::Sources;
use crate::Paper;
use crate::claim::Expect::{Alike, AtLeast, Higher, Lower};
use crate::claim::Scale::{Level, Percent, Points, Times};
use crate::claim::{Claim, Reading};
use crate::lab::{Ground, Lab, each, figure};

pub const PAPER: Paper = Paper {
    name: "psar",
    title: "PSAR (Wang et al., 2013)",
    scenario: "weibo",
    settings: &[],
    // The paper's 9,318 videos and ten days, with the scenario's users and posts a video.
    generated: &[
        "workload.users=2700",
        "workload.videos=9318",
        "workload.posts=51000",
        "workload.duration=10d",
    ],
    varied: &["edge.policy", "peer.policy"],
    measure,
};

/// The ends of Fig. 18's axis, which has no unit: a fifth and five times the scenario's budget.
const UPLOADS: [&str; 2] = ["edge.upload=2 videos", "edge.upload=50 videos"];
const LOCAL: &str = "local_download_ratio";

struct Run {
    metrics: Metrics,
    unpopular_local: f64,
    within_two_hops: f64,
}

fn run(ground: &Ground, edge: &str, peer: &str, more: Option<&str>) -> Result<Run, InputError> {
    let (edge, peer) = (format!("edge.policy={edge}"), format!("peer.policy={peer}"));
    let settings: Vec<&str> = [&*edge, &*peer].into_iter().chain(more).collect();
    let mut sources = Sources::new(ground.workload());
    let metrics = ground.metrics(&settings, |request| sources.add(request))?;
    Ok(Run {
        metrics,
        unpopular_local: sources.unpopular_local(),
        within_two_hops: sources.within_two_hops(),
    })
}

fn measure(lab: &Lab) -> Result<Vec<Reading>, InputError> {
    let ground = lab.ground(&[])?;
    let cases = [
        ("psar", "psar", None),
        ("popularity", "psar", None),
        ("random", "psar", None),
        ("pull", "psar", None),
        ("psar", "lru", None),
        ("psar", "lfu", None),
        ("psar", "psar", Some(UPLOADS[0])),
        ("psar", "psar", Some(UPLOADS[1])),
        ("popularity", "psar", Some(UPLOADS[0])),
        ("popularity", "psar", Some(UPLOADS[1])),
    ];
    let [psar, popularity, random, pull, lru, lfu, ends @ ..] =
        each(cases, |&(edge, peer, more)| run(&ground, edge, peer, more))?;
    let [psar_low, psar_high, popularity_low, popularity_high] =
        ends.map(|run| figure(&run.metrics, LOCAL));
    let against = |claim: Claim, key, other: &Run| {
        claim.read(figure(&psar.metrics, key), figure(&other.metrics, key))
    };
    let level = |claim: Claim, key| claim.read(figure(&psar.metrics, key), 0.0);
    let rules = ground.plan(&["edge.policy=psar", "peer.policy=psar"])?.rules;
    let [index, count] =
        correlation::with_next_slot(ground.workload(), rules.slot, &rules.policies)?;
    let (hits, claim) = ("local_hit_ratio", Claim::new);
    Ok(vec![
        against(
            claim(
                "local_download_relative",
                "Local download ratio over `popularity`, relative",
                "Fig. 18",
                Percent,
                AtLeast(30.0),
            ),
            LOCAL,
            &popularity,
        ),
        against(
            claim("local_download_points", "The same, in points", "Fig. 18", Points, AtLeast(30.0)),
            LOCAL,
            &popularity,
        ),
        against(
            claim(
                "local_download_random",
                "Local download ratio over `random`",
                "Fig. 18",
                Points,
                Higher,
            ),
            LOCAL,
            &random,
        ),
        against(
            claim(
                "local_download_pull",
                "Local download ratio over `pull`",
                "not compared",
                Points,
                Higher,
            ),
            LOCAL,
            &pull,
        ),
        claim(
            "capacity",
            "Its rise with upload, over that of `popularity`",
            "Fig. 18",
            Points,
            Higher,
        )
        .read(psar_high - psar_low, popularity_high - popularity_low),
        against(
            claim(
                "server_distance",
                "Server distance against `popularity`",
                "Fig. 19",
                Percent,
                Lower,
            ),
            "server_distance_km",
            &popularity,
        ),
        claim(
            "unpopular",
            "Unpopular requests served locally, to `popularity`",
            "Fig. 20",
            Times,
            AtLeast(4.0),
        )
        .read(psar.unpopular_local, popularity.unpopular_local),
        claim("two_hops", "Downloads from within two hops, to LRU", "Fig. 21", Times, AtLeast(2.0))
            .read(psar.within_two_hops, lru.within_two_hops),
        against(
            claim(
                "local_hit_lru_relative",
                "Local hit ratio over LRU, relative",
                "Fig. 22",
                Percent,
                AtLeast(40.0),
            ),
            hits,
            &lru,
        ),
        against(
            claim("local_hit_lru_points", "The same, in points", "Fig. 22", Points, AtLeast(40.0)),
            hits,
            &lru,
        ),
        against(
            claim(
                "local_hit_lfu_relative",
                "Local hit ratio over LFU, relative",
                "Fig. 22",
                Percent,
                AtLeast(40.0),
            ),
            hits,
            &lfu,
        ),
        against(
            claim("local_hit_lfu_points", "The same, in points", "Fig. 22", Points, AtLeast(40.0)),
            hits,
            &lfu,
        ),
        claim("lru_like_lfu", "Local hit ratio of LRU over LFU", "Fig. 22", Points, Alike)
            .read(figure(&lru.metrics, hits), figure(&lfu.metrics, hits)),
        against(
            claim("peer_distance", "Peer distance against LRU", "Fig. 23", Percent, Lower),
            "peer_distance_km",
            &lru,
        ),
        level(
            claim(
                "local_edges",
                "Servers' downloads that are local",
                "Fig. 17",
                Level,
                AtLeast(58.7),
            ),
            LOCAL,
        ),
        level(
            claim(
                "local_peers",
                "Peers' downloads that are local",
                "Fig. 17",
                Level,
                AtLeast(28.5),
            ),
            "local_peer_ratio",
        ),
        claim(
            "audience_index",
            "Correlation of `e` with the next slot, to the last count's",
            "Fig. 14",
            Times,
            AtLeast(4.0),
        )
        .read(index, count),
    ])
}
