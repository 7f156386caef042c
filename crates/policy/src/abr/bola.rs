//! BOLA: Spiteri, Urgaonkar and Sitaraman, INFOCOM 2016.
//!
//! It takes the rung that maximises `(V · (utility + γp) − buffer) / size`, where a rung's utility is
//! the logarithm of its size over the lowest's, and `V` gives the top rung to a full buffer. As in the
//! paper's BOLA-U, it steps up no further than one rung above what the estimated rate sustains.

use testbed_model::{Parameter, Rate};

use super::{Abr, Player};
use crate::AbrPolicy;

pub fn policy() -> AbrPolicy {
    AbrPolicy::configured(
        "bola",
        "The rung follows the buffer, by a logarithmic utility.",
        |settings| {
            let gamma_p = settings.within("gamma_p", 0.01..=1000.0)?;
            Ok(move || Bola { gamma_p })
        },
    )
    .source("Spiteri, Urgaonkar and Sitaraman, INFOCOM 2016")
    .parameters([Parameter::new(
        "gamma_p",
        5.0,
        "γp: how much not stalling weighs against utility.",
    )])
}

struct Bola {
    gamma_p: f64,
}

impl Abr for Bola {
    fn rung(&mut self, player: &Player) -> usize {
        let ladder = player.video.ladder();
        let utility = |rate: &Rate| (rate.0 as f64 / ladder[0].0 as f64).ln() + self.gamma_p;
        let room = player.max_buffer.secs() - player.video.length(player.segment).secs();
        let v = room / utility(&ladder[ladder.len() - 1]);
        let score = |rung: &usize| {
            (v * utility(&ladder[*rung]) - player.buffer.secs()) / ladder[*rung].0 as f64
        };
        let best =
            (0..ladder.len()).rev().max_by(|a, b| score(a).total_cmp(&score(b))).unwrap_or(0);
        best.min(player.last_rung.unwrap_or(0).max(player.sustainable_rung(1.0) + 1))
    }
}

#[cfg(test)]
mod tests {
    use testbed_model::Span;

    use super::super::Estimate;
    use super::super::rule::ten_segments;
    use super::*;

    #[test]
    fn the_rung_rises_with_the_buffer() {
        let video = ten_segments();
        let rung = |rate, buffer| {
            let estimate = Some(Estimate::new(rate, 0.0));
            Bola { gamma_p: 5.0 }.rung(&Player {
                estimate,
                buffer: Span::from_secs(buffer),
                ..Player::new(&video)
            })
        };
        // V = 23 / (ln 4 + 5) = 3.60. Doubling pays from V · (5 − ln 2) = 15.5 s, and again from 5V = 18.0 s.
        assert_eq!([15, 16, 19].map(|buffer| rung(9e6, buffer)), [0, 1, 2]);
        assert_eq!(rung(1e6, 19), 1);
    }
}
