//! `forecast`, the testbed's own policy.
//!
//! At edges, the controller learns online the chance that each region will ask for each video
//! before a copy there would be evicted (`demand`, from `excitation` and `calibration`). It pushes
//! where that chance beats the price of the bytes (`planner`, `push_budget`, `spending`), and keeps each edge informed
//! of its least valuable copy (`inventory`, `edge`). Peers decide alone (`peer`).

mod audience;
mod calibration;
mod cascade;
mod decay;
mod demand;
mod edge;
mod excitation;
mod inventory;
mod peer;
mod planner;
mod push_budget;
mod spending;
#[cfg(test)]
mod tests;
mod tiers;
mod utility;

use testbed_model::{Condition, InputError, Parameter, Settings};

use self::demand::Demand;
use self::planner::Planner;
use self::push_budget::PushBudget;
use self::tiers::ByTier;
use crate::{CacheConfig, EvictionPolicy, PlacementPolicy, Registry};

const SOURCE: &str = "this testbed";

pub(crate) fn register(registry: &mut Registry) {
    registry.add_placement(placement()).add_eviction(eviction());
}

fn placement() -> PlacementPolicy {
    let summary = "Caches on a miss, and pushes where demand is forecast, within a byte budget or where it pays.";
    let build = |settings: &Settings, seed| {
        let budget = PushBudget::new(settings.within("backbone", 0.0..=1000.0)?);
        Ok(planner(settings, seed)?
            .pushing(budget, settings.within("premium", 0.0..=1000.0)?)
            .reserving(settings.get("reserve")?))
    };
    PlacementPolicy::new("forecast", summary, build)
        .source(SOURCE)
        .evicts_by("forecast")
        .advises_its_eviction()
        .fills_on_miss()
        .without_first_copies()
        .parameters(model_parameters())
        .parameters([
            Parameter::new(
                "backbone",
                1.45,
                "Edges push only while their misses and pushes stay under this multiple of the bytes that `pull` with `lru` would fetch.",
            ).only_if(&[Condition::CopiesCost(false)]),
            Parameter::new("premium", 0.0, "What a hit is worth beyond the money that it saves, as a multiple of that. With 0, edges push only to lower the bill.").only_if(&[Condition::CopiesCost(true)]),
            Parameter::new(
                "reserve",
                false,
                "Whether edges reserve their upload for videos by forecast demand.",
            ).only_if(&[Condition::UploadIsContended]),
        ])
}

fn eviction() -> EvictionPolicy {
    let summary = "Drops what is least likely to be asked for here, byte for byte.";
    let at_edges = [Condition::EdgesEvictBy("forecast")];
    EvictionPolicy::configured("forecast", summary, |settings| {
        let declines = settings.get("admission")?;
        Ok(move |config: &CacheConfig| ByTier::new(config.tier, declines))
    })
    .source(SOURCE)
    .advisor(planner)
    .parameters(model_parameters().map(|key| key.only_if(&at_edges)))
    .parameters([Parameter::new(
        "admission",
        true,
        "Whether a full edge may decline to keep a video that it missed.",
    )
    .only_if(&at_edges)])
}

fn model_parameters() -> [Parameter; 3] {
    [
        Parameter::new(
            "distance",
            0.1,
            "The share of a miss's cost that grows with the distance to the nearest copy; the rest is the same for every miss.",
        ),
        Parameter::new(
            "calibrate",
            true,
            "Whether the edges' forecasts are corrected by how earlier ones turned out.",
        ),
        Parameter::new(
            "followers",
            true,
            "Whether the edges' forecasts use the regions of the sharers' followers.",
        ),
    ]
}

/// A planner that only advises.
fn planner(settings: &Settings, seed: u64) -> Result<Planner, InputError> {
    let demand = Demand::new(settings.get("calibrate")?, settings.get("followers")?, seed);
    Ok(Planner::new(demand, settings.within("distance", 0.0..=1.0)?))
}
