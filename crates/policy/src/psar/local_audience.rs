//! PSAR's peer cache: a full peer drops the lowest local audience index `q = z(τ) · p · f`, ties by
//! recency.
//!
//! - `τ`: the age in slots of the tree that the peer joined. `z`'s divisor is the same for every
//!   video, so it is left out.
//! - `p`: the requests that the peer has received for the video, served or not, and its own.
//! - `f`: the share of its friends whom its videos of this category have drawn, as `(k + 1) / (n + 2)`.
//!   A friend is drawn when they ask the peer for a video, or download one that it holds.
//!
//! With `literal = true`, `p` leaves out the peer's own downloads and `f` is `k / n`, so a video
//! that nobody has asked for yet has `q = 0`.

use std::collections::BTreeSet;
use std::num::NonZeroU32;
use std::sync::{Arc, OnceLock};

use smallvec::SmallVec;
use testbed_model::{Category, Condition, Parameter, Span, UserId, UserSet};

use crate::{Access, CacheConfig, Cause, Eviction, EvictionPolicy, Seat, Signal, Tier};

/// Beyond this many seats, victims come from an index and not from a scan.
const SCANNED_SEATS: usize = 32;

pub fn policy() -> EvictionPolicy {
    EvictionPolicy::configured("psar", "Drops the lowest local audience index.", |settings| {
        let (s, literal) = (settings.within("s", 0.0..=20.0)?, settings.get("literal")?);
        let shared = OnceLock::new();
        Ok(move |&CacheConfig { slot, .. }: &CacheConfig| {
            let own = || Arc::new(Parameters { s, slot, literal });
            let usual = shared.get_or_init(own);
            LocalAudience::new(if usual.slot == slot { usual.clone() } else { own() })
        })
    })
    .source(super::SOURCE)
    .only_at(Tier::Peer)
    .parameters([
        super::lag_exponent(),
        Parameter::new(
            "literal",
            false,
            "Leave a peer's own download out of p, and do not smooth f.",
        )
        .only_if(&[Condition::Is("peer.policy", &["psar"])]),
    ])
}

struct Parameters {
    s: f64,
    slot: Span,
    literal: bool,
}

/// A run may have millions, so it is kept within one line of memory.
struct LocalAudience {
    parameters: Arc<Parameters>,
    friends: u32,
    /// Never 0, so that an empty seat needs no mark of its own.
    clock: NonZeroU32,
    /// By seat. Most peers of a large run hold one video.
    held: SmallVec<[Option<Held>; 1]>,
    /// Boxed, since most peers of a large run never draw a friend or fill an index.
    more: Option<Box<More>>,
}

#[derive(Default)]
struct More {
    /// The friends that each category has drawn, in order of category.
    drawn: SmallVec<[(Category, UserSet); 1]>,
    #[allow(clippy::box_collection)]
    index: Option<Box<BTreeSet<(Held, Seat)>>>,
}

/// Ordered so that, among videos of one category and one `p`, the lowest `q` is first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Held {
    category: Category,
    requests: u32,
    born_slot: i64,
    last_use: NonZeroU32,
}

impl LocalAudience {
    fn new(parameters: Arc<Parameters>) -> Self {
        let (held, more) = Default::default();
        Self { parameters, friends: 0, clock: NonZeroU32::MIN, held, more }
    }

    fn sorted(&self) -> Option<&BTreeSet<(Held, Seat)>> {
        self.more.as_ref()?.index.as_deref()
    }

    fn index(&self, held: &Held, slot: i64) -> f64 {
        let drawn = self.more.as_deref().and_then(|More { drawn, .. }| {
            let position = drawn.binary_search_by_key(&held.category, |entry| entry.0).ok()?;
            Some(drawn[position].1.count())
        });
        let k = drawn.unwrap_or(0) as f64;
        let n = f64::from(self.friends);
        let Parameters { s, literal, .. } = *self.parameters;
        let f = if literal { k / n.max(1.0) } else { (k + 1.0) / (n + 2.0) };
        let age = (slot - held.born_slot + 1).max(1) as f64;
        age.powf(-s) * (f64::from(held.requests) * f)
    }

    fn draw(&mut self, category: Category, friend: UserId) {
        let drawn = &mut self.more.get_or_insert_default().drawn;
        let found = drawn.binary_search_by_key(&category, |entry| entry.0);
        let position = found.unwrap_or_else(|position| {
            drawn.insert(position, (category, UserSet::default()));
            position
        });
        drawn[position].1.insert(friend);
    }

    #[inline]
    fn replace(&mut self, seat: Seat, held: Option<Held>) {
        let before = std::mem::replace(&mut self.held[seat.index()], held);
        if let Some(More { index: Some(index), .. }) = self.more.as_deref_mut() {
            before.inspect(|before| _ = index.remove(&(*before, seat)));
            index.extend(held.map(|held| (held, seat)));
        }
    }

    fn count_request(&mut self, seat: Seat, access: &Access, used: bool) {
        let Some(mut held) = self.held[seat.index()] else { return };
        let own = matches!(access.cause, Cause::Own | Cause::Restart);
        held.requests += u32::from(!(own && self.parameters.literal));
        if own {
            held.born_slot = held.born_slot.max(access.tree_born.slot(self.parameters.slot));
        }
        if used {
            self.clock = self.clock.saturating_add(1);
            held.last_use = self.clock;
        }
        self.replace(seat, Some(held));
    }

    fn all(&self) -> impl Iterator<Item = (Held, Seat)> {
        self.held.iter().zip(0..).filter_map(|(held, seat)| Some(((*held)?, Seat(seat))))
    }

