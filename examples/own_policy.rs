//! A peer policy from outside the testbed, with the whole command line:
//!
//! ```text
//! cargo run --release --example own_policy -- run topologies/tiny.toml --set 'peer.policy=[rarest,lru]'
//! ```

use std::cmp::Reverse;
use std::collections::HashMap;
use std::process::ExitCode;

use testbed::{
    Access, CacheConfig, Eviction, EvictionPolicy, Parameter, Ranking, Registry, Seat, Signal,
    Tier, VideoId,
};

#[derive(Default)]
struct Rarest {
    enough: u32,
    friends_copies: HashMap<VideoId, u32>,
    ranking: Ranking<Reverse<u32>>,
}

impl Rarest {
    fn score(&self, video: VideoId) -> Reverse<u32> {
        Reverse(self.friends_copies.get(&video).map_or(0, |copies| self.enough.min(*copies)))
    }
}

impl Eviction for Rarest {
    fn insert(&mut self, seat: Seat, access: &Access) {
        self.ranking.set(seat, self.score(access.video.id));
    }

    fn hit(&mut self, seat: Seat, access: &Access) {
        self.insert(seat, access);
    }

    fn victim(&mut self, _incoming: &Access) -> Seat {
        self.ranking.lowest().expect("the cache is not empty")
    }

    fn remove(&mut self, seat: Seat) {
        self.ranking.remove(seat);
    }

    fn observe(&mut self, signal: &Signal) {
        let (video, seat, change) = match *signal {
            Signal::FriendGained { video, seat, .. } => (video.id, seat, 1),
            Signal::FriendLost { video, seat, .. } => (video, seat, -1),
            _ => return,
        };
        let copies = self.friends_copies.entry(video).or_default();
        *copies = copies.saturating_add_signed(change);
        if let Some(seat) = seat {
            self.ranking.rescore(seat, self.score(video));
        }
    }
}

fn main() -> ExitCode {
    let rarest =
        EvictionPolicy::configured("rarest", "Drops what most friends hold.", |settings| {
            let enough = settings.within("enough", 0..=1000)?;
            Ok(move |_: &CacheConfig| Rarest { enough, ..Rarest::default() })
        });
    let enough = Parameter::new("enough", 2, "Friends' copies count up to this many.");
    let mut registry = Registry::builtin();
    registry.add_eviction(rarest.parameters([enough]).only_at(Tier::Peer));
    testbed::main(registry)
}
