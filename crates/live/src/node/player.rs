//! How a download would have played.
//!
//! Playing begins once a buffer's worth, or the whole video, has arrived. It stalls when it has used
//! up what has arrived, and resumes on the same terms.

use std::time::Duration;

use testbed_model::log::Playback;
use testbed_model::{Rate, Span};

/// All times are in seconds: of the video for what has arrived, else since the request.
pub struct Player {
    bytes_a_second: f64,
    buffer: f64,
    size: u64,
    received: u64,
    state: State,
    playback: Playback,
}

#[derive(Clone, Copy)]
enum State {
    Starting,
    /// At any time `now`, it shows second `now - lag` of the video.
    Playing {
        lag: f64,
    },
    Stalled {
        since: f64,
        position: f64,
    },
}

impl Player {
    pub fn new(bit_rate: Rate, buffer: Span, size: u64) -> Self {
        Self {
            bytes_a_second: bit_rate.0 as f64 / 8.0,
            buffer: buffer.secs(),
            size,
            received: 0,
            state: State::Starting,
            playback: Playback::default(),
        }
    }

    /// Takes bytes that arrived this long after the request.
    pub fn receive(&mut self, bytes: u64, elapsed: Duration) {
        let now = elapsed.as_secs_f64();
        let had = self.received as f64 / self.bytes_a_second;
        if let State::Playing { lag } = self.state
            && now - lag > had
        {
            self.state = State::Stalled { since: had + lag, position: had };
            self.playback.stalls += 1;
        }
        self.received += bytes;
        let has = self.received as f64 / self.bytes_a_second;
        let can_play = |position: f64| has - position >= self.buffer || self.received == self.size;
        match self.state {
            State::Starting if can_play(0.0) => {
                self.playback.startup_ms = (now * 1e3) as f32;
                self.state = State::Playing { lag: now };
            }
            State::Stalled { since, position } if can_play(position) => {
                self.playback.stalled_ms += ((now - since) * 1e3) as f32;
                self.state = State::Playing { lag: now - position };
            }
            _ => {}
        }
    }

    pub fn playback(&self) -> Playback {
        self.playback
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Plays a video that arrives one second's worth at a time, with a buffer of two.
    fn play(arrivals: &[u64]) -> Playback {
        let mut player = Player::new(Rate(8000), Span::from_secs(2), 1000 * arrivals.len() as u64);
        arrivals.iter().for_each(|second| player.receive(1000, Duration::from_secs(*second)));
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
