//! How a whole video's download would have played at one bit rate.

use testbed_model::log::Playback;
use testbed_model::{Rate, Span};

use super::playout::Playout;

pub struct WholePlayer {
    bytes_a_second: f64,
    size: u64,
    received: u64,
    playout: Playout,
}

impl WholePlayer {
    pub fn new((bit_rate, buffer): (Rate, Span), size: u64) -> Self {
        Self {
            bytes_a_second: bit_rate.0 as f64 / 8.0,
            size,
            received: 0,
            playout: Playout::new(0.0, buffer.secs()),
        }
    }

    /// Takes bytes that arrived these seconds after the request.
    pub fn receive(&mut self, bytes: u64, elapsed: f64) {
        self.received += bytes;
        let arrived = self.received as f64 / self.bytes_a_second;
        self.playout.receive(elapsed, arrived, self.received == self.size);
    }

    /// For a video that no source has served in these seconds.
    pub fn given_up(&self, elapsed: f64) -> Playback {
        let length = self.size as f64 / self.bytes_a_second;
        Playback {
            startup_ms: (1e3 * elapsed) as f32,
            stalls: 1,
            stalled_ms: (1e3 * length) as f32,
        }
    }

    pub fn playback(&self) -> Playback {
        self.playout.playback().unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Plays a video that arrives one second's worth at a time, with a buffer of two.
    fn play(arrivals: &[u64]) -> Playback {
        let mut player =
            WholePlayer::new((Rate(8000), Span::from_secs(2)), 1000 * arrivals.len() as u64);
        arrivals.iter().for_each(|second| player.receive(1000, *second as f64));
        player.playback()
    }

    #[test]
    fn a_link_as_fast_as_the_video_never_stalls() {
        assert_eq!(
            play(&[1, 2, 3, 4, 5]),
            Playback { startup_ms: 2e3, stalls: 0, stalled_ms: 0.0 }
        );
    }

    #[test]
    fn a_slow_link_stalls_until_the_buffer_is_full_or_the_video_whole() {
        // It plays 6 to 8, waits until 12, plays to 14, and waits for the last second until 15.
        let expected = Playback { startup_ms: 6e3, stalls: 2, stalled_ms: 5e3 };
        assert_eq!(play(&[3, 6, 9, 12, 15]), expected);
    }

    #[test]
    fn a_video_shorter_than_the_buffer_starts_when_it_is_whole() {
        assert_eq!(play(&[4]).startup_ms, 4e3);
    }
}
