//! A program written against the first release, which uses every item that it documents.

#![allow(deprecated, reason = "it must go on compiling as it was written")]

use std::collections::BTreeMap;
use std::process::ExitCode;

use testbed::{
    Access, Action, Advice, Bytes, Category, Cause, Column, Eviction, EvictionPolicy, Foresight,
    Friendships, Geography, InputError, Orders, Parameter, Place, Placement, PlacementPolicy,
    Queue, Ranking, RegionId, Registry, Replicas, Request, Seat, SeatMap, Settings, Share, Signal,
    Site, SourceKind, Span, Tier, Time, Tree, UserId, Video, VideoId, View,
};

/// Drops the lowest score, to which every signal adds.
#[derive(Default)]
struct Points {
    largest: u64,
    points: SeatMap<f64>,
    ranking: Ranking,
}

impl Points {
    fn add(&mut self, seat: Option<Seat>, points: f64) {
        if let Some(seat) = seat {
            self.points[seat] += points;
            self.ranking.rescore(seat, self.points[seat]);
        }
    }
}

impl Eviction for Points {
    fn admits(&mut self, incoming: &Access, needs_room: bool) -> bool {
        !needs_room || incoming.video.size <= self.largest
    }

    fn insert(&mut self, seat: Seat, access: &Access) {
        let Access { row, video: Video { category: Category(category), .. }, cause, .. } = *access;
        let advised = if let Cause::Push(Some(advice)) = cause { advice.score } else { 0.0 };
        self.points.set(seat, f64::from(row) / 10.0 + f64::from(category) + advised);
        self.ranking.set(seat, self.points[seat]);
    }

    fn hit(&mut self, seat: Seat, access: &Access) {
        let young = access.time - access.tree_born < Span::HOUR;
        self.add(
            Some(seat),
            if matches!(access.cause, Cause::Friend(_)) && young { 3.0 } else { 1.0 },
        );
    }

    fn victim(&mut self, _: &Access) -> Seat {
        self.ranking.lowest().unwrap()
    }

    fn remove(&mut self, seat: Seat) {
        self.ranking.remove(seat);
    }

    fn observe(&mut self, signal: &Signal) {
        match *signal {
            Signal::Refused { access: _, seat } => self.add(seat, 2.0),
            Signal::FriendGained { time: _, friend: _, video: _, seat, fresh } => {
                self.add(seat, if fresh { -1.0 } else { -0.5 })
            }
            Signal::FriendLost { time: _, friend: _, video: VideoId(_), seat } => {
                self.add(seat, 1.0)
            }
            Signal::Advice { time: _, advice, seat } => self.add(seat, advice.score),
            Signal::Friends(_) | _ => {}
        }
    }
}

/// LRU that spares what will be asked for again.
struct Peek {
    future: Foresight,
    queue: Queue,
    videos: SeatMap<VideoId>,
}

impl Eviction for Peek {
    fn insert(&mut self, seat: Seat, access: &Access) {
        self.videos.set(seat, access.video.id);
        self.queue.push(seat);
    }

    fn hit(&mut self, seat: Seat, _: &Access) {
        self.queue.renew(seat);
    }

    fn victim(&mut self, incoming: &Access) -> Seat {
        let mut seats = std::iter::successors(self.queue.oldest(), |seat| self.queue.newer(*seat));
        let unwanted =
            |seat: &Seat| self.future.next_request(self.videos[*seat], incoming.row).is_none();
        seats.find(unwanted).or(self.queue.oldest()).unwrap()
    }

    fn remove(&mut self, seat: Seat) {
        self.queue.remove(seat);
    }
}

/// Pushes each re-shared video to the northernmost of the poster's friends, until it is idle.
struct North {
    idle: Span,
    latest: BTreeMap<VideoId, Time>,
}

impl North {
    fn new(settings: &Settings, _seed: u64) -> Result<Self, InputError> {
        let Share(share) = settings.get("share")?;
        let idle = Span::from_secs_f64(settings.span("idle")?.secs() * share);
        Ok(Self { idle, latest: BTreeMap::new() })
    }
}

impl Placement for North {
    fn on_request(
        &mut self,
        request: &Request,
        source: SourceKind,
        view: &View,
        orders: &mut Orders,
    ) {
        let Request { user, video, action, tree: Tree { hops, .. }, time, .. } = *request;
        let friendships: &Friendships = view.friendships;
        let geography: &Geography = view.geography;
        let north =
            |user: &UserId| view.place(*user).map_or(0, |place: Place| (place.lat * 100.0) as i64);
        let friend = friendships.friends(user).iter().copied().max_by_key(north).unwrap_or(user);
        let region = geography.nearest_first(view.home(friend))[0];
        self.latest.insert(video.id, time);
        if action == Action::Reshare || source == SourceKind::Origin {
            orders.push(video.id, region);
            orders.advise(region, Advice::new(video.id, hops.into()).protect(false));
        }
    }

    fn on_slot(&mut self, view: &View, orders: &mut Orders) {
        let replicas: &Replicas = view.replicas;
        for (video, _) in self.latest.extract_if(.., |_, time| view.now - *time > self.idle) {
            replicas.regions(video).iter().for_each(|region| orders.drop_copy(video, *region));
        }
    }

    fn is_waiting(&self) -> bool {
        !self.latest.is_empty()
    }

    fn advice(&mut self, video: VideoId, RegionId(region): RegionId, _: &View) -> Option<Advice> {
        Some(Advice::new(video, region.into()))
    }

    fn weight(&mut self, video: VideoId, _: RegionId, _: &View) -> f64 {
        f64::from(video.0 + 1)
    }
}

fn main() -> ExitCode {
    let points = EvictionPolicy::configured("points", "Drops the lowest score.", |settings| {
        let Bytes(largest) = settings.get("largest")?;
        Ok(move |_: &Site| Points { largest, ..Points::default() })
    });
    let peek = EvictionPolicy::new("peek", "Spares what will be asked for.", |site: &Site| {
        assert_eq!(site.tier, Tier::Edge);
        Peek { future: site.foresight.clone(), queue: Queue::default(), videos: SeatMap::default() }
    });
    let north = PlacementPolicy::new("north", "Pushes northwards.", North::new)
        .source("a test")
        .needs(Column::Coordinates)
        .evicts_by("points")
        .parameters([
            Parameter::new("idle", "2h", "How long."),
            Parameter::new("share", "50%", "Of it."),
        ]);
    let mut registry = Registry::builtin();
    registry
        .add_eviction(points.parameters([Parameter::new("largest", "1 GB", "What may evict.")]))
        .add_eviction(peek.clairvoyant())
        .add_placement(north);
    testbed::main(registry)
}
