//! A user's peer: it downloads for its user, keeps a cache, and serves others from it.

use smallvec::SmallVec;
use testbed_model::log::{NodeEvent, Refusal, RequestRecord, Sink, SourceKind};
use testbed_model::{NodeId, Request, Time, UserId, Video, VideoId, seed};
use testbed_policy::{Access, Cache, Cause, Signal};

use crate::budget::Budget;
use crate::digests::{Changes, Digests};
use crate::search::Stage;
use crate::{Digest, Effect, Fetch, Notice, Outbox, Rules, Search, Verdict, shelf};

const LONG_AGO: Time = Time::from_micros(i64::MIN / 2);

/// One user's peer.
pub struct Peer {
    user: UserId,
    /// `None` where peers are off.
    cache: Option<Cache>,
    /// Sorted.
    friends: Vec<UserId>,
    digests: Digests,
    /// What has changed in its cache since it last told its friends.
    unannounced: Option<Box<Changes>>,
    budget: Budget,
    /// When its user last asked for a video, or it last started.
    active: Time,
}

impl Peer {
    pub(crate) fn new(user: UserId, mut cache: Option<Cache>, friends: Vec<UserId>) -> Self {
        if let Some(cache) = &mut cache {
            cache.observe(&Signal::Friends(friends.len()));
        }
        Self {
            user,
            cache,
            friends,
            digests: Digests::default(),
            unannounced: None,
            budget: Budget::default(),
            active: LONG_AGO,
        }
    }

    /// The friends that it knows of, sorted.
    pub fn friends(&self) -> &[UserId] {
        &self.friends
    }

    /// What it holds.
    pub fn videos(&self) -> Vec<Video> {
        self.cache.iter().flat_map(Cache::videos).collect()
    }

    /// Reads its own fields and follows no pointer, as [`Cache::touch`] does.
    #[inline]
    pub fn touch_itself(&self) -> u32 {
        let used = self.cache.as_ref().map_or(0, |cache| cache.used_bytes() as u32);
        self.user.0 ^ self.friends.len() as u32 ^ used
    }

    /// Likewise for all that a friend's digest will need.
    #[inline]
    pub fn touch(&self) -> u32 {
        self.touch_itself() ^ self.digests.touch()
    }

    /// Likewise for a request of its own user.
    #[inline]
    pub fn touch_for(&self, video: VideoId) -> u32 {
        let friend = self.friends.first().map_or(0, |friend| friend.0);
        self.touch() ^ friend ^ self.cache.as_ref().map_or(0, |cache| cache.touch(video))
    }

    /// Tells the controller of a video that is new, where first copies are made. The request must
    /// wait for all that follows from this.
    #[inline]
    pub fn publish(&self, rules: &Rules, request: &Request, out: &mut impl Outbox) {
        if request.is_first && rules.edge.first_copy.is_some() {
            out.effect(Effect::Send(NodeId::Controller, Notice::NewVideo(*request)));
        }
    }

    /// Starts on a request of its own user. A peer has one request under way at a time.
    #[inline(always)]
    pub fn begin(&mut self, rules: &Rules, request: &Request) -> Search {
        let Request { row, time, user, video, tree, .. } = *request;
        let (from, region) = (NodeId::Peer(user), rules.homes[user.index()]);
        let fetch =
            Fetch { from, time, video, row, user: Some(user), tree_born: tree.born, friend: false };
        let (mut stage, mut friends) = (Stage::OwnEdge, SmallVec::new());
        if let Some(cache) = &mut self.cache {
            self.active = time;
            if let Some(seat) = cache.seat(video.id) {
                cache.hit(seat, &Access::of(request, Cause::Own));
                stage = Stage::Done;
            } else {
                (stage, friends) = (Stage::Friends, self.friends_to_ask(rules, request));
            }
        }
        Search::of_peer(fetch, region, stage, friends)
    }

