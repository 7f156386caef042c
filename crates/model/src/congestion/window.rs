//! A connection's congestion window, by quinn's rules, and the path that it answers to.

use serde::{Deserialize, Serialize};

use super::luck::Loss;

/// The payload of a full datagram.
pub(super) const PACKET_BYTES: f64 = 1420.0;

/// The bytes on the wire for each of payload, with QUIC's, UDP's and IP's headers.
pub const QUIC_OVERHEAD: f64 = 1480.0 / PACKET_BYTES;

/// The payload of quinn's first window of 12,000 bytes.
pub const INITIAL_WINDOW: f64 = 8.0 * PACKET_BYTES;

/// The most that a receiver lets a stream have in flight.
pub(super) const LARGEST_WINDOW: f64 = (12 << 20) as f64;

/// In packets.
pub(super) const LEAST_WINDOW: f64 = 2.0;

/// Cubic's constants, from RFC 9438.
const BETA: f64 = 0.7;
const C: f64 = 0.4;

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
    /// The round trip in seconds, with empty queues.
    pub round_trip: f64,
    /// The seconds that a packet now waits in the queues on the way.
    pub queueing: f64,
    /// The seconds that the bottleneck's queue holds.
    pub queue: f64,
    /// Of its packets. Their acknowledgements are taken to meet the same.
    pub loss: Loss,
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
    pub(super) bytes: f64,
    /// The time of the last cut, or else of the handshake, in seconds.
    pub(super) cut_at: f64,
    /// Cubic's `W_max` in packets, which is zero until a loss ends slow start, and its `K`.
    pub(super) peak: f32,
    seconds_to_peak: f32,
    /// The round trips that have been measured under loss.
    pub(super) samples: u8,
}

impl Window {
    /// That of a connection which is opened at this time.
    pub fn new(now: f64) -> Self {
        Self { bytes: INITIAL_WINDOW, cut_at: now, peak: 0.0, seconds_to_peak: 0.0, samples: 0 }
    }

    pub(super) fn packets(&self) -> f64 {
        self.bytes / PACKET_BYTES
    }

    pub(super) fn set_packets(&mut self, packets: f64) {
        self.bytes = (packets.max(LEAST_WINDOW) * PACKET_BYTES).min(LARGEST_WINDOW);
    }

    pub(super) fn cut(&mut self, now: f64, path: &Congestion) {
        let packets = self.packets();
        let kept = match path.control {
            CongestionControl::Cubic => BETA,
            CongestionControl::NewReno => 0.5,
            CongestionControl::Bbr => return,
        };
        // Fast convergence: RFC 9438, section 4.7.
        let is_falling = packets < self.peak.into();
        self.peak = (if is_falling { packets * (1.0 + BETA) / 2.0 } else { packets }) as f32;
        self.seconds_to_peak = (self.peak * ((1.0 - BETA) / C) as f32).cbrt();
        self.cut_at = now;
        self.set_packets(kept * packets);
    }

    /// Takes the acknowledgements of so many packets. None adds more than a packet.
    pub(super) fn grow(
        &mut self,
        acked: f64,
        now: f64,
        round_trip: f64,
        control: CongestionControl,
    ) {
        if acked <= 0.0 {
            return;
        }
        let (packets, peak) = (self.packets(), f64::from(self.peak));
        let growth = if peak == 0.0 {
            acked
        } else if control == CongestionControl::NewReno {
            acked / packets
        } else {
            // quinn counts idle time too, so after a pause the window doubles as in slow start.
            let since = now - self.cut_at;
            let cubic = peak + C * (since + round_trip - f64::from(self.seconds_to_peak)).powi(3);
            let reno = BETA * peak + 3.0 * (1.0 - BETA) / (1.0 + BETA) * since / round_trip;
            if cubic < reno {
                (reno - packets - acked.recip()).ceil()
            } else {
                (cubic - packets) * acked / packets
            }
        };
        self.set_packets(packets + growth.clamp(0.0, acked));
    }
}

/// That of a connection which is opened as the run begins.
impl Default for Window {
    fn default() -> Self {
        Self::new(0.0)
    }
}

/// The seconds from the first burst to the last, of bytes that fit in the window.
#[inline]
pub(super) fn pacing(bytes: f64, window: f64, round_trip: f64) -> f64 {
    let later_bursts = (bytes / BURST).ceil() - 1.0;
    later_bursts * BURST / (PACING * (window / round_trip))
}

#[cfg(test)]
mod tests {
    use super::super::tests::path;
    use super::*;

    #[test]
    fn cubic_cuts_to_seven_tenths_and_doubles_after_a_pause() {
        let mut window = Window::default();
        window.set_packets(100.0);
        window.cut(0.0, &path(0.01));
        assert!((window.packets() - 70.0).abs() < 1e-9);
        // K = ∛(100 × 0.3 / 0.4).
        assert!((window.seconds_to_peak - 4.217).abs() < 1e-3);
        window.grow(70.0, 60.0, 0.01, CongestionControl::Cubic);
        assert!((window.packets() - 140.0).abs() < 1e-9);
    }
}
