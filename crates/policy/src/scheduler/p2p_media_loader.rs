//! The rule of Novage's p2p-media-loader 2.3, which PeerTube's player uses.
//!
//! The viewers of one rendition form a swarm. A segment that is due within the high-demand window comes
//! from a server, and a peer's transfer of it is broken off. Later ones come from neighbours, one from each,
//! drawn by their measured speed. So that the swarm has something to share, a viewer with `n` neighbours
//! wakes every `1 + U(0, n)` seconds, and fetches from a server about one in `n + 1` of the segments that
//! no neighbour has or is loading.
//!
//! A WebRTC channel delivers whole messages in order, and takes none back. So a transfer that is broken off
//! leaves the player only its whole messages, and its rest still loads the neighbour's uplink.
//!
//! In the library, the player chooses a rung for each segment that it plays. Here `player.abr` chooses one
//! for each new fetch from a server, and a segment is played at the rung at which it came.

use std::cell::LazyCell;
use std::iter::successors;
use std::ops::Range;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt as _, SeedableRng};
use testbed_model::{Parameter, Span, UserId, seed};

use super::neighbour::first_among;
use super::{Ask, INSTANT, Loading, RETRY, Schedule, Scheduler, Stage, Viewing};
use crate::SchedulerPolicy;

/// A peer's bytes count only once a whole WebRTC message of this size has come.
const MESSAGE_BYTES: u64 = 64 * 1024 - 1;

/// A neighbour that has not been measured weighs this share of the fastest.
const UNPROVEN_WEIGHT: f64 = 0.1;

/// Unless something happens, the library looks at the buffer this many seconds apart.
const TICK: f64 = 1.0;

pub fn policy() -> SchedulerPolicy {
    use Parameter as P;
    let summary = "Fetches what is due soon from the edge, and the rest from a swarm, as PeerTube's player does.";
    SchedulerPolicy::configured("p2p-media-loader", summary, |settings| {
        let seconds = |key| settings.get(key).map(Span::secs);
        let config = Config {
            high_demand: seconds("high_demand_window")?,
            http_window: seconds("http_download_time_window")?,
            p2p_window: seconds("p2p_download_time_window")?,
            http_downloads: settings.within("simultaneous_http_downloads", 1..=100)?,
            p2p_downloads: settings.within("simultaneous_p2p_downloads", 0..=100)?,
            initial_wait: seconds("http_download_initial_timeout")?,
            patience: settings.span("p2p_not_receiving_bytes_timeout")?.secs(),
            retries: settings.within("p2p_error_retries", 1..=1000)?,
        };
        Ok(move || Loader { config, viewing: None })
    })
    .source("Novage, p2p-media-loader 2.3")
    .forms_swarms()
    .parameters([
        P::new(
            "high_demand_window",
            "15s",
            "A segment that is due within this time comes from a server.",
        ),
        P::new(
            "http_download_time_window",
            "3000s",
            "How far ahead it fetches from a server what no neighbour has.",
        ),
        P::new("p2p_download_time_window", "6000s", "How far ahead it fetches from neighbours."),
        P::new("simultaneous_http_downloads", 2, "How many fetches from servers run at once."),
        P::new("simultaneous_p2p_downloads", 3, "How many from neighbours."),
        P::new(
            "http_download_initial_timeout",
            "0s",
            "For how long a new viewer asks only neighbours.",
        ),
        P::new(
            "p2p_not_receiving_bytes_timeout",
            "2s",
            "A neighbour's transfer is given up if no message of 64 KiB comes in this time.",
        ),
        P::new(
            "p2p_error_retries",
            3,
            "After so many of those in a row, the neighbour is dropped.",
        ),
    ])
}

/// Times are in seconds.
#[derive(Clone, Copy)]
struct Config {
    high_demand: f64,
    http_window: f64,
    p2p_window: f64,
    http_downloads: usize,
    p2p_downloads: usize,
    initial_wait: f64,
    patience: f64,
    retries: u32,
}

struct Loader {
    config: Config,
    viewing: Option<State>,
}

/// Of one viewing.
struct State {
    began: f64,
    rng: seed::Rng,
    /// When it next fetches at random.
    next_draw: f64,
    watched: Vec<Watched>,
    /// The neighbours whose last transfers timed out, and how many did.
    timeouts: Vec<(UserId, u32)>,
}

/// A neighbour's transfer.
struct Watched {
    peer: UserId,
    segment: usize,
    /// When it was last seen to make progress, and the whole messages by then.
    progress: (f64, u64),
}

/// One call's decisions, and the fetches that they leave under way.
struct Turn<'a> {
    config: Config,
    viewing: &'a Viewing<'a>,
    schedule: &'a mut Schedule,
    state: &'a mut State,
    /// Each one's segment, and its peer unless it asks a server.
    fetches: Vec<(usize, Option<UserId>)>,
    dropped: Vec<UserId>,
}