    /// The friends whose digest has the video, and a parent who is new to the peer, nearest first.
    /// Of equals the parent goes first, and a draw spreads the load over the rest.
    fn friends_to_ask(&self, rules: &Rules, request: &Request) -> SmallVec<[UserId; 6]> {
        let mut friends = self.digests.holders(request.video.id);
        let parent = request.parent.filter(|parent| !rules.graph_given || self.is_friend(*parent));
        friends.extend(parent.filter(|parent| !friends.contains(parent)));
        let home = rules.homes[self.user.index()];
        let distances = rules.geography.separations_km(home);
        friends.sort_by_cached_key(|&friend| {
            let region = rules.homes[friend.index()];
            let draw = seed::mix(request.row.into(), friend.0.into());
            // Distances are not negative, so their bits sort as they do.
            (region != home, distances[region.index()].to_bits(), Some(friend) != parent, draw)
        });
        friends
    }

    /// Ends a request whose search is done: keeps the video, tells whom it concerns, and returns the
    /// row for the log, without its timing.
    #[inline(always)]
    pub fn finish(
        &mut self,
        rules: &Rules,
        request: &Request,
        search: &Search,
        out: &mut impl Outbox,
    ) -> RequestRecord {
        if self.cache.is_some() {
            self.keep(rules, request, search, out);
        }
        let source_kind = match search.source {
            None => SourceKind::Failed,
            Some(NodeId::Peer(user)) if user == self.user => SourceKind::Own,
            Some(NodeId::Peer(user)) if self.is_friend(user) => SourceKind::Friend,
            Some(NodeId::Peer(_)) => SourceKind::Peer,
            Some(NodeId::Edge(_)) => SourceKind::Edge,
            Some(_) => SourceKind::Origin,
        };
        if rules.edge.controlled {
            out.effect(Effect::Send(NodeId::Controller, Notice::Answered(*request, source_kind)));
        }
        RequestRecord {
            row: request.row,
            time: request.time,
            user: self.user,
            video: request.video.id,
            region: rules.homes[self.user.index()],
            source_kind,
            source: search.source.map(|node| (node, rules.region(node))),
            filled: search.filled,
            bytes: request.video.size,
            measured: request.time >= rules.measured_from,
            friend_refusal: search.friend_refusal,
            edge_refusal: search.edge_refusal,
            timing: None,
        }
    }

    fn keep(&mut self, rules: &Rules, request: &Request, search: &Search, out: &mut impl Outbox) {
        let node = NodeId::Peer(self.user);
        let new_friend =
            request.parent.filter(|parent| !rules.graph_given && self.befriend(*parent));
        if let Some(parent) = new_friend {
            let greeting = Digest { greeting: true, ..self.announced(request.time) };
            out.effect(Effect::Send(NodeId::Peer(parent), Notice::Digest(greeting)));
        }
        let Some(cache) = &mut self.cache else { return };
        let before: Option<Vec<Video>> = (rules.digest_period().is_some()
            && self.unannounced.is_none())
        .then(|| cache.videos().collect());
        let mut change = shelf::no_change(node, request.time);
        if search.source.is_some_and(|source| source != node)
            && shelf::store(cache, &Access::of(request, Cause::Own), &mut change, out)
        {
            tell_tracker(rules, change.clone(), out);
            match before {
                Some(before) => self.unannounced = Some(Box::new(Changes::since(before))),
                None if self.unannounced.is_some() => {}
                None => out.effect(Effect::TellFriends(change)),
            }
        }
    }

    /// Tells its friends what has changed in the period that ends `now`.
    pub fn exchange_digests(&mut self, now: Time, out: &mut impl Outbox) {
        let Some((changes, cache)) = self.unannounced.take().zip(self.cache.as_ref()) else {
            return;
        };
        let digest = changes.digest(NodeId::Peer(self.user), cache, now);
        if !(digest.added.is_empty() && digest.removed.is_empty()) {
            out.effect(Effect::TellFriends(digest));
        }
    }

    /// All that its friends have been told it holds, so that the next change fits what a new one knows.
    fn announced(&self, now: Time) -> Digest {
        let added = match &self.unannounced {
            Some(changes) => changes.before().into(),
            None => self.cache.iter().flat_map(Cache::videos).collect(),
        };
        Digest { added, whole: true, ..shelf::no_change(NodeId::Peer(self.user), now) }
    }

