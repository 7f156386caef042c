//! Which row waits for which, between two other events of a serial or causal replay.
//!
//! A row always waits for its user's previous one. In a causal replay it also waits for the earlier
//! rows that decide where its video is, so that it finds what it would find in the sim.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use rustc_hash::FxHashMap;
use testbed_model::{Friendships, RegionId, Request, UserId, VideoId};
use testbed_scenario::{Engine, Plan, ReplayOrder};

/// Rows may overtake one another by one place for this many peers. In a small population, any two
/// rows are likely to meet at some cache.
const PEERS_A_ROW: usize = 4;

/// Where edges fill, rows of one region may overtake one another by one place for this many videos
/// that its edge holds. In a small cache, every fill decides what the next row finds.
const VIDEOS_A_ROW: u64 = 8;

/// Rows may overtake one another by one place for this many videos that an edge may send in a slot.
const UPLOADS_A_ROW: u64 = 2;

/// A live run keeps that rule unless it would have this many times fewer rows under way.
const MOST_SLOWDOWN: usize = 2;

/// Some who queue at a parent are served by a nearer friend.
const QUEUED_AN_UPLOAD: u64 = 3;
const LONGEST_QUEUE: u64 = 64;

/// How far a row has come.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Phase {
    /// Its user has the video.
    Answered,
    /// All that follows from it has been done.
    Settled,
}

/// The rows between two barriers.
pub struct Schedule {
    first: usize,
    /// By row: how many phases of other rows it still waits for.
    awaited: Vec<u32>,
    /// By row and phase: who waits for it.
    waiting: Vec<[Vec<usize>; 2]>,
    ready: BinaryHeap<Reverse<usize>>,
    phases_left: usize,
}

impl Schedule {
    fn new(rows: &Range<usize>) -> Self {
        Self {
            first: rows.start,
            awaited: vec![0; rows.len()],
            waiting: vec![Default::default(); rows.len()],
            ready: BinaryHeap::new(),
            phases_left: 2 * rows.len(),
        }
    }

    /// Rows from before the barrier have settled.
    fn add(&mut self, row: usize, needs: impl Iterator<Item = (usize, Phase)>) {
        for (earlier, phase) in needs.filter(|(earlier, _)| (self.first..row).contains(earlier)) {
            self.waiting[earlier - self.first][phase as usize].push(row);
            self.awaited[row - self.first] += 1;
        }
        if self.awaited[row - self.first] == 0 {
            self.ready.push(Reverse(row));
        }
    }

    /// Takes the earliest row that waits for nothing.
    pub fn take_ready(&mut self) -> Option<usize> {
        self.ready.pop().map(|Reverse(row)| row)
    }

    pub fn reach(&mut self, row: usize, phase: Phase) {
        self.phases_left -= 1;
        for later in std::mem::take(&mut self.waiting[row - self.first][phase as usize]) {
            self.awaited[later - self.first] -= 1;
            if self.awaited[later - self.first] == 0 {
                self.ready.push(Reverse(later));
            }
        }
    }

    pub fn is_done(&self) -> bool {
        self.phases_left == 0
    }
}

/// Makes the schedules of a run, which must be asked for in order.
pub struct Dependencies<'a> {
    plan: &'a Plan,
    friendships: Friendships,
}

/// The latest rows since the barrier.
#[derive(Default)]
struct Latest {
    of_user: FxHashMap<UserId, usize>,
    by_user: FxHashMap<(VideoId, UserId), usize>,
    in_region: FxHashMap<(VideoId, RegionId), usize>,
    /// The latest row that brought each video to another region.
    spread: FxHashMap<VideoId, usize>,
    debut: FxHashMap<VideoId, usize>,
    of_region: FxHashMap<RegionId, Vec<usize>>,
    /// How many rows have queued for each parent's upload budget, and the last of them.
    queue: FxHashMap<UserId, (u64, Option<usize>)>,
}

impl<'a> Dependencies<'a> {
    pub fn new(plan: &'a Plan) -> Self {
        Self { plan, friendships: Friendships::new(plan.workload.users.graph.clone()) }
    }