    fn lowest(&self, among: impl Iterator<Item = (Held, Seat)>, slot: i64) -> Option<Seat> {
        among
            .map(|(held, seat)| (self.index(&held, slot), held.last_use, seat))
            .min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)))
            .map(|(_, _, seat)| seat)
    }
}

/// The first video of each run of one category and one `p`.
fn group_heads(index: &BTreeSet<(Held, Seat)>) -> impl Iterator<Item = (Held, Seat)> {
    std::iter::successors(index.first().copied(), |(held, seat)| {
        let beyond = Held { born_slot: i64::MAX, last_use: NonZeroU32::MAX, ..*held };
        index.range((beyond, *seat)..).next().copied()
    })
}

impl Eviction for LocalAudience {
    fn insert(&mut self, seat: Seat, access: &Access) {
        let Parameters { s, slot, literal } = *self.parameters;
        let (category, born_slot) = (access.video.category, access.tree_born.slot(slot));
        self.held.resize(self.held.len().max(seat.index() + 1), None);
        self.held[seat.index()] =
            Some(Held { category, requests: 0, born_slot, last_use: self.clock });
        self.count_request(seat, access, true);
        // Where q can be 0 or ignores age, ties cross the groups, and only a scan orders them.
        if seat.index() >= SCANNED_SEATS && self.sorted().is_none() && !literal && s > 0.0 {
            let index = Box::new(self.all().collect());
            self.more.get_or_insert_default().index = Some(index);
        }
    }

    fn hit(&mut self, seat: Seat, access: &Access) {
        self.count_request(seat, access, true);
        if let Cause::Friend(friend) = access.cause {
            self.draw(access.video.category, friend);
        }
    }

    fn victim(&mut self, incoming: &Access) -> Seat {
        let slot = incoming.time.slot(self.parameters.slot);
        let lowest = match self.sorted() {
            Some(index) => self.lowest(group_heads(index), slot),
            None => self.lowest(self.all(), slot),
        };
        lowest.expect("the cache is not empty")
    }

    fn remove(&mut self, seat: Seat) {
        self.replace(seat, None);
    }

    fn observe(&mut self, signal: &Signal) {
        match *signal {
            Signal::Friends(friends) => self.friends = friends as u32,
            Signal::FriendGained { friend, video, seat: Some(_), fresh: true, .. } => {
                self.draw(video.category, friend);
            }
            Signal::Refused { access, seat } => {
                seat.inspect(|seat| self.count_request(*seat, &access, false));
                if let Cause::Friend(friend) = access.cause {
                    self.draw(access.video.category, friend);
                }
            }
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;
    use testbed_model::{Time, seed};

    use super::*;
    use crate::testing::access;

    fn hourly(s: f64, literal: bool) -> LocalAudience {
        LocalAudience::new(Arc::new(Parameters { s, slot: Span::HOUR, literal }))
    }

    fn in_tree(hour: i64, born_hour: i64, category: u32, cause: Cause) -> Access {
        let mut access = Access { cause, ..access(hour * 3600, 0, 1) };
        access.tree_born = Time::from_secs(born_hour * 3600);
        access.video.category = Category(category);
        access
    }

    /// A peer with four friends. Two ask for the video in seat 0, of category 0 and from hour 0;
    /// nobody asks for that in seat 1, of category 1 and from hour 2.
    fn peer(literal: bool) -> LocalAudience {
        let mut peer = hourly(2.0, literal);
        peer.observe(&Signal::Friends(4));
        peer.insert(Seat(0), &in_tree(0, 0, 0, Cause::Own));
        peer.hit(Seat(0), &in_tree(0, 0, 0, Cause::Friend(UserId(1))));
        let refused = in_tree(1, 0, 0, Cause::Friend(UserId(2)));
        peer.observe(&Signal::Refused { access: refused, seat: Some(Seat(0)) });
        peer.insert(Seat(1), &in_tree(2, 2, 1, Cause::Own));
        peer
    }

    fn indices(peer: &LocalAudience, slot: i64) -> Vec<f64> {
        peer.all().map(|(held, _)| (peer.index(&held, slot) * 1e4).round() / 1e4).collect()
    }

    #[test]
    fn the_index_is_weight_times_requests_times_share() {
        // Slot 3: 3 · (3/6) / 4² and 1 · (1/6) / 2².
        assert_eq!(indices(&peer(false), 3), [0.0938, 0.0417]);
        assert_eq!(peer(false).victim(&in_tree(3, 3, 0, Cause::Own)), Seat(1));
    }

    #[test]
    fn read_literally_a_fresh_video_is_worth_nothing() {
        // Slot 3: 2 · (2/4) / 4², and 0.
        assert_eq!(indices(&peer(true), 3), [0.0625, 0.0]);
    }

    #[test]
    fn the_index_of_a_large_cache_finds_what_a_scan_finds() {
        let mut rng = seed::rng(1, "local audience");
        let mut peer = hourly(1.5, false);
        let any = |rng: &mut seed::Rng, cause| {
            in_tree(50, rng.random_range(0..50), rng.random_range(0..3), cause)
        };
        (0..100).for_each(|seat| peer.insert(Seat(seat), &any(&mut rng, Cause::Own)));
        assert!(peer.sorted().is_some());
        for _ in 0..500 {
            let friend = Cause::Friend(UserId(rng.random_range(0..30)));
            peer.hit(Seat(rng.random_range(0..100)), &any(&mut rng, friend));
            let incoming = any(&mut rng, Cause::Own);
            let victim = peer.victim(&incoming);
            assert_eq!(Some(victim), peer.lowest(peer.all(), 50));
            peer.remove(victim);
            peer.insert(victim, &incoming);
        }
    }
}
