//! The times of lone transfers over one path that loses nothing, and whose rate is steady.

use super::window::{LARGEST_WINDOW, pacing};
use super::{Congestion, Sender, Window};

/// All such transfers begin with the same rounds of slow start, so those are worked out once.
#[derive(Clone, Debug)]
pub struct Ramp {
    path: Congestion,
    seconds_a_byte: f64,
    /// By round, the bytes that have been sent before it.
    sent: Vec<f64>,
    /// Likewise, the sender and the seconds so far.
    steps: Vec<(Sender, f64)>,
}

impl Ramp {
    /// For a path that needs so many seconds for each byte.
    pub fn new(path: Congestion, seconds_a_byte: f64) -> Self {
        let (mut sender, mut sent, mut elapsed) = (Sender::new(Window::default(), 0), 0.0, 0.0);
        let mut ramp = Self { path, seconds_a_byte, sent: Vec::new(), steps: Vec::new() };
        loop {
            ramp.sent.push(sent);
            ramp.steps.push((sender.clone(), elapsed));
            let window = sender.window.bytes;
            if sender.is_path_full || window >= LARGEST_WINDOW {
                return ramp;
            }
            let round = sender.round(f64::INFINITY, 0.0, &path);
            let seconds = (window * seconds_a_byte).max(window / round.limit);
            sender.handle_round(round, seconds, &path);
            (sent, elapsed) = (sent + window, elapsed + seconds);
        }
    }

    /// What [`Sender::lone_transfer`] gives on a new connection.
    #[inline]
    pub fn seconds(&self, bytes: f64) -> f64 {
        let rounds = self.sent[1..].iter().filter(|sent| **sent < bytes).count();
        let ((sender, elapsed), left) = (&self.steps[rounds], bytes - self.sent[rounds]);
        let (window, passing) = (sender.window.bytes, |bytes, _| bytes * self.seconds_a_byte);
        let rest = match left <= window {
            true => passing(left, 0.0).max(pacing(
                left,
                window,
                self.path.round_trip + self.path.queueing,
            )),
            false => sender.clone().lone_transfer(left, 0.0, &self.path, passing),
        };
        elapsed + rest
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
