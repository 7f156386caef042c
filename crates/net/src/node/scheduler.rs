//! Weighted fair sharing of a node's uplink among the classes of its outgoing bodies.
//!
//! In rounds, the room left in the uplink's queue is handed out as credit, a quantum at a time, to the
//! class that has had least for its weight, and within it to the body that has had least. A body
//! takes part only once it has spent its credit, so what a slow or idle one leaves goes to the rest.

use std::collections::BTreeMap;
use std::future::poll_fn;
use std::sync::{Arc, Mutex};
use std::task::{Poll, Waker};
use std::time::{Duration, Instant};

use crate::config::Access;
use crate::link::{ShapedSocket, sending_time};
use crate::runtime;
use crate::sync::lock;

/// The least time between rounds: QUIC must have sent the last round's bytes before the next looks
/// at the queue.
const ROUND: Duration = Duration::from_millis(1);

/// How full the rounds keep the uplink's queue, unless half its limit is less.
const BACKLOG: Duration = Duration::from_millis(20);

/// Two full packets.
const SMALLEST_QUANTUM: u64 = 2800;
const QUANTA_PER_ROUND: u64 = 64;

/// How much of the link's time a class may make up for after it missed rounds.
const CATCH_UP: Duration = Duration::from_millis(100);

/// Weights are relative. This one, for a class of weight 0, leaves it what nobody else wants.
const LEAST_WEIGHT: f64 = 1e-6;
const MOST_WEIGHT: f64 = 1e20;

/// Bodies with the same `id` together get a share of a saturated uplink in proportion to `weight`,
/// however many they are. The weight that was given last holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Class {
    /// For example, a video's number.
    pub id: u64,
    /// For example, the bytes reserved for the video. With 0, the class only borrows.
    pub weight: f64,
}

#[derive(Default)]
struct Shares {
    classes: BTreeMap<u64, Members>,
    /// The `served` of the class that was served last.
    level: f64,
    joined: u64,
}

struct Members {
    weight: f64,
    /// Bytes granted, divided by the weight, counted from the level at which it joined.
    served: f64,
    bodies: BTreeMap<u64, Account>,
}

#[derive(Default)]
struct Account {
    ungranted: u64,
    granted: u64,
    credit: u64,
    /// Set while it waits for credit.
    waker: Option<Waker>,
}

impl Account {
    fn is_waiting(&self) -> bool {
        self.waker.is_some() && self.ungranted > 0
    }
}

impl Members {
    fn is_waiting(&self) -> bool {
        self.bodies.values().any(Account::is_waiting)
    }
}

impl Shares {
    fn join(&mut self, class: Class, size: u64) -> u64 {
        let (weight, served) = (LEAST_WEIGHT.max(class.weight).min(MOST_WEIGHT), self.level);
        let members = Members { weight, served, bodies: BTreeMap::new() };
        let members = self.classes.entry(class.id).or_insert(members);
        members.served = served + (members.served - served) * members.weight / weight;
        members.weight = weight;
        let granted = members.bodies.values().map(|body| body.granted).max().unwrap_or(0);
        self.joined += 1;
        members
            .bodies
            .insert(self.joined, Account { ungranted: size, granted, ..Account::default() });
        self.joined
    }

    fn leave(&mut self, class: u64, body: u64) {
        let Some(members) = self.classes.get_mut(&class) else { return };
        members.bodies.remove(&body);
        if members.bodies.is_empty() {
            self.classes.remove(&class);
        }
    }

    fn account(&mut self, class: u64, body: u64) -> Option<&mut Account> {
        self.classes.get_mut(&class)?.bodies.get_mut(&body)
    }

