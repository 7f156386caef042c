//! Bit-rate adaptation: at which rung a player asks for its next segment.

mod bola;
mod fixed;
mod mpc;
mod rule;
mod throughput;

pub use rule::{Abr, Estimate, Player, qoe};

pub(crate) fn register(registry: &mut crate::Registry) {
    for policy in [fixed::policy(), throughput::policy(), bola::policy(), mpc::policy()] {
        registry.add_abr(policy);
    }
}
