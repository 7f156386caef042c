//! BOLA: Spiteri, Urgaonkar and Sitaraman, INFOCOM 2016.
//!
//! It takes the rung that maximises `(V · (utility + γp) − buffer) / size`, where a rung's utility is
//! the logarithm of its size over the lowest's, and `V` gives the top rung to a buffer at its target. As in
//! the paper's BOLA-U, it steps up no further than one rung above what the estimated rate sustains.
//!
//! Near a video's start the buffer cannot be full yet, and near its end it need not be. So the target is
//! half the time to the nearer of the two, but at least three segments and at most `player.max_buffer`.
//! With `basic = true` it is always `player.max_buffer`, and a short video never leaves the lowest rung.
//!
//! The paper also abandons a segment that comes too slowly, which the player does under no rule.

use testbed_model::{Parameter, Rate};

use super::{Abr, Player};
use crate::AbrPolicy;

const LEAST_TARGET_SEGMENTS: f64 = 3.0;

pub fn policy() -> AbrPolicy {
    AbrPolicy::configured(
        "bola",
        "The rung follows the buffer, by a logarithmic utility.",
        |settings| {
            let gamma_p = settings.within("gamma_p", 0.01..=1000.0)?;
            let basic = settings.get("basic")?;
            Ok(move || Bola { gamma_p, basic })
        },
    )
    .source("Spiteri, Urgaonkar and Sitaraman, INFOCOM 2016")
    .parameters([
        Parameter::new("gamma_p", 5.0, "γp: how much not stalling weighs against utility."),
        Parameter::new("basic", false, "Aim for a full buffer even near a video's start and end."),
    ])
}

struct Bola {
    gamma_p: f64,
    basic: bool,
}

impl Bola {
    /// The seconds of buffer to aim for.
    fn target(&self, &Player { video, segment, max_buffer, .. }: &Player) -> f64 {
        if self.basic {
            return max_buffer.secs();
        }
        let position = video.start(segment).secs();
        let to_an_end = position.min(video.duration().secs() - position);
        // The last segment may be a stub, which is no measure of the others.
        let length = video.length(segment).max(video.length(0)).secs();
        (to_an_end / 2.0).max(LEAST_TARGET_SEGMENTS * length).min(max_buffer.secs())
    }
}

impl Abr for Bola {
    fn rung(&mut self, player: &Player) -> usize {
        let ladder = player.video.ladder();
        let utility = |rate: &Rate| (rate.0 as f64 / ladder[0].0 as f64).ln() + self.gamma_p;
        let room = self.target(player) - player.video.length(player.segment).secs();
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
    use testbed_model::{Encoding, Span};

    use super::super::Estimate;
    use super::super::rule::ten_segments;
    use super::*;

    #[test]
    fn the_basic_rung_rises_with_the_buffer() {
        let video = ten_segments();
        let rung = |rate, buffer| {
            let estimate = Some(Estimate::new(rate, 0.0));
            Bola { gamma_p: 5.0, basic: true }.rung(&Player {
                estimate,
                buffer: Span::from_secs(buffer),
                ..Player::new(&video)
            })
        };
        // V = 23 / (ln 4 + 5) = 3.60. Doubling pays from V · (5 − ln 2) = 15.5 s, and again from 5V = 18.0 s.
        assert_eq!([15, 16, 19].map(|buffer| rung(9e6, buffer)), [0, 1, 2]);
        assert_eq!(rung(1e6, 19), 1);
    }

    #[test]
    fn the_target_is_half_the_time_to_the_nearer_end() {
        // A hundred segments of 2 s, and one of 1 s.
        let ladder = ten_segments().ladder().into();
        let video = Encoding::nominal(ladder, Span::from_secs(2), Span::from_secs(201)).unwrap();
        let bola = Bola { gamma_p: 5.0, basic: false };
        let target = |segment| bola.target(&Player { segment, ..Player::new(&video) });
        assert_eq!([0, 6, 10, 50, 90, 100].map(target), [6.0, 6.0, 10.0, 25.0, 10.5, 6.0]);
    }

    #[test]
    fn near_the_start_a_short_buffer_earns_the_top_rung() {
        let video = ten_segments();
        let rung = |buffer| {
            Bola { gamma_p: 5.0, basic: false }.rung(&Player {
                segment: 2,
                estimate: Some(Estimate::new(9e6, 0.0)),
                buffer: Span::from_secs_f64(buffer),
                ..Player::new(&video)
            })
        };
        // V = (6 − 2) / (ln 4 + 5) = 0.626, so the two steps up are at 2.70 s and 3.13 s.
        assert_eq!([2.6, 2.8, 3.1, 3.2].map(rung), [0, 1, 1, 2]);
    }
}
