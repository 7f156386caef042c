//! PSAR: Wang, Zhu, Chen, Sun, Liu, Chen, Cui and Yang, "Propagation-Based Social-Aware Multimedia
//! Content Distribution", ACM TOMCCAP, 2013.

mod influence;
mod local_audience;
mod reduction;
mod replication;
mod spread;

pub use influence::Influence;
pub(crate) use reduction::{Advised, InfluenceAdvisor};
pub(crate) use replication::Replication;
pub use spread::Spread;
pub use testbed_model::propagation::{GlobalAudience, TemporalWeight};

use testbed_model::Parameter;
use testbed_model::propagation::LAG_EXPONENT;

use crate::Registry;

pub(crate) const SOURCE: &str = "Wang et al., ACM TOMCCAP 2013";

fn lag_exponent() -> Parameter {
    Parameter::new("s", LAG_EXPONENT, "The exponent of the temporal weight z(τ).")
}

pub(crate) fn register(registry: &mut Registry) {
    registry
        .add_placement(replication::policy())
        .add_eviction(local_audience::policy())
        .add_eviction(reduction::policy());
}
