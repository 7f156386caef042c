//! How much of each video a run sends, and at what pace. These defaults depend on the run.

use serde::{Deserialize, Serialize};
use testbed_model::{Bytes, InputError, Network, Settings, Span, Workload};

/// A sample that lets thousands of nodes run on one machine.
const USUAL_SAMPLE: &str = "8 KiB";

/// An asker sits out this much of a full uplink's backlog. A peer at 20 Mbit/s sends 150 MB in it.
const LEAST_BACKLOG: Span = Span::from_secs(60);

/// How many real bytes stand for a video.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Payload {
    /// This many, or the size of a smaller video.
    AtMost(u64),
    /// All of it.
    Full,
}

impl Payload {
    /// The bytes sent for a video of this nominal size.
    #[inline]
    pub fn bytes(self, size: u64) -> u64 {
        match self {
            Self::AtMost(most) => most.min(size),
            Self::Full => size,
        }
    }
}

/// `settings` with `network.payload`, `replay.order` and `replay.speed` set. Segments have set the first two.
pub fn with_defaults(settings: &Settings, network: &Network) -> Result<Settings, InputError> {
    fn or(settings: Settings, key: &str, default: impl Into<toml::Value>) -> Settings {
        if settings.value(key).is_some() { settings } else { settings.with(key, default) }
    }
    let is_sim = settings.get::<String>("engine")? == "sim";
    let settings =
        or(settings.clone(), "network.payload", if is_sim { "full" } else { USUAL_SAMPLE });
    let is_whole = payload(&settings)? == Payload::Full;
    // In any other order, who shares a link with whom has nothing to do with the trace's times.
    let contends = is_whole && !network.shared.all().is_empty();
    let settings = or(settings, "replay.order", if contends { "paced" } else { "causal" });
    Ok(or(settings, "replay.speed", if is_whole { 1 } else { 60 }))
}

pub fn payload(settings: &Settings) -> Result<Payload, InputError> {
    const KEY: &str = "network.payload";
    match settings.unless::<Bytes>(KEY, "full")? {
        Some(Bytes(0)) => Err(settings.error(KEY, "is zero").cure("use at least 1 B")),
        Some(Bytes(most)) => Ok(Payload::AtMost(most)),
        None => Ok(Payload::Full),
    }
}

/// The most that an uplink may have waiting. A trace that gives its times by the hour puts an hour's
/// requests at one instant, and a link has until the next such instant to send them.
pub fn longest_backlog(workload: &Workload) -> Span {
    let gaps = workload.posts().windows(2).map(|pair| pair[1].time - pair[0].time);
    let mut least = None;
    for gap in gaps.filter(|gap| *gap > Span::ZERO) {
        if gap <= LEAST_BACKLOG {
            return LEAST_BACKLOG;
        }
        least = Some(least.map_or(gap, |least: Span| least.min(gap)));
    }
    least.unwrap_or(LEAST_BACKLOG)
}
