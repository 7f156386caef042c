//! How much demand a request brings after it: a self-exciting (Hawkes) process, fitted online.
//!
//! A video's rate of demand in a region is `Σ_c Σ_k a[c][k] · x[c][k] / τ_k`. `x[c]` is the
//! [`DecayedCounts`] of one cause, and `a[c][k]` the demand that one event of that cause brings at scale `k`.
//! `a` is fitted by online expectation-maximisation: each request is credited to the causes and
//! scales in proportion to their part of the rate, and `a` is credit over exposure.

use testbed_model::Time;

use super::decay::{DecayedCounts, SCALES, time_constant};

/// The causes of demand in a region: the video's requests anywhere, times the region's share of
/// all demand; its requests in this region; and the followers here of those who posted it.
pub type Causes = [DecayedCounts; 3];

/// Before any evidence, each cause and scale has this `a`, with the weight of one request.
const PRIOR: [f32; 3] = [0.04, 0.02, 0.002];

/// The requests between two fits, and the most that a fit remembers.
const BATCH: u32 = 32;
const LONGEST_MEMORY: f32 = 20_000.0;

pub struct Excitation {
    yields: Causes,
    credit: Causes,
    exposure: Causes,
    /// The counts of all videos together, as of `updated`.
    unspent: Causes,
    updated: Option<Time>,
    requests: u32,
}

impl Default for Excitation {
    fn default() -> Self {
        let (credit, exposure, unspent) = Default::default();
        let yields = PRIOR.map(|prior| DecayedCounts([prior; SCALES]));
        Self { yields, credit, exposure, unspent, updated: None, requests: 0 }
    }
}

impl Excitation {
    /// `a`: the demand that one event brings in all, by cause and scale.
    pub fn yields(&self) -> &Causes {
        &self.yields
    }

    /// Counts a request, and the `followers` to whom it shows the video.
    pub fn excite(&mut self, now: Time, followers: f32) {
        let before = self.updated.unwrap_or(now);
        let left = DecayedCounts::left_after(now - before);
        self.updated = Some(now.max(before));
        for (cause, events) in [1.0, 1.0, followers].into_iter().enumerate() {
            let (unspent, exposure) = (&mut self.unspent[cause], &mut self.exposure[cause]);
            *exposure =
                DecayedCounts::from_fn(|k| exposure.0[k] + unspent.0[k] * (1.0 - left.0[k]));
            *unspent = unspent.times(&left);
            unspent.add(events);
        }
        self.requests = self.requests.wrapping_add(1);
        if self.requests.is_multiple_of(BATCH) {
            self.refit();
        }
    }

    /// Credits one unit of demand to the causes that stood before it.
    pub fn explain(&mut self, causes: &Causes) {
        let per_second = DecayedCounts::from_fn(|scale| time_constant(scale).recip() as f32);
        let weighted: Causes = std::array::from_fn(|c| causes[c].times(&self.yields[c]));
        let rate: f32 = weighted.iter().map(|part| part.dot(&per_second)).sum();
        if rate > 0.0 {
            for (credit, part) in self.credit.iter_mut().zip(weighted) {
                *credit =
                    DecayedCounts::from_fn(|k| credit.0[k] + part.0[k] * per_second.0[k] / rate);
            }
        }
    }

    fn refit(&mut self) {
        // Early credit was shared out by a poor fit, so it is forgotten sooner.
        let memory = (self.requests as f32 / 4.0).clamp(4.0 * BATCH as f32, LONGEST_MEMORY);
        let kept = DecayedCounts([1.0 - BATCH as f32 / memory; SCALES]);
        for (cause, prior) in PRIOR.into_iter().enumerate() {
            let (credit, exposure) = (&mut self.credit[cause], &mut self.exposure[cause]);
            self.yields[cause] =
                DecayedCounts::from_fn(|k| (credit.0[k] + 1.0) / (exposure.0[k] + prior.recip()));
            (*credit, *exposure) = (credit.times(&kept), exposure.times(&kept));
        }
    }
}

#[cfg(test)]
mod tests {
    use testbed_model::Span;

    use super::*;

    #[test]
    fn it_finds_how_many_requests_follow_and_when() {
        // Each day a new video is asked for, and once more 256 s later, the fourth scale's time
        // constant. So a request brings half a request on average.
        let mut model = Excitation::default();
        let (lag, none) = (Span::from_secs(256), DecayedCounts::default());
        for day in 0..3000 {
            let first = Time::from_secs(day * 86_400);
            model.excite(first, 0.0);
            model.explain(&[DecayedCounts::left_after(lag), none, none]);
            model.excite(first + lag, 0.0);
        }
        let [anywhere, here, _] = model.yields();
        assert!((anywhere.0[3] - 0.5).abs() < 0.02, "{anywhere:?}");
        assert!(here.0[3] < 0.001, "{here:?}");
    }
}
