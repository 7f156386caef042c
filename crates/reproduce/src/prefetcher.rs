//! The Social Prefetcher's claims (Kilanioti and Papadopoulos, 2016, Table 18.5 and Figs. 18.8 to
//! 18.11). The paper's figures here are differences between the means of that table's rows.

use testbed_model::InputError;

use crate::Paper;
use crate::claim::Expect::{AtLeast, Higher, Lower};
use crate::claim::Scale::{Percent, Points};
use crate::claim::{Claim, Reading};
use crate::lab::{Lab, each, figure};

pub const PAPER: Paper = Paper {
    name: "prefetcher",
    title: "The Social Prefetcher (Kilanioti and Papadopoulos, 2016)",
    scenario: "prefetcher",
    settings: &["policy.prefetcher.authority=0.02"],
    generated: &[
        "workload.users=20000",
        "workload.videos=20000",
        "workload.posts=50000",
        "workload.duration=12d",
    ],
    varied: &[
        "edge.policy",
        "edge.eviction",
        "policy.prefetcher.threshold",
        "policy.prefetcher.central",
    ],
    measure,
};

const SCHEMES: [&str; 3] = ["lfu", "lru", "size"];
const THRESHOLDS: [&str; 3] = ["24h", "48h", "unlimited"];
const HITS: &str = "local_download_ratio";
const TIME: &str = "download_ms";

fn measure(lab: &Lab) -> Result<Vec<Reading>, InputError> {
    let ground = lab.ground(&[])?;
    let run = |policy: &str, scheme: &str, threshold: &str, central: u32| {
        let settings = [
            &*format!("edge.policy={policy}"),
            &format!("edge.eviction=cascade-{scheme}"),
            &format!("policy.prefetcher.threshold={threshold}"),
            &format!("policy.prefetcher.central={central}"),
        ];
        ground.metrics(&settings, |_| {})
    };
    let table = each(SCHEMES, |scheme| {
        each(THRESHOLDS, |threshold| run("prefetcher", scheme, threshold, 5))
    })?;
    let others = [("prefetcher", 1), ("prefetcher", 10), ("pull", 5)];
    let [fewest, most, pull] =
        each(others, |&(policy, central)| run(policy, "lru", "unlimited", central))?;

    let middling = &table[1][2];
    let hits = table.each_ref().map(|row| row.each_ref().map(|metrics| figure(metrics, HITS)));
    let [lfu, lru, size] = hits.map(|row| row.iter().sum::<f64>() / 3.0);
    let [day, two_days, unlimited] =
        [0, 1, 2].map(|column| hits.iter().map(|row| row[column]).sum::<f64>() / 3.0);
    let in_table = |id, text, figure| Claim::new(id, text, "Table 18.5", Points, AtLeast(figure));
    Ok(vec![
        in_table("lfu_over_lru", "Hit ratio of LFU over LRU", 0.63).read(lfu, lru),
        in_table("lru_over_size", "Hit ratio of LRU over SIZE", 0.47).read(lru, size),
        in_table("threshold_48h", "Hit ratio with a threshold of 48 h over 24 h", 0.17)
            .read(two_days, day),
        in_table("threshold_unlimited", "Hit ratio with no threshold over 24 h", 1.66)
            .read(unlimited, day),
        Claim::new(
            "middling_y",
            "Response time at Y = 5 against the better of 1 and 10",
            "Fig. 18.10",
            Percent,
            Lower,
        )
        .read(figure(middling, TIME), figure(&fewest, TIME).min(figure(&most, TIME))),
        Claim::new(
            "over_pull",
            "Hit ratio over `pull`, both with LRU",
            "not compared",
            Points,
            Higher,
        )
        .read(figure(middling, HITS), figure(&pull, HITS)),
    ])
}
