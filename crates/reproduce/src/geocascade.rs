//! Geocascade's claims (Scellato et al., 2011, Figs. 10 to 13). Its metric is a cache's hits over
//! those of an unbounded one.

use testbed_model::InputError;

use crate::Paper;
use crate::claim::Expect::{AtLeast, Higher};
use crate::claim::Scale::{Percent, Points};
use crate::claim::{Claim, Reading};
use crate::lab::{Lab, each};

pub const PAPER: Paper = Paper {
    name: "geocascade",
    title: "Geocascade (Scellato et al., 2011)",
    scenario: "limelight",
    settings: &[],
    // The paper's 2.61 posts a video, and 1.4 views a post.
    generated: &[
        "workload.users=7400",
        "workload.videos=20000",
        "workload.posts=52200",
        "workload.duration=12d",
    ],
    varied: &["edge.eviction", "edge.storage"],
    measure,
};

/// A cluster's mean storage: the paper's 0.01% to 0.1% of the generated catalogue.
const VIDEOS: [u32; 3] = [2, 6, 20];
const BASES: [(&str, &str); 3] = [("lru", "Fig. 11"), ("lfu", "Fig. 12"), ("mixed", "Fig. 13")];
/// Each weight with its largest gain over each base, in percent.
const WEIGHTS: [(&str, [f64; 3]); 2] =
    [("geosocial", [55.0, 50.0, 50.0]), ("geocascade", [70.0, 70.0, 65.0])];

fn measure(lab: &Lab) -> Result<Vec<Reading>, InputError> {
    let ground = lab.ground(&[])?;
    let unbounded = ground.view_hit_ratio(&["edge.eviction=lru", "edge.storage=unlimited"])?;
    let by_size = |eviction: &str| {
        each(VIDEOS, |videos| {
            let settings =
                [&*format!("edge.eviction={eviction}"), &format!("edge.storage={videos} videos")];
            Ok(ground.view_hit_ratio(&settings)? / unbounded)
        })
    };
    let plain = each(BASES, |(base, _)| by_size(base))?;
    let mut readings = Vec::new();
    for (weight, figures) in WEIGHTS {
        let weighted = each(BASES, |(base, _)| by_size(&format!("{weight}-{base}")))?;
        let gain = |base: usize, size: usize| weighted[base][size] / plain[base][size] - 1.0;
        for (base, (name, source)) in BASES.into_iter().enumerate() {
            let best = (0..VIDEOS.len())
                .max_by(|a, b| gain(base, *a).total_cmp(&gain(base, *b)))
                .unwrap_or(0);
            let text = format!("Hits of `{weight}-{name}` over `{name}`, at its best size");
            let claim = Claim::new(
                &format!("{weight}_{name}"),
                &text,
                source,
                Percent,
                AtLeast(figures[base]),
            );
            readings.push(claim.read(weighted[base][best], plain[base][best]));
        }
        let mean_gain =
            |size| (0..BASES.len()).map(|base| gain(base, size)).sum::<f64>() / BASES.len() as f64;
        let text =
            format!("Gain of `{weight}-*` at {} videos over that at {}", VIDEOS[0], VIDEOS[2]);
        let claim =
            Claim::new(&format!("{weight}_small_caches"), &text, "Figs. 11-13", Points, Higher);
        // A smaller loss is not a larger gain.
        readings
            .push(claim.read(mean_gain(0).clamp(0.0, f64::MAX), mean_gain(2).clamp(0.0, f64::MAX)));
    }
    Ok(readings)
}
