//! Downlinks whose rate changes: bandwidth traces, and each peer's draw of one.
//!
//! Times are seconds on the network's clock, which starts with the replay.

use serde::{Deserialize, Serialize};

use crate::{Rate, Span, UserId, seed};

/// A stretch of a trace in which nothing changes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Period {
    /// Above zero.
    pub length: Span,
    /// May be zero.
    pub rate: Rate,
    /// The access link's round trip, where the trace has one.
    pub round_trip: Option<Span>,
}

/// Periods that follow each other, and then repeat.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BandwidthTrace {
    periods: Vec<Period>,
    /// By period: when it ends, and the bits that can have passed by then.
    ends: Vec<(f64, f64)>,
}

impl BandwidthTrace {
    /// `None` if nothing could ever pass.
    pub fn new(mut periods: Vec<Period>) -> Option<Self> {
        periods.retain(|period| period.length > Span::ZERO);
        periods.dedup_by(|next, period| {
            let is_same = (next.rate, next.round_trip) == (period.rate, period.round_trip);
            period.length = period.length + if is_same { next.length } else { Span::ZERO };
            is_same
        });
        let mut time = Span::ZERO;
        let mut bits = 0.0;
        let mut ends = Vec::new();
        for period in &periods {
            time = time + period.length;
            bits += period.length.secs() * period.rate.0 as f64;
            ends.push((time.secs(), bits));
        }
        (bits > 0.0).then_some(Self { periods, ends })
    }

    /// In order, with equal neighbours joined.
    pub fn periods(&self) -> &[Period] {
        &self.periods
    }

    /// The seconds and the bits of one pass.
    fn total(&self) -> (f64, f64) {
        self.ends[self.ends.len() - 1]
    }

    /// The passes that are over at a time, and the position of its period.
    fn locate(&self, time: f64) -> (f64, usize) {
        let length = self.total().0;
        let passes = (time / length).floor();
        let within = time - passes * length;
        (passes, self.ends.partition_point(|(end, _)| *end <= within).min(self.ends.len() - 1))
    }
}

/// One peer's trace, from its offset on.
#[derive(Clone, Copy, Debug)]
pub struct Downlink<'a> {
    trace: &'a BandwidthTrace,
    offset: f64,
}

impl<'a> Downlink<'a> {
    /// The period in force, and a later time at which it ends.
    pub fn period(self, now: f64) -> (&'a Period, f64) {
        // Rounding must not bring back the period that has just ended.
        let nudge = 1e-7 + 1e-14 * now;
        let (passes, position) = self.trace.locate(now + self.offset + nudge);
        let end = passes * self.trace.total().0 + self.trace.ends[position].0 - self.offset;
        (&self.trace.periods[position], end.max(now + nudge))
    }

    /// When bytes that start to flow at `start` have all passed.
    pub fn finish(self, start: f64, bytes: f64) -> f64 {
        let BandwidthTrace { periods, ends } = self.trace;
        let (length, bits_a_pass) = self.trace.total();
        let (passes, position) = self.trace.locate(start + self.offset);
        let (end, bits) = ends[position];
        let until_end = end - (start + self.offset - passes * length);
        let wanted = bits - until_end * periods[position].rate.0 as f64 + 8.0 * bytes;
        let more_passes = ((wanted / bits_a_pass).ceil() - 1.0).max(0.0);
        let wanted = wanted - more_passes * bits_a_pass;
        let position = ends.partition_point(|(_, bits)| *bits < wanted).min(ends.len() - 1);
        let (end, bits) = ends[position];
        let early = (bits - wanted) / (periods[position].rate.0 as f64).max(1.0);
        ((passes + more_passes) * length + end - early - self.offset).max(start)
    }
}

/// The traces from which peers draw.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PeerTraces {
    traces: Vec<BandwidthTrace>,
    seed: u64,
    /// Where in its trace every peer starts; `None` for a draw.
    offset: Option<Span>,
    /// The one-way delay where a trace gives none.
    usual_delay: Span,
    least_delay: Span,
}

impl PeerTraces {
    /// There is at least one trace.
    pub fn new(
        traces: Vec<BandwidthTrace>,
        seed: u64,
        offset: Option<Span>,
        usual_delay: Span,
    ) -> Self {
        let periods = traces.iter().flat_map(BandwidthTrace::periods);
        let least_delay = periods.map(|period| one_way(period, usual_delay)).min();
        let least_delay = least_delay.expect("there is a trace");
        Self { traces, seed: seed::derive(seed, "peer traces"), offset, usual_delay, least_delay }
    }

    /// The best that any peer's link ever is: its least one-way delay, and its highest rate.
    pub fn best(&self) -> (Span, Rate) {
        let periods = self.traces.iter().flat_map(BandwidthTrace::periods);
        (self.least_delay, periods.map(|period| period.rate).max().expect("there is a trace"))
    }

    /// A peer's draw, which is the same under every policy.
    pub fn downlink(&self, user: UserId) -> Downlink<'_> {
        let draw = seed::mix(self.seed, user.0.into());
        let trace = &self.traces[(draw % self.traces.len() as u64) as usize];
        let drawn = || seed::unit(seed::mix(draw, 1)) * trace.total().0;
        Downlink { trace, offset: self.offset.map_or_else(drawn, Span::secs) }
    }

    /// How much a peer's one-way delay is above the [best](Self::best) now.
    pub fn added_delay(&self, user: UserId, now: f64) -> Span {
        let delay = one_way(self.downlink(user).period(now).0, self.usual_delay);
        Span::from_micros(delay.micros() - self.least_delay.micros())
    }
}

fn one_way(period: &Period, usual: Span) -> Span {
    period.round_trip.map_or(usual, |both| Span::from_micros(both.micros() / 2))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 1 MB in two seconds, nothing for a second, and 2 MB in one.
    fn traces(offset: Option<Span>) -> PeerTraces {
        let period = |seconds, rate, millis: i64| Period {
            length: Span::from_secs(seconds),
            rate: Rate(rate),
            round_trip: Some(Span::from_micros(1000 * millis)),
        };
        let periods = vec![period(2, 4_000_000, 40), period(1, 0, 100), period(1, 16_000_000, 40)];
        PeerTraces::new(vec![BandwidthTrace::new(periods).unwrap()], 1, offset, Span::ZERO)
    }

    #[test]
    fn bytes_wait_through_an_outage_and_the_trace_repeats() {
        let traces = traces(Some(Span::ZERO));
        let finish = |start, bytes| traces.downlink(UserId(0)).finish(start, bytes);
        assert_eq!(finish(1.0, 0.5e6), 2.0);
        assert_eq!(finish(1.0, 1.5e6), 3.5);
        assert_eq!(finish(2.5, 2.25e6), 4.5);
        assert_eq!(finish(4.0, 9e6), 16.0);
        assert_eq!(traces.downlink(UserId(0)).period(6.0).1, 7.0);
        assert_eq!(traces.added_delay(UserId(0), 6.5).millis(), 30.0);
    }

    #[test]
    fn drawn_offsets_put_a_quarter_of_the_peers_in_the_outage() {
        let traces = traces(None);
        let is_out = |user: &u32| traces.downlink(UserId(*user)).period(0.0).0.rate == Rate(0);
        // Binomial(1000, 1/4): mean 250, standard deviation 13.7.
        assert!((200..300).contains(&(0..1000).filter(is_out).count()));
    }
}
