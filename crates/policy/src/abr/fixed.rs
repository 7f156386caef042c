//! No adaptation.

use super::{Abr, Player};
use crate::AbrPolicy;

pub fn policy() -> AbrPolicy {
    AbrPolicy::new("fixed", "Keeps to the highest rung at or under `player.bit_rate`.", || Fixed)
        .source("classic")
}

struct Fixed;

impl Abr for Fixed {
    fn rung(&mut self, player: &Player) -> usize {
        player.rung_under(player.bit_rate.0 as f64)
    }
}
