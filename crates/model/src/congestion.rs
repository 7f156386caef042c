//! What QUIC's congestion window leaves of a path's rate: slow start, and the answer to loss.
//!
//! A transfer is a series of [`Round`]s, each of which may go no faster than its limit. The engine
//! finds what else limits a round, and tells the [`Window`] how long it took.

use serde::{Deserialize, Serialize};

/// The payload of a full datagram.
const PACKET_BYTES: f64 = 1420.0;

/// The bytes on the wire for each of payload, with QUIC's, UDP's and IP's headers.
pub const QUIC_OVERHEAD: f64 = 1480.0 / PACKET_BYTES;

/// The payload of quinn's first window of 12,000 bytes.
pub const INITIAL_WINDOW: f64 = 8.0 * PACKET_BYTES;

/// The most that a receiver lets a stream have in flight.
const LARGEST_WINDOW: f64 = (12 << 20) as f64;

/// quinn sends bursts of this size, spaced for 5/4 of a window a round trip.
const BURST: f64 = 10.0 * PACKET_BYTES;
const PACING: f64 = 1.25;

/// How a node paces what it sends.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum CongestionControl {
    /// RFC 9438.
    Cubic,
    /// RFC 9002.
    NewReno,
    /// Version 1.
    Bbr,
}

/// What a sender meets on its path.
#[derive(Clone, Copy, Debug)]
pub struct Congestion {
    /// The sender's controller.
    pub control: CongestionControl,
    /// The round trip in seconds, with the queues on the way.
    pub round_trip: f64,
    /// The seconds that the bottleneck's queue holds.
    pub queue: f64,
    /// The chance that a packet begins a burst of loss.
    pub loss_events: f64,
}

impl Congestion {
    /// The packets from one cut of the window to the next; infinite if there is none.
    fn packets_a_cut(&self) -> f64 {
        // BBR paces by the rate that it measures, and takes no loss for congestion.
        if self.control == CongestionControl::Bbr {
            f64::INFINITY
        } else {
            self.loss_events.recip()
        }
    }

    /// The mean window in bytes, once cuts and growth are in balance.
    fn steady_window(&self) -> f64 {
        let packets = self.packets_a_cut();
        // Mathis et al. (1997).
        let mathis = (1.5 * packets).sqrt();
        let window = match self.control {
            CongestionControl::NewReno => mathis,
            // On a long path the cubic curve grows faster: RFC 9438, section 5.1.
            _ => mathis.max(1.054 * (self.round_trip * packets).powf(0.75)),
        };
        PACKET_BYTES * window.max(2.0)
    }
}

/// A part of a transfer with one limit on its rate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Round {
    /// Of payload.
    pub bytes: f64,
    /// Bytes of payload a second; may be infinite.
    pub limit: f64,
}

/// A sender's state on one connection. It lasts from transfer to transfer, as quinn's does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Window {
    bytes: f64,
    /// Sent so far, while in slow start.
    sent: Option<f64>,
    /// Whether the path, and not the window, held back the last round.
    is_path_full: bool,
}

impl Default for Window {
    fn default() -> Self {
        Self { bytes: INITIAL_WINDOW, sent: Some(0.0), is_path_full: false }
    }
}

impl Window {
    /// The first round of the `left` bytes.
    pub fn round(&self, left: f64, path: &Congestion) -> Round {
        let steady = path.steady_window().min(LARGEST_WINDOW);
        let window_rate = |window: f64| window / path.round_trip;
        let until_cut = path.packets_a_cut() * PACKET_BYTES;
        if left <= self.bytes {
            let later_bursts = (left / BURST).ceil() - 1.0;
            let paced = later_bursts * BURST / (PACING * window_rate(self.bytes));
            // A loss in the last window is repaired a round trip later.
            let repair =
                path.round_trip * (1.0 - (1.0 - path.loss_events).powf(left / PACKET_BYTES));
            return Round { bytes: left, limit: left / (paced + repair) };
        }
        let (bytes, window) = match self.sent {
            Some(_) if !self.is_path_full => (self.bytes, self.bytes),
            _ if self.is_path_full && steady >= self.bytes => (left, steady),
            _ if self.bytes > 1.1 * steady => (until_cut.max(self.bytes), self.bytes),
            _ => (left - self.bytes, steady),
        };
        Round { bytes: bytes.min(left), limit: window_rate(window) }
    }

