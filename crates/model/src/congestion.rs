//! How loss slows a lone QUIC transfer, whose sender takes each lost packet for congestion.

use crate::Share;

/// The payload of a full datagram.
const PACKET_BYTES: f64 = 1420.0;

/// What a sender may have in flight at first, in packets (RFC 9002).
const INITIAL_WINDOW: f64 = 10.0;

/// Under random loss, quinn's Cubic takes 1.32 to 1.37 times as long as the formula of Mathis et al.
/// (1997) says, measured for 8 MB over a round trip of 9 ms at 0.5 to 5% loss.
const SLOWER_THAN_MATHIS: f64 = 1.35;

/// The round trips, after the first byte, that the congestion window adds to `bytes` under `loss`.
///
/// The window doubles until the first loss, on average after `1 / loss` packets, and then stays
/// about `√(1.5 / loss)` packets. Slow start itself is not counted, so without loss this is 0.
pub fn round_trips_under_loss(bytes: u64, Share(loss): Share) -> f64 {
    let before_first_loss = loss.recip().max(INITIAL_WINDOW);
    let rest = (bytes as f64 / PACKET_BYTES - before_first_loss).max(0.0);
    rest * SLOWER_THAN_MATHIS / (1.5 / loss).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_window_follows_the_square_root_of_the_loss() {
        // At 1.5% the window is ten packets, and 66.7 pass before the first loss.
        let rounds = round_trips_under_loss(1420 * 1000, Share(0.015));
        assert!((rounds - 1.35 * 93.333).abs() < 1e-2, "{rounds}");
    }

    #[test]
    fn a_transfer_that_fits_the_first_window_or_loses_nothing_is_not_slowed() {
        assert_eq!(round_trips_under_loss(8192, Share(0.5)), 0.0);
        assert_eq!(round_trips_under_loss(1 << 30, Share(0.0)), 0.0);
    }
}
