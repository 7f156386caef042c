//! Cuts a stretch of social time into frames of a round length.

use testbed_model::{Span, Time};

/// Whole days follow these.
const ROUND_SECONDS: [i64; 17] =
    [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Frames {
    pub start: Time,
    pub length: Span,
    pub count: usize,
}

impl Frames {
    /// The shortest frames of which `most` (at least 2) reach from `first` to `at_least`. They go
    /// on towards `last` while there are any left.
    pub fn spanning(first: Time, at_least: Time, last: Time, most: usize) -> Self {
        let frames_to = |end: Time, frame: Span| (end.slot(frame) - first.slot(frame)) as usize + 1;
        // One frame may be lost to starting on a round time.
        let days = (at_least - first).micros() / Span::DAY.micros() / (most as i64 - 1) + 1;
        let mut round = ROUND_SECONDS.into_iter().map(Span::from_secs);
        let frame = round.find(|frame| frames_to(at_least, *frame) <= most);
        let frame = frame.unwrap_or(Span::from_micros(days * Span::DAY.micros()));
        Self {
            start: first.slot_start(frame),
            length: frame,
            count: frames_to(last, frame).min(most),
        }
    }

    /// The frame that holds `time`: the first for anything earlier, and `None` for anything later.
    pub fn frame_of(&self, time: Time) -> Option<usize> {
        let frame = ((time - self.start).micros() / self.length.micros()).max(0) as usize;
        (frame < self.count).then_some(frame)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spanning(seconds: [i64; 3], most: usize) -> (f64, f64, usize) {
        let [first, at_least, last] = seconds.map(Time::from_secs);
        let Frames { start, length, count } = Frames::spanning(first, at_least, last, most);
        (start.secs(), length.secs(), count)
    }

    #[test]
    fn frames_are_the_shortest_round_ones_that_fit() {
        assert_eq!(spanning([10, 259_199, 259_199], 72), (0.0, 3600.0, 72));
        assert_eq!(spanning([10, 259_200, 259_200], 72), (0.0, 7200.0, 37));
        assert_eq!(spanning([-5, -5, -5], 72), (-5.0, 1.0, 1));
        assert_eq!(spanning([0, 365 * 86_400, 365 * 86_400], 72), (0.0, 6.0 * 86_400.0, 61));
    }

    #[test]
    fn a_long_tail_does_not_stretch_the_frames() {
        assert_eq!(spanning([0, 500, 1_000_000], 10), (0.0, 60.0, 10));
    }
}
