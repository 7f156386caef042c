//! The claims of event-aided caching (Ruhela et al., Tables 3 and 4). A cache size is the total over
//! all servers, in objects, and the crossover is the size from which LRU has more hits.

use testbed_model::InputError;

use crate::Paper;
use crate::claim::Expect::{AtLeast, Higher};
use crate::claim::Scale::{Points, Times};
use crate::claim::{Claim, Reading};
use crate::lab::{Lab, each};

pub const PAPER: Paper = Paper {
    name: "events",
    title: "Event-aided caching (Ruhela et al.)",
    scenario: "events",
    settings: &[],
    generated: &[
        "workload.users=10000",
        "workload.topics=100000",
        "workload.posts=80000",
        "workload.duration=8d",
    ],
    varied: &["edge.eviction", "edge.storage", "network.clusters", "workload.remove_top"],
    measure,
};

/// The paper's largest cache.
const LARGEST: f64 = 1200.0;
/// Halvings of the range of `ln size` in which the crossover lies.
const HALVINGS: usize = 4;

/// The hit ratios of `event` and of `lru`.
type Hits = [f64; 2];

struct Curve {
    /// With one object a server.
    smallest: Hits,
    largest: Hits,
    crossover: Result<f64, &'static str>,
}

fn curve(lab: &Lab, servers: u32, removed: u32) -> Result<Curve, InputError> {
    let ground = lab.ground(&[
        &format!("network.clusters={servers}"),
        &format!("workload.remove_top={removed}"),
    ])?;
    trace_curve(servers.into(), |size| {
        let storage = format!("edge.storage={} videos", size / f64::from(servers));
        each(["edge.eviction=event", "edge.eviction=lru"], |eviction| {
            ground.view_hit_ratio(&[eviction, &storage])
        })
    })
}

/// A crossover needs a size at which `event` leads, and a larger one at which LRU does.
fn trace_curve(
    smallest: f64,
    hits_at: impl Fn(f64) -> Result<Hits, InputError>,
) -> Result<Curve, InputError> {
    let lead = |[event, lru]: Hits| event - lru;
    let ends = [hits_at(smallest)?, hits_at(LARGEST)?];
    let curve = |crossover| Ok(Curve { smallest: ends[0], largest: ends[1], crossover });
    let (mut low, mut high) = ((smallest, lead(ends[0])), (LARGEST, lead(ends[1])));
    if low.1 <= 0.0 {
        return curve(Err("`event` does not lead even at the smallest size"));
    }
    // This ends at the latest when the caches hold everything, and the two are level.
    while high.1 > 0.0 {
        (low, high) = (high, (4.0 * high.0, lead(hits_at(4.0 * high.0)?)));
    }
    let mut lru_leads = high.1 < 0.0;
    for _ in 0..HALVINGS {
        let size = (low.0 * high.0).sqrt().round();
        let middle = (size, lead(hits_at(size)?));
        lru_leads |= middle.1 < 0.0;
        *(if middle.1 > 0.0 { &mut low } else { &mut high }) = middle;
    }
    if lru_leads {
        return curve(Ok(low.0 + (high.0 - low.0) * low.1 / (low.1 - high.1)));
    }
    curve(Err("LRU never leads"))
}

fn measure(lab: &Lab) -> Result<Vec<Reading>, InputError> {
    let fifteen = curve(lab, 15, 0)?;
    let [one, five, trimmed] =
        each([(1, 0), (5, 0), (15, 2)], |&(servers, removed)| curve(lab, servers, removed))?;
    let grows = |id, text, source, figure, to: &Curve, from: &Curve| {
        let claim = Claim::new(id, text, source, Times, AtLeast(figure));
        match (to.crossover, from.crossover) {
            (Ok(to), Ok(from)) => claim.read(to, from),
            (Err(reason), _) | (_, Err(reason)) => claim.unread(reason),
        }
    };
    Ok(vec![
        Claim::new(
            "lru_wins",
            "Hit ratio of LRU over `event`, 1,200 objects on 15 servers",
            "Fig. 6",
            Points,
            Higher,
        )
        .read(fifteen.largest[1], fifteen.largest[0]),
        Claim::new(
            "event_wins_small",
            "Hit ratio of `event` over LRU, 15 objects on 15 servers",
            "Fig. 6",
            Points,
            Higher,
        )
        .read(fifteen.smallest[0], fifteen.smallest[1]),
        // Table 4 has crossovers of 2, 9 and 24, and Table 3 of 24 and 1,042.
        grows("five_servers", "Crossover with 5 servers, to 1", "Table 4", 4.5, &five, &one),
        grows(
            "fifteen_servers",
            "Crossover with 15 servers, to 1",
            "Table 4",
            12.0,
            &fifteen,
            &one,
        ),
        grows(
            "top_removed",
            "Crossover without the top 2 topics, to with them",
            "Table 3",
            43.4,
            &trimmed,
            &fifteen,
        ),
    ])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_crossover_is_where_the_lines_meet() {
        let crossover = |event: f64| {
            trace_curve(5.0, |size| Ok([event, (size / 1e4).min(1.0)])).unwrap().crossover
        };
        for size in [100.0, 3000.0] {
            assert!((crossover(size / 1e4).unwrap() - size).abs() < 1e-6, "{size}");
        }
        assert!(crossover(1e-4).unwrap_err().contains("smallest"));
        assert_eq!(crossover(1.0), Err("LRU never leads"));
    }
}
