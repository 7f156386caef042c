//! What QUIC's congestion window leaves of a path's rate: slow start, and the answer to loss.
//!
//! A transfer is a series of [`Round`]s, each of which may go no faster than its limit. The engine
//! finds what else limits a round, and tells the [`Sender`] how long it took.
//!
//! | Part | Rule |
//! |---|---|
//! | Headers | Links carry 1,480 bytes for each 1,420 of payload, and carry lost packets again |
//! | Slow start | The window starts at 8 packets, and doubles each round trip. In a paced run, a connection keeps it from one transfer to the next |
//! | Queues | A full link adds to the round trip, up to three quarters of `network.queue`; an edge's uplink up to 20 ms |
//!
//! # Under loss
//!
//! Lost packets are drawn at random, each on its own or in bursts (`network.loss_burst`), so equal downloads
//! take different times. The draws follow from the seed, the row, the object and the two ends. A run
//! therefore repeats, and a download that two policies both make loses the same packets under each.
//!
//! | Event | What follows, by quinn's rules |
//! |---|---|
//! | A packet is lost | It is sent again a round trip later. Slow start ends, and the window is cut, at most once a round trip: to 70% by Cubic, to half by NewReno, and not at all by BBR |
//! | A round trip passes without loss | The window grows by Cubic's curve (RFC 9438), or by one packet with NewReno. Over a long download its mean is near `√(1.5 / loss)` packets (Mathis et al., 1997), or more with Cubic on a long path |
//! | The last packet, a whole window, or all its acknowledgements are lost | The sender waits for a probe timeout of one to two round trips (RFC 9002). That doubles whenever its probes are lost too |
//! | A question or its answer is lost | It costs a probe timeout and a round trip. This delays the answer, but never makes the asker try another source |
//! | A packet of a handshake is lost | It costs 450 ms. If the source sent it, the connection starts with a cut window |
//!
//! A connection keeps its window from one download to the next, so its first download is often its fastest.
//! Cubic's window also grows back quickly after a pause of some seconds. In causal and serial order, a pause
//! lasts as long as the other lossy downloads in between.
//!
//! The middle of a long download is not followed packet by packet. Its time is one draw, with the mean and
//! the variance that the rules above give.
//!
//! # What it leaves out
//!
//! - Many small downloads that start together on a slow link queue one behind another, and overflow its
//!   queue. Flows share it evenly.
//! - Acknowledgements are lost as often as the data, even if only one direction of the path has loss.
//! - After an outage, QUIC backs off before it sends again. A flow goes on at once.

mod flights;
mod luck;
mod ramp;
mod window;

use flights::Flights;
pub use luck::{Loss, question_delay};
pub use ramp::Ramp;
pub use window::{Congestion, CongestionControl, INITIAL_WINDOW, QUIC_OVERHEAD, Round, Window};
use window::{LARGEST_WINDOW, PACKET_BYTES, pacing};

/// The sending end of one transfer.
#[derive(Clone, Debug)]
pub struct Sender {
    /// The connection's next transfer begins with it.
    pub window: Window,
    seed: u64,
    /// Whether the path, and not the window, held back the last round.
    is_path_full: bool,
    /// While the path loses packets.
    flights: Option<Box<Flights>>,
}

impl Sender {
    /// `seed` decides which packets are lost.
    pub fn new(window: Window, seed: u64) -> Self {
        Self { window, seed, is_path_full: false, flights: None }
    }

    /// Begins the first round of the `left` bytes, at a time in seconds.
    pub fn round(&mut self, left: f64, now: f64, path: &Congestion) -> Round {
        let Self { window, seed, flights, .. } = self;
        if path.loss.share > 0.0 {
            let begin = || Box::new(Flights::new(window, path, *seed));
            return flights.get_or_insert_with(begin).round(window, left, now, path);
        }
        *flights = None;
        let round_trip = path.round_trip + path.queueing;
        if left <= window.bytes {
            Round { bytes: left, limit: left / pacing(left, window.bytes, round_trip) }
        } else if self.is_path_full {
            Round { bytes: left, limit: LARGEST_WINDOW / round_trip }
        } else {
            Round { bytes: window.bytes, limit: window.bytes / round_trip }
        }
    }

