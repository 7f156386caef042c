//! RobustMPC: Yin, Jindal, Sekar and Sinopoli, SIGCOMM 2015.
//!
//! It takes the first step of the plan for five segments that has the best [`qoe`]. The rate is forecast
//! as the harmonic mean of the last five downloads, divided by one plus its largest recent error.

use super::{Abr, Player, qoe};
use crate::AbrPolicy;

const HORIZON: usize = 5;
const HISTORY: usize = 5;

pub fn policy() -> AbrPolicy {
    let summary =
        "The first step of the best plan for five segments, under a cautious forecast of the rate.";
    AbrPolicy::new("mpc", summary, || Mpc).source("Yin, Jindal, Sekar and Sinopoli, SIGCOMM 2015")
}

struct Mpc;

impl Abr for Mpc {
    fn rung(&mut self, player: &Player) -> usize {
        let Some(rate) = forecast(player.rates) else { return 0 };
        let end = player.video.segments().min(player.segment + HORIZON);
        let mut search = Search { player, rate, end, best: (f64::NEG_INFINITY, 0) };
        search.extend(player.segment, player.last_rung, player.buffer.secs(), (0.0, None));
        search.best.1
    }
}

fn forecast(rates: &[f64]) -> Option<f64> {
    let harmonic_mean = |count: usize| {
        let latest = &rates[count.saturating_sub(HISTORY)..count];
        latest.len() as f64 / latest.iter().map(|rate| rate.recip()).sum::<f64>()
    };
    let errors =
        (1..rates.len()).rev().take(HISTORY).map(|at| (harmonic_mean(at) / rates[at] - 1.0).abs());
    let error = errors.fold(0.0, f64::max);
    (!rates.is_empty()).then(|| harmonic_mean(rates.len()) / (1.0 + error))
}

struct Search<'a> {
    player: &'a Player<'a>,
    rate: f64,
    end: usize,
    /// The best score so far, and its plan's first rung.
    best: (f64, usize),
}

impl Search<'_> {
    /// Tries each rung for a segment, after a plan with this score and first rung.
    fn extend(
        &mut self,
        segment: usize,
        last: Option<usize>,
        buffer: f64,
        (score, first): (f64, Option<usize>),
    ) {
        let video = self.player.video;
        let ladder = video.ladder();
        let most_to_come = (self.end - segment) as f64 * qoe(ladder[ladder.len() - 1], None, 0.0);
        if score + most_to_come <= self.best.0 {
            return;
        }
        if segment == self.end {
            self.best = (score, first.unwrap_or(0));
            return;
        }
        for (rung, rate) in ladder.iter().enumerate() {
            let seconds = 8.0 * video.size(segment, rung) as f64 / self.rate;
            let gain = qoe(*rate, last.map(|last| ladder[last]), (seconds - buffer).max(0.0));
            let after = (buffer - seconds).max(0.0) + video.length(segment).secs();
            let after = after.min(self.player.max_buffer.secs());
            self.extend(segment + 1, Some(rung), after, (score + gain, first.or(Some(rung))));
        }
    }
}

#[cfg(test)]
mod tests {
    use testbed_model::Span;

    use super::super::rule::ten_segments;
    use super::*;

    #[test]
    fn it_spends_a_buffer_that_lasts_the_plan() {
        let video = ten_segments();
        let rung = |buffer| {
            let buffer = Span::from_secs(buffer);
            Mpc.rung(&Player {
                segment: 1,
                last_rung: Some(1),
                buffer,
                rates: &[2e6],
                ..Player::new(&video)
            })
        };
        // At 2 Mbit/s a top segment takes 4 s and brings 2, so five of them need 12 s of buffer.
        assert_eq!([rung(12), rung(2)], [2, 1]);
    }

    #[test]
    fn a_forecast_that_was_wrong_is_lowered() {
        // 6 was forecast and 3 came: an error of 100%, on a harmonic mean of 4.
        assert_eq!(forecast(&[6.0, 3.0]), Some(2.0));
    }
}
