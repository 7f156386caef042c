//! Why peers did not send more.
//!
//! An asker does not know who else had what it wanted, so the peers' journals are replayed beside the
//! downloads. Nodes' records come only roughly in order, and each waits until the rows before it have ended.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;
use testbed_model::log::{
    FromPeers, NodeEvent, NodeRecord, Record, RequestRecord, Sink, SourceKind, Tried,
};
use testbed_model::{
    Friendships, Isps, NodeId, ObjectId, PeerKind, Peers, RegionId, Span, Time, UserId, Visit,
};

use super::holders::{Holders, Supply};
use crate::context::RunContext;

/// The measured bytes that servers sent to users, each under the first of these causes that held.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Unsent {
    /// No peer within reach was online and had the object.
    pub nobody_online: u64,
    /// Those that had it do not upload.
    pub not_sharing: u64,
    /// NATs kept the user from those that do.
    pub nat: u64,
    /// Peers were asked, and one could have served, but none did in time.
    pub too_slow: u64,
    /// One could have served, but the player asked only servers.
    pub not_risked: u64,
}

/// The peers that a download comes to before some source.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reach {
    /// Friends in the user's region.
    pub local_friends: bool,
    /// Friends anywhere.
    pub friends: bool,
    /// Any peer within this distance, which is 0 for the user's region alone.
    pub others_km: Option<f64>,
}

/// What a run's peers are like, and how they are found.
pub struct Swarm<'a> {
    /// Each user's.
    pub peers: &'a Peers,
    /// By [`Tried::sources`].
    pub reach: Vec<Reach>,
    /// Users' providers, if the tracker names only the customers of the asker's own.
    pub keeps_to: Option<&'a Isps>,
    /// The trace's seconds in one of the network's, if the replay is paced. Journals then have all visits.
    pub pace: Option<f64>,
    /// Otherwise, by row, when its visit ends.
    pub visit_end: Box<dyn Fn(usize) -> Option<Time> + Send + 'a>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Copy(ObjectId, i32),
    Presence(NodeEvent),
    Miss(ObjectId, u64, Tried),
}

/// A store or an eviction, as a journal dates it.
type Change = (Time, ObjectId, i32);

/// A user's event, in order of time, row and arrival.
type Due = (Time, u32, u64, UserId, Event);

/// A [`Sink`] that gathers [`Unsent`].
pub struct UnsentCollector<'a> {
    context: RunContext<'a>,
    swarm: Swarm<'a>,
    holders: Holders<'a>,
    friendships: Friendships,
    /// The first row whose friendship and visit are not known yet.
    next_row: usize,
    /// A journal dates a store, and the evictions for it, by the start of its download. They wait here for
    /// that download's own record, which has its row and its end.
    undated: FxHashMap<UserId, SmallVec<[Change; 2]>>,
    events: BinaryHeap<Reverse<Due>>,
    arrivals: u64,
    unsent: Unsent,
}

impl<'a> UnsentCollector<'a> {
    /// A collector for one run with peers.
    pub fn new(context: RunContext<'a>, swarm: Swarm<'a>) -> Self {
        let users = &context.workload.users;
        let finds_strangers = swarm.reach.iter().any(|reach| reach.others_km.is_some());
        let (next_row, undated, events, arrivals, unsent) = Default::default();
        Self {
            context,
            holders: Holders::new(swarm.peers, &users.homes, swarm.keeps_to, finds_strangers),
            swarm,
            friendships: Friendships::new(users.graph.clone()),
            next_row,
            undated,
            events,
            arrivals,
            unsent,
        }
    }

    /// The bytes of all the records, by cause.
    pub fn finish(mut self) -> Unsent {
        self.replay_until((Visit::OPEN, 0));
        self.unsent
    }

    fn add(&mut self, (time, row): (Time, u32), user: UserId, event: Event) {
        self.arrivals += 1;
        self.events.push(Reverse((time, row, self.arrivals, user, event)));
    }

    fn journal(&mut self, entry: &NodeRecord) {
        let NodeRecord { node: NodeId::Peer(user), time, event, .. } = *entry else { return };
        match (event, entry.video.map(|video| ObjectId::new(video, entry.part))) {
            (NodeEvent::Store | NodeEvent::Evict, Some(object)) => {
                let change = if event == NodeEvent::Store { 1 } else { -1 };
                self.undated.entry(user).or_default().push((time, object, change));
            }
            (NodeEvent::Discard, Some(object)) => {
                self.add((time, 0), user, Event::Copy(object, -1))
            }
            (NodeEvent::Join | NodeEvent::Leave, _) if self.swarm.pace.is_none() => {}
            (NodeEvent::Join | NodeEvent::Leave | NodeEvent::Down | NodeEvent::Up, _) => {
                self.add((time, 0), user, Event::Presence(event))
            }
            _ => {}
        }
    }

