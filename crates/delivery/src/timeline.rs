//! The order of a run: its rows, with slot boundaries and faults between them.

use std::ops::Range;

use testbed_model::{Post, Span, Time};

use crate::Fault;

/// What happens next. Each cue, with all that follows from it, ends before the next begins.
#[derive(Clone, Debug, PartialEq)]
pub enum Cue<'a> {
    /// A slot begins. Pass on what [`crate::Controller::begin_slot`] says to [`Timeline::set_waiting`].
    Slot(Time),
    /// Changes at one instant, in order.
    Faults(&'a [Fault]),
    /// Rows of one slot, with no fault between them.
    Rows(Range<usize>),
}

/// The cues of a run. Idle time costs nothing: of a stretch of slots without rows, only the first
/// begins, unless a policy is waiting. The run ends with its last row.
pub struct Timeline<'a> {
    posts: &'a [Post],
    faults: &'a [Fault],
    slot: Span,
    row: usize,
    /// The start of the latest slot that has begun.
    begun: Option<Time>,
    had_rows: bool,
    waiting: bool,
}

impl<'a> Timeline<'a> {
    /// Both lists are in time order.
    pub fn new(posts: &'a [Post], faults: &'a [Fault], slot: Span) -> Self {
        Self { posts, faults, slot, row: 0, begun: None, had_rows: false, waiting: false }
    }

    /// Sets whether the next slot must begin even if it is idle.
    pub fn set_waiting(&mut self, waiting: bool) {
        self.waiting = waiting;
    }

    /// The first row that has not been cued.
    pub fn next_row(&self) -> usize {
        self.row
    }
}

impl<'a> Iterator for Timeline<'a> {
    type Item = Cue<'a>;

    fn next(&mut self) -> Option<Cue<'a>> {
        let next_post = self.posts.get(self.row)?.time;
        let its_slot = next_post.slot_start(self.slot);
        let next_slot = match self.begun {
            Some(begun) if begun == its_slot => None,
            Some(begun) if self.had_rows || self.waiting => Some(begun + self.slot),
            _ => Some(its_slot),
        };
        let next_fault = self.faults.first().map(|fault| fault.time);
        if let Some(time) = next_fault.filter(|time| *time <= next_slot.unwrap_or(next_post)) {
            let (now, later) =
                self.faults.split_at(self.faults.partition_point(|fault| fault.time <= time));
            self.faults = later;
            return Some(Cue::Faults(now));
        }
        if let Some(start) = next_slot {
            (self.begun, self.had_rows, self.waiting) = (next_slot, false, false);
            return Some(Cue::Slot(start));
        }
        let end = next_fault.map_or(its_slot + self.slot, |fault| fault.min(its_slot + self.slot));
        let first = self.row;
        self.row += self.posts[first..].partition_point(|post| post.time < end);
        self.had_rows = true;
        Some(Cue::Rows(first..self.row))
    }
}

#[cfg(test)]
mod tests {
    use testbed_model::{Action, NodeId, UserId, VideoId};

    use super::*;
    use crate::Change;

    fn posts(seconds: &[i64]) -> Vec<Post> {
        let post = |second: &i64| {
            Post::new(Time::from_secs(*second), UserId(0), VideoId(0), Action::View, None)
        };
        seconds.iter().map(post).collect()
    }

    fn slot(second: i64) -> Cue<'static> {
        Cue::Slot(Time::from_secs(second))
    }

    #[test]
    fn idle_slots_are_skipped_and_faults_come_before_the_rows_of_their_instant() {
        let posts = posts(&[11, 15, 15, 72]);
        let faults = [15, 99].map(|second| Fault {
            time: Time::from_secs(second),
            change: Change::Crash(NodeId::Tracker),
        });
        let cues: Vec<_> = Timeline::new(&posts, &faults, Span::from_secs(10)).collect();
        let crash = Cue::Faults(&faults[..1]);
        assert_eq!(
            cues,
            [
                slot(10),
                Cue::Rows(0..1),
                crash,
                Cue::Rows(1..3),
                slot(20),
                slot(70),
                Cue::Rows(3..4)
            ]
        );
    }

    #[test]
    fn a_waiting_policy_gets_the_next_slot() {
        let posts = posts(&[0, 72]);
        let mut timeline = Timeline::new(&posts, &[], Span::from_secs(10));
        assert_eq!(timeline.nth(2), Some(slot(10)));
        timeline.set_waiting(true);
        assert_eq!(timeline.collect::<Vec<_>>(), [slot(20), slot(70), Cue::Rows(1..2)]);
    }
}