impl Scheduler for Loader {
    fn schedule(&mut self, viewing: &Viewing, schedule: &mut Schedule) {
        let Viewing { began, now, .. } = *viewing;
        if viewing.videos[0].is_given_up {
            return;
        }
        self.viewing.take_if(|state| state.began != began);
        let state = self.viewing.get_or_insert_with(|| State {
            began,
            rng: seed::Rng::seed_from_u64(seed::mix(
                viewing.seed,
                viewing.videos[0].video.id.0.into(),
            )),
            next_draw: now + 1.0,
            watched: Vec::new(),
            timeouts: Vec::new(),
        });
        let fetches = viewing.loading.iter().map(|it| (it.segment, peer_of(it))).collect();
        let mut turn =
            Turn { config: self.config, viewing, schedule, state, fetches, dropped: Vec::new() };
        turn.give_up_silent_peers();
        let retry = viewing.failed_at.map_or(now, |time| time + RETRY);
        let servers_from = retry.max(began + self.config.initial_wait);
        let asks_servers = servers_from <= now + INSTANT;
        if !asks_servers {
            turn.schedule.wake_at(servers_from);
        }
        turn.fetch_in_order(asks_servers);
        turn.fetch_at_random(asks_servers);
    }
}

fn peer_of(loading: &Loading) -> Option<UserId> {
    if let Ask::Peer(peer) = loading.ask { Some(peer) } else { None }
}