    /// Decides whether to serve another peer.
    pub fn admit(&mut self, rules: &Rules, fetch: &Fetch, log: &mut impl Sink) -> Verdict {
        let (Some(cache), Some(limits)) = (&mut self.cache, &rules.peer) else {
            return Verdict::Refuse(Refusal::NotHeld);
        };
        if !rules.is_online(self.user, self.active, fetch.time) {
            return Verdict::Refuse(Refusal::Offline);
        }
        let slot = fetch.time.slot(rules.slot);
        let mut affordable =
            || limits.upload.is_none_or(|most| self.budget.try_spend(fetch.video.size, most, slot));
        let refusal = match cache.seat(fetch.video.id).zip(shelf::access(fetch)) {
            Some((seat, access)) if affordable() => {
                cache.hit(seat, &access);
                shelf::journal_upload(NodeId::Peer(self.user), NodeEvent::Upload, fetch, log);
                return Verdict::Serve;
            }
            Some(_) => Refusal::Budget,
            None => Refusal::NotHeld,
        };
        shelf::note_refusal(cache, fetch);
        Verdict::Refuse(refusal)
    }

    /// Takes a friend's digest.
    pub fn hear(&mut self, rules: &Rules, digest: &Digest, out: &mut impl Outbox) {
        let NodeId::Peer(friend) = digest.from else { return };
        let is_new = !rules.graph_given && self.befriend(friend);
        let Some(cache) = &mut self.cache else { return };
        let time = digest.time;
        let known = if digest.whole && !is_new { self.digests.held_by(friend) } else { Vec::new() };
        let still_held = |video: &&VideoId| digest.added.iter().any(|held| held.id == **video);
        for &video in known.iter().filter(|video| !still_held(video)).chain(&digest.removed) {
            if self.digests.remove(video, friend) {
                cache.observe(&Signal::FriendLost { time, friend, video, seat: cache.seat(video) });
            }
        }
        for &video in digest.added.iter().filter(|video| known.binary_search(&video.id).is_err()) {
            self.digests.add(video.id, friend, self.friends.len());
            let (seat, fresh) = (cache.seat(video.id), !digest.whole);
            cache.observe(&Signal::FriendGained { time, friend, video, seat, fresh });
        }
        if digest.greeting {
            out.effect(Effect::Send(digest.from, Notice::Digest(self.announced(time))));
        }
    }

    /// Takes back what its store held at a crash. [`Self::resume`] follows.
    pub fn restore(
        &mut self,
        rules: &Rules,
        held: Vec<Video>,
        crashed: Time,
        now: Time,
        row: u32,
        log: &mut impl Sink,
    ) {
        self.budget.forfeit(crashed.slot(rules.slot));
        self.active = now;
        if let Some(cache) = &mut self.cache {
            shelf::restore(NodeId::Peer(self.user), cache, held, now, row, log);
        }
    }

    /// Catches up after messages may have been lost: with the tracker, and with `friends` if set.
    pub fn resume(&self, rules: &Rules, now: Time, friends: bool, out: &mut impl Outbox) {
        let Some(cache) = &self.cache else { return };
        let whole = shelf::whole_digest(NodeId::Peer(self.user), cache, now);
        if friends {
            out.effect(Effect::TellFriends(Digest { greeting: true, ..self.announced(now) }));
        }
        if !whole.added.is_empty() {
            // The tracker takes an announcement's time as the peer's last activity.
            tell_tracker(rules, Digest { time: self.active, ..whole }, out);
        }
    }

    fn is_friend(&self, user: UserId) -> bool {
        self.friends.binary_search(&user).is_ok()
    }

    /// Returns whether the friend is new.
    fn befriend(&mut self, friend: UserId) -> bool {
        let Err(position) = self.friends.binary_search(&friend) else { return false };
        self.friends.insert(position, friend);
        if let Some(cache) = &mut self.cache {
            cache.observe(&Signal::Friends(self.friends.len()));
        }
        true
    }
}

fn tell_tracker(rules: &Rules, digest: Digest, out: &mut impl Outbox) {
    if rules.peer.as_ref().is_some_and(|peer| peer.reach_km.is_some()) {
        out.effect(Effect::Send(NodeId::Tracker, Notice::Digest(digest)));
    }
}
