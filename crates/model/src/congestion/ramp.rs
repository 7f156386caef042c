//! The times of lone transfers over one path that loses nothing, and whose rate is steady.

use super::window::LARGEST_WINDOW;
use super::{Congestion, Sender, Window};

/// All such transfers begin with the same rounds of slow start, so those are worked out once.
#[derive(Clone, Debug)]
pub struct Ramp {
    path: Congestion,
    seconds_a_byte: f64,
    /// Before each round: the sender, and the bytes and the seconds so far.
    steps: Vec<(Sender, f64, f64)>,
}

impl Ramp {
    /// For a path that needs so many seconds for each byte.
    pub fn new(path: Congestion, seconds_a_byte: f64) -> Self {
        let (mut sender, mut sent, mut elapsed) = (Sender::new(Window::default(), 0), 0.0, 0.0);
        let mut steps = vec![(sender.clone(), sent, elapsed)];
        while !sender.is_path_full && sender.window.bytes < LARGEST_WINDOW {
            let window = sender.window.bytes;
            let round = sender.lossless_round(f64::INFINITY, &path);
            let seconds = (window * seconds_a_byte).max(window / round.limit);
            sender.handle_round(round, seconds, &path);
            (sent, elapsed) = (sent + window, elapsed + seconds);
            steps.push((sender.clone(), sent, elapsed));
        }
        Self { path, seconds_a_byte, steps }
    }

    /// What [`Sender::lone_transfer`] gives on a new connection.
    pub fn seconds(&self, bytes: f64) -> f64 {
        let rounds = self.steps[1..].iter().filter(|(_, sent, _)| *sent < bytes).count();
        let (sender, sent, elapsed) = &self.steps[rounds];
        let left = bytes - sent;
        let last = sender.lossless_round(left, &self.path);
        let passing = |bytes, _| bytes * self.seconds_a_byte;
        elapsed
            + match last.bytes < left {
                true => sender.clone().lone_transfer(left, 0.0, &self.path, passing),
                false => passing(left, 0.0).max(left / last.limit),
            }
    }
}

#[cfg(test)]
mod tests {
    use super::super::INITIAL_WINDOW;
    use super::super::tests::path;
    use super::*;

    #[test]
    fn it_gives_the_times_of_a_sender_that_goes_through_every_round() {
        for seconds_a_byte in [1e-4, 1e-6, 1e-8, 1e-12] {
            let ramp = Ramp::new(path(0.0), seconds_a_byte);
            for bytes in
                (1..200).chain([1023, 5000, 100_000]).map(|it| f64::from(it) * INITIAL_WINDOW / 2.0)
            {
                let mut sender = Sender::new(Window::default(), 0);
                let expected =
                    sender.lone_transfer(bytes, 0.0, &path(0.0), |it, _| it * seconds_a_byte);
                assert!((ramp.seconds(bytes) / expected - 1.0).abs() < 1e-12, "{bytes} bytes");
            }
        }
    }
}
