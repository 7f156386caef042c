//! The runs that PSAR's claims compare, all on one seed's workload.

use testbed_experiment::Error;
use testbed_metrics::Metrics;

use super::sources::Sources;
use crate::runner::{Runner, in_parallel, metric};

/// The ends of Fig. 18's axis, which has no unit, in videos a slot.
pub const LOW_UPLOAD: &str = "edge.upload=1 video";
pub const HIGH_UPLOAD: &str = "edge.upload=100 videos";

pub struct Run {
    metrics: Metrics,
    pub unpopular_local: f64,
    pub within_two_hops: f64,
}

impl Run {
    /// A metric, or NaN where it is null.
    pub fn get(&self, key: &str) -> f64 {
        metric(&self.metrics, key)
    }

    /// The local download ratio, by which the paper compares edge policies.
    pub fn local(&self) -> f64 {
        self.get("local_download_ratio")
    }

    /// The own edge's refusals for budget, over the same downloads as [`Self::local`]. Over all
    /// downloads they would look negligible wherever peers serve most.
    pub fn refusals(&self) -> f64 {
        self.get("budget_refusal_ratio") / (self.get("edge_hit_ratio") + self.get("origin_ratio"))
    }
}

/// Runs PSAR at edges and peers, with each case's settings on top.
pub fn vary<const N: usize>(runner: &Runner, cases: [&[&str]; N]) -> Result<[Run; N], Error> {
    in_parallel(cases, |case| {
        let settings = [&["edge.policy=psar", "peer.policy=psar"], *case].concat();
        let mut sources = Sources::new(runner.workload());
        let metrics = runner.run(&settings, |request| sources.add(request))?;
        Ok(Run {
            metrics,
            unpopular_local: sources.unpopular_local(),
            within_two_hops: sources.within_two_hops(),
        })
    })
}
