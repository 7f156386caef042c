//! The throughput rule of dash.js: Spiteri, Sitaraman and Sparacio, "From Theory to Practice", MMSys 2018.
//!
//! It takes the highest rung that 90% of the estimated rate sustains. Its *insufficient buffer rule*
//! then allows only a segment that would arrive in a safe share of the buffer. That share falls from
//! 90% to 50% over a video's first segments.

use super::{Abr, Estimate, Player};
use crate::AbrPolicy;

const SAFETY: f64 = 0.9;
const LEAST_BUFFER_SAFETY: f64 = 0.5;

pub fn policy() -> AbrPolicy {
    let summary =
        "The highest rung under 90% of the estimated rate, held down when the buffer is short.";
    AbrPolicy::new("throughput", summary, || Throughput)
        .source("dash.js; Spiteri et al., MMSys 2018")
}

struct Throughput;

impl Abr for Throughput {
    fn rung(&mut self, player: &Player) -> usize {
        let Some(Estimate { rate, latency }) = player.estimate else { return 0 };
        let share = SAFETY.powi(player.segment.max(1) as i32).max(LEAST_BUFFER_SAFETY);
        let safe_bits = share * (player.buffer.secs() - latency) * rate;
        let safe = player.rung_under(safe_bits / player.video.length(player.segment).secs());
        player.sustainable_rung(SAFETY).min(safe)
    }
}

#[cfg(test)]
mod tests {
    use testbed_model::Span;

    use super::super::rule::ten_segments;
    use super::*;

    #[test]
    fn a_short_buffer_holds_the_rung_down() {
        let video = ten_segments();
        let rung = |rate, buffer| {
            let estimate = Some(Estimate::new(rate, 0.0));
            Throughput.rung(&Player {
                segment: 9,
                estimate,
                buffer: Span::from_secs(buffer),
                ..Player::new(&video)
            })
        };
        // 90% of 4.4 Mbit/s is under 4. Half of two seconds at 5 Mbit/s is 5 Mbit, and a top segment 8.
        assert_eq!([rung(4.4e6, 20), rung(5e6, 20), rung(5e6, 2)], [1, 2, 1]);
    }
}