    /// Hands out `room` bytes, or up to a quantum more, and returns what nobody wanted.
    fn grant(&mut self, mut room: u64, catch_up: u64) -> u64 {
        // Counting from the level keeps the numbers small, whatever weights have come and gone.
        let level = std::mem::take(&mut self.level);
        for members in self.classes.values_mut() {
            members.served = (members.served - level).max(-(catch_up as f64) / members.weight);
        }
        let quantum = SMALLEST_QUANTUM.max(room / QUANTA_PER_ROUND);
        while room > 0 {
            let waiting = self.classes.values_mut().filter(|members| members.is_waiting());
            let Some(members) = waiting.min_by(|a, b| a.served.total_cmp(&b.served)) else { break };
            let waiting = members.bodies.values_mut().filter(|body| body.is_waiting());
            let Some(body) = waiting.min_by_key(|body| body.granted) else { break };
            let bytes = quantum.min(body.ungranted);
            body.ungranted -= bytes;
            body.granted += bytes;
            body.credit += bytes;
            self.level = self.level.max(members.served);
            members.served += bytes as f64 / members.weight;
            room = room.saturating_sub(bytes);
        }
        let bodies = self.classes.values_mut().flat_map(|members| members.bodies.values_mut());
        bodies
            .filter(|body| body.credit > 0)
            .filter_map(|body| body.waker.take())
            .for_each(Waker::wake);
        room
    }
}

pub struct Uplink {
    rate: u64,
    backlog: Duration,
    socket: Arc<ShapedSocket>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    shares: Shares,
    last_round: Option<Instant>,
    /// What the last round had left over.
    room: u64,
    has_rounds: bool,
}

impl Uplink {
    /// Without an access link there is nothing to share.
    pub fn new(access: Option<Access>, socket: Arc<ShapedSocket>) -> Option<Arc<Self>> {
        let Access { up: rate, queue, .. } = access?;
        let backlog = BACKLOG.min(queue / 2).max(sending_time(1, rate));
        Some(Arc::new(Self { rate, backlog, socket, state: Mutex::default() }))
    }

    pub fn join(self: Arc<Self>, class: Class, size: u64) -> Flow {
        let body = lock(&self.state).shares.join(class, size);
        Flow { uplink: self, class: class.id, body }
    }

    fn bytes_in(&self, time: Duration) -> u64 {
        (time.as_secs_f64() * self.rate as f64 / 8.0).ceil() as u64
    }

    fn grant(&self, state: &mut State) {
        let now = runtime::now();
        if state.last_round.is_none_or(|last| now - last >= ROUND) {
            state.room =
                self.bytes_in(self.backlog.saturating_sub(self.socket.uplink_backlog(now)));
            state.last_round = Some(now);
        }
        state.room = state.shares.grant(state.room, self.bytes_in(CATCH_UP));
    }

    async fn run_rounds(self: Arc<Self>) {
        loop {
            let excess = self.socket.uplink_backlog(runtime::now()).saturating_sub(self.backlog);
            runtime::sleep(ROUND.max(excess)).await;
            let state = &mut *lock(&self.state);
            if !state.shares.classes.values().any(Members::is_waiting) {
                return state.has_rounds = false;
            }
            self.grant(state);
        }
    }
}

/// One body's place in the sharing.
pub struct Flow {
    uplink: Arc<Uplink>,
    class: u64,
    body: u64,
}

impl Flow {
    /// Waits until some of `wanted` bytes may be sent, and says how many.
    pub async fn take(&self, wanted: usize) -> usize {
        poll_fn(|cx| {
            let state = &mut *lock(&self.uplink.state);
            let Some(account) = state.shares.account(self.class, self.body) else {
                return Poll::Ready(wanted);
            };
            if account.credit > 0 {
                let taken = account.credit.min(wanted as u64);
                account.credit -= taken;
                return Poll::Ready(taken as usize);
            }
            account.waker = Some(cx.waker().clone());
            // On a quiet link, nobody waits for a round.
            if !state.has_rounds {
                self.uplink.grant(state);
                if state.room == 0 {
                    state.has_rounds = true;
                    runtime::spawn(self.uplink.clone().run_rounds());
                }
            }
            Poll::Pending
        })
        .await
    }
}

impl Drop for Flow {
    fn drop(&mut self) {
        lock(&self.uplink.state).shares.leave(self.class, self.body);
    }
}
