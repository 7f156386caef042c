//! The Social Prefetcher: Kilanioti and Papadopoulos, "Delivering Social Multimedia Content with
//! Scalability", in Resource Management for Big Data Platforms, Springer, 2016.

mod expiry;
mod hits;
mod peak;
mod prefetch;
mod size;
mod timer;
mod tournament;

use crate::Registry;

const SOURCE: &str = "Kilanioti and Papadopoulos, Springer 2016";

pub fn register(registry: &mut Registry) {
    registry.add_placement(prefetch::policy()).add_eviction(size::policy());
    expiry::policies().into_iter().for_each(|policy| _ = registry.add_eviction(policy));
}