    pub fn schedule(&mut self, rows: Range<usize>) -> Schedule {
        let (mut schedule, mut latest) = (Schedule::new(&rows), Latest::default());
        for row in rows {
            let previous = latest.of_user.insert(self.plan.workload.posts()[row].user, row);
            let needs = match self.plan.live.order {
                ReplayOrder::Serial => {
                    row.checked_sub(1).map(|row| (row, Phase::Settled)).into_iter().collect()
                }
                _ => self.causes(row, &mut latest),
            };
            schedule.add(row, needs.into_iter().chain(previous.map(|row| (row, Phase::Answered))));
        }
        schedule
    }

    fn causes(&mut self, row: usize, latest: &mut Latest) -> Vec<(usize, Phase)> {
        let (rules, workload) = (&self.plan.rules, &self.plan.workload);
        let request = workload.request(row);
        let (user, video) = (request.user, request.video.id);
        request.parent.inspect(|parent| self.friendships.reveal(user, *parent));

        let mut settled: Vec<usize> = workload.parent_row(row).into_iter().collect();
        if request.time == request.video.born {
            latest.debut.entry(video).or_insert(row);
        }
        settled.extend(latest.debut.get(&video));
        if rules.peer.is_some() {
            let friends = self.friendships.friends(user).iter();
            settled.extend(friends.filter_map(|friend| latest.by_user.get(&(video, *friend))));
            latest.by_user.insert((video, user), row);
        }
        let neighbour = latest.in_region.insert((video, rules.homes[user.index()]), row);
        let reaches_out = rules.peer.as_ref().is_some_and(|peer| peer.reach_km > Some(0.0));
        if neighbour.is_none() && (rules.edge.fills || reaches_out) {
            settled.extend(latest.spread.insert(video, row));
        }
        settled.extend(self.ahead_at_edge(&request, latest));
        let settled = settled.into_iter().map(|row| (row, Phase::Settled));
        let far_back = row.checked_sub(self.population_places());
        let answered = [
            neighbour,
            far_back,
            self.ahead_for_edge_budgets(&request),
            self.queue_at_parent(&request, latest),
        ];
        settled.chain(answered.into_iter().flatten().map(|row| (row, Phase::Answered))).collect()
    }

    /// The row of the same region that this one may not overtake, where every row goes to an edge
    /// that fills.
    fn ahead_at_edge(&self, request: &Request, latest: &mut Latest) -> Option<usize> {
        let rules = &self.plan.rules;
        let region = rules.homes[request.user.index()];
        let storage = rules.edge.storage[region.index()]
            .filter(|_| rules.edge.fills && rules.peer.is_none())?;
        let places = (storage / request.video.size.max(1) / VIDEOS_A_ROW).max(1) as usize;
        let rows = latest.of_region.entry(region).or_default();
        rows.push(request.row as usize);
        rows.iter().rev().nth(places).copied()
    }

    /// In a race for the last of an edge's budget its own region wins, and too many downloads come out
    /// local. Which edge a row will ask is not known, so all rows must keep nearly in order. That costs
    /// a virtual run nothing, but may slow a live one several times.
    fn ahead_for_edge_budgets(&self, request: &Request) -> Option<usize> {
        let least = self.plan.rules.edge.upload.iter().flatten().filter(|bytes| **bytes > 0).min();
        let places = (least? / request.video.size.max(1) / UPLOADS_A_ROW).max(1);
        let places = usize::try_from(places).ok()?;
        let otherwise = self.plan.live.window.min(self.population_places());
        let is_affordable =
            self.plan.engine == Engine::Virtual || places > otherwise / MOST_SLOWDOWN;
        (request.row as usize).checked_sub(places).filter(|_| is_affordable)
    }

    fn population_places(&self) -> usize {
        self.plan.rules.homes.len().div_ceil(PEERS_A_ROW)
    }

    /// The row ahead of this one for its parent's upload budget. In a race for it the nearest would
    /// win, and distances would come out too short. Once it must be spent, the rest need no order.
    fn queue_at_parent(&self, request: &Request, latest: &mut Latest) -> Option<usize> {
        let uploads = self.plan.rules.peer.as_ref()?.upload? / request.video.size.max(1);
        let (queued, last) = latest.queue.entry(request.parent?).or_default();
        *queued += 1;
        let may_be_served = *queued <= uploads.saturating_mul(QUEUED_AN_UPLOAD).min(LONGEST_QUEUE);
        if may_be_served { last.replace(request.row as usize) } else { *last }
    }
}
