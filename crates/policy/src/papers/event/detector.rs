//! The event detector (section 4.5, Table 1). `α = STA / LTA`: the mean gap between a topic's last
//! 20 posts, over the mean of all its gaps so far.
//!
//! | State | Leaves for | When |
//! |---|---|---|
//! | S0, default | S1 | the short window is full and `α < ETT` |
//! | S1, triggered | S2 | `TrigCount` more posts have had `α < ETT` |
//! | | S0 | `α > EDT` |
//! | S2, started | S3 | `α > EDT` |
//! | S3, completing | S0 | `DeTrigCount` more posts have had `α > EDT` |
//! | | S2 | `α ≤ EDT` |
//!
//! Every state returns to S0 after the idle timeout. An event lasts through S2 and S3.

use std::collections::VecDeque;

use testbed_model::{InputError, Parameter, Settings, Span, Time};

pub fn parameters() -> [Parameter; 6] {
    [
        Parameter::new("trigger", 0.4, "ETT: an event may start when STA / LTA is below this."),
        Parameter::new("detrigger", 2.0, "EDT: an event may end when STA / LTA is above this."),
        Parameter::new("window", 20, "The gaps between posts that the short-term average covers."),
        Parameter::new("trigger_count", 5, "The further posts that confirm an event's start."),
        Parameter::new("detrigger_count", 15, "The further posts that confirm an event's end."),
        Parameter::new("idle", "4h", "The silence that ends an event."),
    ]
}

#[derive(Clone, Copy)]
pub struct Thresholds {
    trigger: f64,
    detrigger: f64,
    window: usize,
    trigger_count: u32,
    detrigger_count: u32,
    pub idle: Span,
}

impl Thresholds {
    pub fn new(settings: &Settings) -> Result<Self, InputError> {
        let trigger = settings.within("trigger", 0.0..=1e6)?;
        Ok(Self {
            trigger,
            detrigger: settings.within("detrigger", trigger..=1e6)?,
            window: settings.within("window", 1..=1_000_000)?,
            trigger_count: settings.within("trigger_count", 1..=1_000_000)?,
            detrigger_count: settings.within("detrigger_count", 1..=1_000_000)?,
            idle: settings.span("idle")?,
        })
    }
}

/// The counts are of the posts that have confirmed the change so far.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
enum State {
    #[default]
    Default,
    Triggered(u32),
    Started,
    Completing(u32),
}

impl State {
    fn next(self, alpha: f64, limits: &Thresholds) -> Self {
        let (low, high) = (alpha < limits.trigger, alpha > limits.detrigger);
        match self {
            Self::Default if low => Self::Triggered(0),
            Self::Triggered(count) if low && count + 1 == limits.trigger_count => Self::Started,
            Self::Triggered(count) if low => Self::Triggered(count + 1),
            Self::Triggered(_) if high => Self::Default,
            Self::Started if high => Self::Completing(0),
            Self::Completing(_) if !high => Self::Started,
            Self::Completing(count) if count + 1 == limits.detrigger_count => Self::Default,
            Self::Completing(count) => Self::Completing(count + 1),
            same => same,
        }
    }
}

/// One topic's detector.
#[derive(Default)]
pub struct Detector {
    state: State,
    first: Time,
    posts: u64,
    /// The posts that bound the short window's gaps.
    recent: VecDeque<Time>,
}

impl Detector {
    pub fn post(&mut self, time: Time, limits: &Thresholds) {
        // Live reports arrive slightly out of order; a gap is never negative.
        let time = self.latest().map_or(time, |latest| latest.max(time));
        self.wait(time, limits);
        if self.posts == 0 {
            self.first = time;
        }
        self.posts += 1;
        self.recent.push_back(time);
        if self.recent.len() > limits.window {
            let since = self.recent.pop_front().unwrap_or(time);
            let short = (time - since).secs() / limits.window as f64;
            let long = (time - self.first).secs() / (self.posts - 1) as f64;
            self.state = self.state.next(if long > 0.0 { short / long } else { 1.0 }, limits);
        }
    }