    /// Takes the seconds that a round took.
    pub fn handle_round(&mut self, round: Round, seconds: f64, path: &Congestion) {
        if let Some(flights) = &mut self.flights {
            return flights.handle_round(round, seconds, path);
        }
        let window = &mut self.window.bytes;
        let was_full_window = round.bytes >= *window;
        self.is_path_full = was_full_window && seconds > 1.05 * round.bytes / round.limit;
        // A window grows only while it is full.
        *window += if was_full_window { round.bytes } else { 0.0 };
        if self.is_path_full {
            // Beyond this the queue overflows.
            let in_flight = round.bytes / seconds * (path.round_trip + path.queueing + path.queue);
            *window = window.min(in_flight.max(2.0 * PACKET_BYTES));
        }
        *window = window.min(LARGEST_WINDOW);
    }

    /// The seconds from the first byte to the last of a transfer that begins `now` and has its path to
    /// itself. `passing` gives the seconds that the path needs for some bytes, from some seconds in.
    pub fn lone_transfer(
        &mut self,
        bytes: f64,
        now: f64,
        path: &Congestion,
        passing: impl Fn(f64, f64) -> f64,
    ) -> f64 {
        let mut left = bytes;
        let mut elapsed = 0.0;
        while left > 0.0 {
            let round = self.round(left, now + elapsed, path);
            let seconds = passing(round.bytes, elapsed).max(round.bytes / round.limit);
            self.handle_round(round, seconds, path);
            left -= round.bytes;
            elapsed += seconds;
        }
        elapsed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    pub fn path(share: f64) -> Congestion {
        let (control, loss) = (CongestionControl::Cubic, Loss { share, burst: None });
        Congestion { control, round_trip: 0.01, queueing: 0.0, queue: 0.1, loss }
    }

    pub fn seconds(packets: f64, path: &Congestion, packets_a_second: f64, seed: u64) -> f64 {
        let passing = |bytes, _| bytes / PACKET_BYTES / packets_a_second;
        let mut sender = Sender::new(Window::default(), crate::seed::mix(seed, 0));
        sender.lone_transfer(packets * PACKET_BYTES, 0.0, path, passing)
    }

    #[test]
    fn slow_start_doubles_the_window_each_round_trip() {
        assert_eq!(seconds(8.0, &path(0.0), f64::INFINITY, 0), 0.0);
        // 8, 16 and 32 packets, and then 50 of a window of 64: ten at once, and 40 at 80 a round trip.
        assert!((seconds(106.0, &path(0.0), f64::INFINITY, 0) - 0.035).abs() < 1e-9);
    }

    #[test]
    fn a_slow_path_hides_slow_start() {
        assert!((seconds(1000.0, &path(0.0), 100.0, 0) - 10.0).abs() < 1e-9);
    }

    #[test]
    fn a_long_transfer_follows_the_square_root_of_the_loss() {
        for control in [CongestionControl::NewReno, CongestionControl::Cubic] {
            for share in [0.001, 0.015] {
                let path = Congestion { control, ..path(share) };
                // Mathis et al. (1997) give √(1.5 / loss) packets a round trip, for evenly spaced losses.
                let expected = 1e6 / (1.5 / share).sqrt() * 0.01;
                let ratio = seconds(1e6, &path, f64::INFINITY, 0) / expected;
                assert!((ratio - 1.0).abs() < 0.2, "{control:?} at {share}: {ratio}");
            }
        }
    }

    #[test]
    fn a_gap_costs_a_round_trip_and_a_lost_tail_a_timeout_too() {
        let times: Vec<f64> =
            (0..20_000).map(|seed| seconds(4.0, &path(0.02), f64::INFINITY, seed)).collect();
        let share_over = |least| times.iter().filter(|time| **time > least).count() as f64 / 2e4;
        // Any of the three packets after the first; then the last one, or the repair of another.
        assert!((share_over(0.0) - (1.0 - 0.98f64.powi(3))).abs() < 0.005);
        assert_eq!(share_over(0.0), share_over(0.01));
        assert!((share_over(0.02) - (0.02 + 0.04 * 0.02)).abs() < 0.003);
    }

    #[test]
    fn every_transfer_ends_whatever_is_lost() {
        for control in
            [CongestionControl::Cubic, CongestionControl::NewReno, CongestionControl::Bbr]
        {
            for share in [1e-12, 0.3, 0.999_999] {
                for (burst, packets) in [(None, 0.1), (None, 3000.0), (Some(1000.0), 3000.0)] {
                    let path = Congestion { control, loss: Loss { share, burst }, ..path(0.0) };
                    let time = seconds(packets, &path, 1000.0, 0);
                    assert!(
                        time.is_finite() && time >= 0.999 * packets / 1000.0,
                        "{path:?}: {time}"
                    );
                }
            }
        }
    }
}