    fn download(&mut self, download: &RequestRecord, object: ObjectId) {
        let RequestRecord { time, row, user, bytes, tried, .. } = *download;
        if download.measured
            && matches!(download.source_kind, SourceKind::Edge | SourceKind::Origin)
        {
            self.add((time, row), user, Event::Miss(object, bytes, tried));
        }
        let Some(mut changes) = self.undated.remove(&user) else { return };
        let count = changes.iter().position(|it| *it == (time, object, 1)).map_or(0, |at| at + 1);
        let millis = download.timing.map_or(0.0, |it| it.download_ms.unwrap_or(it.first_byte_ms));
        let took = Span::from_secs_f64(f64::from(millis) / 1e3 * self.swarm.pace.unwrap_or(0.0));
        for (_, object, change) in changes.drain(..count) {
            self.add((time + took, row), user, Event::Copy(object, change));
        }
        if !changes.is_empty() {
            self.undated.insert(user, changes);
        }
    }

    fn replay_until(&mut self, last: (Time, u32)) {
        let is_due = |next: &PeekMut<Reverse<Due>>| (next.0.0, next.0.1) <= last;
        while let Some(Reverse((time, row, _, user, event))) =
            self.events.peek_mut().filter(is_due).map(PeekMut::pop)
        {
            self.begin_rows_until((time, row as usize));
            match event {
                Event::Copy(object, change) => self.holders.change(user, object, change),
                Event::Presence(event) => self.presence(user, event, time),
                Event::Miss(object, bytes, tried) => self.miss((user, object, time), bytes, tried),
            }
        }
    }

    fn begin_rows_until(&mut self, last: (Time, usize)) {
        while let Some(post) = self.context.workload.posts().get(self.next_row)
            && (post.time, self.next_row) <= last
        {
            post.parent().inspect(|parent| self.friendships.reveal(post.user, *parent));
            if let (None, Some(until)) = (self.swarm.pace, (self.swarm.visit_end)(self.next_row)) {
                let is_down = self.holders.presence(post.user).1;
                self.holders.set_presence(post.user, Visit { from: post.time, until }, is_down);
            }
            self.next_row += 1;
        }
    }

    fn presence(&mut self, user: UserId, event: NodeEvent, time: Time) {
        let ((last, _), class) = (self.holders.presence(user), self.swarm.peers.class(user));
        let visit = match event {
            NodeEvent::Join => Visit { from: time, until: Visit::OPEN },
            NodeEvent::Leave => Visit { until: time, ..last },
            NodeEvent::Up if class.kind == PeerKind::App && !last.covers(time) => {
                Visit { from: time, until: time + class.session }
            }
            _ => last,
        };
        self.holders.set_presence(user, visit, event == NodeEvent::Down);
    }

    fn miss(&mut self, wanted @ (user, ..): (UserId, ObjectId, Time), bytes: u64, tried: Tried) {
        let RunContext { workload, geography, .. } = self.context;
        let (homes, reach) = (&workload.users.homes, self.swarm.reach[usize::from(tried.sources)]);
        let home = homes[user.index()];
        let mut supply = match reach.others_km {
            None => Supply::NobodyOnline,
            Some(0.0) => self.holders.within([home; 2], |_| true, wanted),
            Some(km) => {
                let in_reach = |region| geography.separation_km(home, region) <= km;
                self.holders.within([RegionId(0), RegionId(u16::MAX)], in_reach, wanted)
            }
        };
        if supply < Supply::Open && (reach.friends || reach.local_friends) {
            let friends = self.friendships.friends(user).iter().copied();
            let near = friends.filter(|friend| reach.friends || homes[friend.index()] == home);
            supply = supply.max(self.holders.among(near, wanted));
        }
        let Unsent { nobody_online, not_sharing, nat, too_slow, not_risked } = &mut self.unsent;
        let cause = match (supply, tried.peers) {
            (Supply::NobodyOnline, _) => nobody_online,
            (Supply::NotSharing, _) => not_sharing,
            (Supply::BehindNat, _) | (Supply::Open, FromPeers::Closed) => nat,
            (Supply::Open, FromPeers::Nothing | FromPeers::Slow) => too_slow,
            (Supply::Open, FromPeers::NotAsked) => not_risked,
        };
        *cause = cause.saturating_add(bytes);
    }
}

impl Sink for UnsentCollector<'_> {
    fn record(&mut self, record: &Record) {
        match record {
            Record::Node(entry) => self.journal(entry),
            Record::Request(it) => self.download(it, ObjectId::new(it.video, it.part)),
            Record::Segment(it) => {
                self.download(&it.download, ObjectId::new(it.download.video, Some(it.part)))
            }
            _ => {}
        }
        record.row().inspect(|row| self.replay_until((row.time, row.row)));
    }
}