    /// Applies the idle timeout.
    pub fn wait(&mut self, now: Time, limits: &Thresholds) {
        if self.latest().is_some_and(|latest| now - latest > limits.idle) {
            self.state = State::Default;
        }
    }

    pub fn latest(&self) -> Option<Time> {
        self.recent.back().copied()
    }

    pub fn in_event(&self) -> bool {
        matches!(self.state, State::Started | State::Completing(_))
    }
}

#[cfg(test)]
mod tests {
    use super::State::{Completing, Started, Triggered};
    use super::*;

    fn table_1() -> Settings {
        Settings::default().with_defaults(&parameters())
    }

    /// The state after each gap, in seconds, that follows a first post.
    fn states(settings: &Settings, gaps: &[(usize, i64)]) -> Vec<State> {
        let limits = Thresholds::new(settings).unwrap();
        let (mut detector, mut now) = (Detector::default(), 0);
        detector.post(Time::default(), &limits);
        let mut post = |gap| {
            now += gap;
            detector.post(Time::from_secs(now), &limits);
            detector.state
        };
        gaps.iter()
            .flat_map(|&(count, gap)| std::iter::repeat_n(gap, count))
            .map(&mut post)
            .collect()
    }

    #[test]
    fn a_burst_starts_an_event_and_a_lull_ends_it() {
        // After 20 gaps of 100 s and n of 0 s, α = 5 (20 − n) / (2000 / (20 + n)) = 1 − n² / 400,
        // which is first below 0.4 at n = 16.
        let states = states(&table_1(), &[(20, 100), (80, 0), (20, 100)]);
        assert_eq!(states[34..=35], [State::Default, Triggered(0)]);
        assert_eq!(states[39..=40], [Triggered(4), Started]);
        // After m more gaps of 100 s, α = 5 m / (100 (20 + m) / (100 + m)), which is 1.98 at m = 11
        // and 2.1 at m = 12.
        assert_eq!(states[110..=111], [Started, Completing(0)]);
    }

    #[test]
    fn each_transition_of_figure_2() {
        let limits = Thresholds::new(&table_1()).unwrap();
        for (from, alpha, to) in [
            (State::Default, 0.4, State::Default),
            (State::Default, 0.39, Triggered(0)),
            (Triggered(3), 0.39, Triggered(4)),
            (Triggered(4), 0.39, Started),
            (Triggered(4), 2.0, Triggered(4)),
            (Triggered(4), 2.01, State::Default),
            (Started, 2.0, Started),
            (Started, 2.01, Completing(0)),
            (Completing(13), 2.01, Completing(14)),
            (Completing(14), 2.0, Started),
            (Completing(14), 2.01, State::Default),
        ] {
            assert_eq!(from.next(alpha, &limits), to, "{from:?} at {alpha}");
        }
    }

    #[test]
    fn four_idle_hours_reset_every_state() {
        let limits = Thresholds::new(&table_1()).unwrap();
        for state in [Triggered(2), Started, Completing(3)] {
            let mut detector = Detector::default();
            detector.post(Time::default(), &limits);
            detector.state = state;
            detector.wait(Time::from_secs(14_400), &limits);
            assert_eq!(detector.state, state);
            detector.wait(Time::from_secs(14_401), &limits);
            assert_eq!(detector.state, State::Default);
        }
    }

    #[test]
    fn every_threshold_can_be_set() {
        let settings = table_1().with("window", 1).with("trigger", 0.9).with("detrigger", 1.1);
        let settings = settings.with("trigger_count", 1).with("detrigger_count", 1);
        // α = gap / mean gap: 1, 0.89, 0.92, 0.58, 1.25, 1.2.
        let gaps = [(1, 10), (2, 8), (1, 4), (2, 10)];
        let expected =
            [State::Default, Triggered(0), Triggered(0), Started, Completing(0), State::Default];
        assert_eq!(states(&settings, &gaps), expected);
    }
}
