//! Issues the rows between two barriers, each when its schedule allows.

use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use testbed_model::{NodeId, Time};
use testbed_scenario::{Plan, ReplayOrder};
use tokio::time::{Instant, sleep_until};

use super::Supervisor;
use super::log::Event;
use super::schedule::{Phase, Schedule};
use crate::Error;
use crate::protocol::{Answer, Cue};

/// Where social time stands in wall time, in a paced replay.
pub struct Clock {
    speed: Option<f64>,
    social: Time,
    wall: Instant,
    /// How far barriers have set the pace back.
    pub paused: Duration,
}

impl Clock {
    pub fn start(plan: &Plan) -> Self {
        let speed = (plan.live.order == ReplayOrder::Paced).then_some(plan.live.speed);
        let social = plan.workload.posts()[0].time;
        Self { speed, social, wall: Instant::now(), paused: Duration::ZERO }
    }

    fn in_wall_time(&self, time: Time) -> Option<Instant> {
        let seconds = ((time - self.social).secs() / self.speed?).min(u32::MAX.into());
        Some(self.wall + Duration::from_secs_f64(seconds))
    }

    /// When a row is due, if that is yet to come.
    fn due(&self, time: Time) -> Option<Instant> {
        self.in_wall_time(time).filter(|due| *due > Instant::now())
    }

    /// If a barrier has made this row late, later ones keep their distance from it.
    fn resume_at(&mut self, time: Time) {
        let now = Instant::now();
        if let Some(due) = self.in_wall_time(time).filter(|due| *due <= now) {
            self.paused += now - due;
            (self.social, self.wall) = (time, now);
        }
    }
}

impl Supervisor<'_, '_> {
    pub(super) async fn replay(
        &self,
        mut schedule: Schedule,
        clock: &mut Clock,
    ) -> Result<(), Error> {
        let workload = &self.plan.workload;
        let time = |row: usize| workload.posts()[row].time;
        let window = match self.plan.live.order {
            ReplayOrder::Serial => 1,
            ReplayOrder::Causal => self.plan.live.window,
            ReplayOrder::Paced => usize::MAX,
        };
        let issue = async |row| {
            let request = workload.request(row);
            let mail = self.last_of_mail(request.user).await?;
            let answer = self.cue(NodeId::Peer(request.user), Cue::Row(request, mail)).await?;
            if let Answer::Post(digest, friends) = answer {
                self.mail.borrow_mut().post(row, digest, &friends);
            }
            Ok::<_, Error>(row)
        };
        schedule.ready().inspect(|first| clock.resume_at(time(*first)));
        let mut under_way = FuturesUnordered::new();
        while !schedule.is_done() {
            let next = schedule.ready().filter(|_| under_way.len() < window);
            let due = next.and_then(|row| clock.due(time(row)));
            if let (Some(row), None) = (next, due) {
                schedule.begin();
                under_way.push(issue(row));
                continue;
            }
            tokio::select! {
                Some(settled) = under_way.next() => schedule.reach(settled?, Phase::Settled),
                event = self.next_event() => {
                    if let Event::Answered(row) = event {
                        schedule.reach(row, Phase::Answered);
                    }
                }
                () = sleep_until(due.unwrap_or_else(Instant::now)), if due.is_some() => {}
            }
        }
        Ok(())
    }
}