impl Turn<'_> {
    fn give_up_silent_peers(&mut self) {
        let (viewing, patience) = (self.viewing, self.config.patience);
        for Watched { peer, segment, mut progress } in std::mem::take(&mut self.state.watched) {
            let is_it = |it: &&Loading| (it.segment, it.ask) == (segment, Ask::Peer(peer));
            let timeouts = &mut self.state.timeouts;
            let Some(loading) = viewing.loading.iter().find(is_it) else {
                if matches!(viewing.videos[0].stage(segment), Stage::Held(_)) {
                    timeouts.retain(|(other, _)| *other != peer);
                }
                continue;
            };
            progress.0 = progress.0.max(loading.since);
            if loading.bytes / MESSAGE_BYTES > progress.1 {
                progress = (viewing.now, loading.bytes / MESSAGE_BYTES);
            }
            if viewing.now + INSTANT < progress.0 + patience {
                self.watch(Watched { peer, segment, progress });
                continue;
            }
            match timeouts.iter_mut().find(|(other, _)| *other == peer) {
                Some((_, count)) => *count += 1,
                None => timeouts.push((peer, 1)),
            }
            self.cancel(segment);
        }
        let is_dropped = |(_, count): &mut (UserId, u32)| *count >= self.config.retries;
        for (peer, _) in self.state.timeouts.extract_if(.., is_dropped) {
            self.schedule.drop_neighbour(peer);
            self.dropped.push(peer);
        }
    }

    fn watch(&mut self, transfer: Watched) {
        self.schedule.wake_at(transfer.progress.0 + self.config.patience);
        self.state.watched.push(transfer);
    }

    /// The first segment of a range that is not here yet, and is among these words of segments.
    fn wanted(&self, range: Range<usize>, among: impl Fn(usize) -> u64) -> Option<usize> {
        let done = &self.viewing.videos[0].done;
        first_among(range, |word| match !done.word(word) {
            0 => 0,
            wanted => wanted & among(word),
        })
    }

    fn fetch_in_order(&mut self, asks_servers: bool) {
        let viewing = self.viewing;
        let offered =
            LazyCell::new(|| viewing.neighbours.iter().map(|it| it.held.end()).max().unwrap_or(0));
        let (mut from, mut is_urgent) = (viewing.videos[0].ready(), true);
        // After the first segment that can wait, only those matter that an idle neighbour has.
        while let Some(segment) = match is_urgent {
            true => self.wanted(from..viewing.published, |_| u64::MAX),
            false => self.wanted(from..viewing.published.min(*offered), |word| {
                self.idle_neighbours().fold(0, |all, it| all | it.held.word(word))
            }),
        } {
            from = segment + 1;
            let due = viewing.due_in(segment);
            // Playing begins only with `player.buffer`, which may be more than the window.
            is_urgent = due <= self.config.high_demand + INSTANT
                || (!viewing.is_playing && segment == viewing.videos[0].ready());
            if is_urgent && asks_servers && self.fetch_from_server(segment) {
                continue;
            }
            if !is_urgent {
                self.schedule
                    .wake_at(viewing.now + TICK * ((due - self.config.high_demand) / TICK).ceil());
            }
            let is_over = self.count(true) >= self.config.p2p_downloads || segment >= *offered;
            if (is_over || due > self.config.p2p_window) && !is_urgent {
                break;
            }
            if !is_over && self.source_of(segment).is_none() {
                self.fetch_from_neighbour(segment);
            }
        }
    }

    /// Returns whether a server is sending the segment now.
    fn fetch_from_server(&mut self, segment: usize) -> bool {
        let source = self.source_of(segment);
        if source == Some(None) {
            return true;
        }
        if self.count(false) >= self.config.http_downloads {
            let of_servers = self.fetches.iter().filter(|(_, peer)| peer.is_none());
            let Some(&(last, _)) = of_servers.max().filter(|(last, _)| *last > segment) else {
                return false;
            };
            self.cancel(last);
        }
        if source.is_some() {
            self.cancel(segment);
        }
        // What a peer has begun is finished at its rung.
        self.fetch(segment, self.viewing.videos[0].stage(segment).rung(), None);
        true
    }

    fn fetch_from_neighbour(&mut self, segment: usize) {
        let holders = self.idle_neighbours().filter(|it| it.held.contains(segment));
        let rate = |peer| self.viewing.peer_rates.iter().find(|(other, _)| *other == peer);
        let holders =
            Vec::from_iter(holders.map(|it| (it.user, rate(it.user).map_or(0.0, |it| it.1))));
        let least = holders.iter().map(|(_, rate)| UNPROVEN_WEIGHT * rate).fold(1.0, f64::max);
        if let Ok(&(peer, _)) = holders.choose_weighted(&mut self.state.rng, |it| it.1.max(least)) {
            self.fetch(segment, self.viewing.rung, Some(peer));
            self.watch(Watched { peer, segment, progress: (self.viewing.now, 0) });
        }
    }

    fn fetch_at_random(&mut self, asks_servers: bool) {
        let Turn { config, viewing, .. } = *self;
        if viewing.now + INSTANT < self.state.next_draw {
            return self.schedule.wake_at(self.state.next_draw);
        }
        let others = self.neighbours().count();
        self.state.next_draw = viewing.now + 1.0 + self.state.rng.random::<f64>() * others as f64;
        self.schedule.wake_at(self.state.next_draw);
        if !asks_servers || others == 0 {
            return;
        }
        let first_unclaimed = |from| {
            self.wanted(from..viewing.published, |word| {
                !self
                    .neighbours()
                    .fold(0, |all, it| all | it.held.word(word) | it.loading.word(word))
            })
        };
        let ahead =
            successors(first_unclaimed(viewing.videos[0].ready()), |it| first_unclaimed(it + 1))
                .take_while(|segment| viewing.due_in(*segment) <= config.http_window)
                .filter(|segment| self.source_of(*segment).is_none());
        let mut unclaimed = Vec::from_iter(ahead.take(config.http_downloads * (others + 1)));
        unclaimed.shuffle(&mut self.state.rng);
        let share = unclaimed.len() as f64 / (others + 1) as f64;
        let count = (share + self.state.rng.random::<f64>()) as usize;
        let room = config.http_downloads.saturating_sub(self.count(false));
        unclaimed
            .into_iter()
            .take(count.min(room))
            .for_each(|segment| self.fetch(segment, None, None));
    }

    /// Those that it has not dropped.
    fn neighbours(&self) -> impl Iterator<Item = &super::Neighbour> {
        self.viewing.neighbours.iter().filter(|it| !self.dropped.contains(&it.user))
    }

    fn idle_neighbours(&self) -> impl Iterator<Item = &super::Neighbour> {
        self.neighbours().filter(|it| self.state.watched.iter().all(|other| other.peer != it.user))
    }

    /// `Some(None)` where a server is sending the segment.
    fn source_of(&self, segment: usize) -> Option<Option<UserId>> {
        self.fetches.iter().find(|(other, _)| *other == segment).map(|(_, peer)| *peer)
    }

    fn count(&self, of_peers: bool) -> usize {
        self.fetches.iter().filter(|(_, peer)| peer.is_some() == of_peers).count()
    }

    fn fetch(&mut self, segment: usize, rung: Option<usize>, peer: Option<UserId>) {
        self.fetches.push((segment, peer));
        self.schedule.fetch(0, segment, rung, peer.map_or(Ask::Servers, Ask::Peer));
    }

    fn cancel(&mut self, segment: usize) {
        self.fetches.retain(|(other, _)| *other != segment);
        self.state.watched.retain(|transfer| transfer.segment != segment);
        let mut of_peers = self.viewing.loading.iter().filter(|it| peer_of(it).is_some());
        match of_peers.find(|it| it.segment == segment) {
            Some(it) => self.schedule.abandon(0, segment, it.bytes - it.bytes % MESSAGE_BYTES),
            None => self.schedule.cancel(0, segment),
        }
    }
}