    /// Takes the seconds that a round took.
    pub fn handle_round(&mut self, round: Round, seconds: f64, path: &Congestion) {
        let was_full_window = round.bytes >= self.bytes;
        self.is_path_full = was_full_window && seconds > 1.05 * round.bytes / round.limit;
        let until_cut = path.packets_a_cut() * PACKET_BYTES;
        let cut = if path.control == CongestionControl::NewReno { 0.5 } else { 0.7 };
        let steady = path.steady_window();
        match &mut self.sent {
            Some(sent) => {
                *sent += round.bytes;
                // A window grows only while it is full.
                self.bytes += if was_full_window { round.bytes } else { 0.0 };
                // The median, since one transfer meets only one first loss.
                let first_loss = std::f64::consts::LN_2 * until_cut;
                if *sent >= first_loss {
                    self.bytes = (cut * self.bytes.min(INITIAL_WINDOW + first_loss)).max(steady);
                    self.sent = None;
                }
            }
            None if steady.is_finite() => {
                // Growth by a packet a round trip adds to the window's square.
                let kept = cut.powf(2.0 * round.bytes / until_cut);
                self.bytes = (kept * self.bytes.powi(2) + (1.0 - kept) * steady.powi(2)).sqrt();
            }
            // The loss has ended.
            None => self.sent = Some(0.0),
        }
        if self.is_path_full {
            // Beyond this the queue overflows.
            let in_flight = round.bytes / seconds * (path.round_trip + path.queue);
            self.bytes = self.bytes.min(in_flight.max(2.0 * PACKET_BYTES));
        }
        self.bytes = self.bytes.min(LARGEST_WINDOW);
    }

    /// Ends a transfer. The next may find the path free.
    pub fn rest(&mut self) {
        self.is_path_full = false;
    }
}

/// The seconds from the first byte to the last of a transfer that has a new connection and its path
/// to itself. `passing` gives the seconds that the path needs for some bytes, from some seconds in.
pub fn lone_transfer(bytes: f64, path: &Congestion, passing: impl Fn(f64, f64) -> f64) -> f64 {
    let mut window = Window::default();
    let mut left = bytes;
    let mut elapsed = 0.0;
    while left > 0.0 {
        let round = window.round(left, path);
        let seconds = passing(round.bytes, elapsed).max(round.bytes / round.limit);
        window.handle_round(round, seconds, path);
        left -= round.bytes;
        elapsed += seconds;
    }
    elapsed
}

#[cfg(test)]
mod tests {
    use super::*;

    fn seconds(packets: f64, loss_events: f64, packets_a_second: f64) -> f64 {
        let control = CongestionControl::Cubic;
        let path = Congestion { control, round_trip: 0.01, queue: 0.1, loss_events };
        let passing = |bytes, _| bytes / PACKET_BYTES / packets_a_second;
        lone_transfer(packets * PACKET_BYTES, &path, passing)
    }

    #[test]
    fn slow_start_doubles_the_window_each_round_trip() {
        assert_eq!(seconds(8.0, 0.0, f64::INFINITY), 0.0);
        // 8, 16 and 32 packets, and then 50 of a window of 64: ten at once, and 40 at 80 a round trip.
        assert!((seconds(106.0, 0.0, f64::INFINITY) - 0.035).abs() < 1e-9);
    }

    #[test]
    fn a_slow_path_hides_slow_start() {
        assert!((seconds(1000.0, 0.0, 100.0) - 10.0).abs() < 1e-9);
    }

    #[test]
    fn a_long_transfer_follows_the_square_root_of_the_loss() {
        // At 1.5% Mathis gives ten packets a round trip.
        let ratio = seconds(100_000.0, 0.015, f64::INFINITY) / (10_000.0 * 0.01);
        assert!((ratio - 1.0).abs() < 0.01, "{ratio}");
    }
}
