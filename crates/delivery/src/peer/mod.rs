//! A user's peer: it downloads for its user, keeps a cache, and serves others from it.

mod digests;
mod friends;
mod presence;
mod pushes;
mod swarms;

use testbed_model::log::{NodeEvent, Refusal, RequestRecord, Sink, SourceKind, Tried};
use testbed_model::{NodeId, Object, ObjectId, Request, Time, UserId, UserSet};
use testbed_policy::{Access, Ask, Cache, Cause, Signal};

use self::digests::{Changes, Digests};
pub(crate) use self::presence::Presence;
use self::pushes::Pushed;
pub(crate) use self::pushes::Uses;
pub(crate) use self::swarms::Heard;
use self::swarms::Swarm;
use crate::budget::Budget;
use crate::message::{Digest, Fetch, Notice, Reply};
use crate::outbox::Outbox;
use crate::rules::Rules;
use crate::search::{Decision, Search};
use crate::storage;
use crate::uplink::Uplink;

/// One user's peer.
#[repr(C, align(64))]
pub struct Peer {
    // To take a friend's digest is the commonest step, and reads only the first line of memory.
    digests: Digests,
    /// `None` where peers are off.
    cache: Option<Cache>,
    friends: UserSet,
    user: UserId,
    /// What has changed in its cache since it last told its friends.
    unannounced: Option<Box<Changes>>,
    budget: Budget,
    uplink: Uplink,
    presence: Presence,
    /// The peers to which it could punch no hole, the latest last.
    out_of_reach: Vec<UserId>,
    swarms: Vec<Swarm>,
    pushed: Option<Box<Pushed>>,
}

impl Peer {
    pub(crate) fn new(user: UserId, mut cache: Option<Cache>, friends: &[UserId]) -> Self {
        if let Some(cache) = &mut cache {
            cache.observe(&Signal::Friends(friends.len()));
        }
        Self {
            user,
            cache,
            friends: UserSet::from_sorted(friends),
            digests: Digests::default(),
            unannounced: None,
            budget: Budget::default(),
            uplink: Uplink::default(),
            presence: Presence::default(),
            out_of_reach: Vec::new(),
            swarms: Vec::new(),
            pushed: None,
        }
    }

    /// The friends that it knows of, sorted.
    #[inline]
    pub fn friends(&self) -> &[UserId] {
        self.friends.sorted()
    }

    /// Which of them holds what; empty once that is too much for a list.
    #[inline]
    pub fn friends_copies(&self) -> &[(ObjectId, UserId)] {
        self.digests.list()
    }

    /// What it holds; `None` where peers have no caches.
    #[inline]
    pub fn cache(&self) -> Option<&Cache> {
        self.cache.as_ref()
    }

    /// Tells the controller of a video that is new, where first copies are made. The request must
    /// wait for all that follows from this.
    #[inline]
    pub(crate) fn publish(&self, rules: &Rules, request: &Request, out: &mut Outbox<impl Sink>) {
        if request.is_first
            && rules.edge.first_copy.is_some()
            && rules.other_files != Some(request.video.id)
        {
            out.send(NodeId::Controller, Notice::NewVideo(*request));
        }
    }

    /// Starts to look for so many bytes of an object, of the video that its own user wants.
    #[inline(always)]
    pub(crate) fn begin(
        &mut self,
        rules: &Rules,
        request: &Request,
        (object, bytes): (Object, u64),
        ask: Ask,
        log: &mut impl Sink,
    ) -> Search {
        let fetch = Fetch::of(request, object, bytes);
        let region = rules.homes[self.user.index()];
        let Some(cache) = &self.cache else { return Search::of_peer(region, fetch, None) };
        let seat = cache.seat(object.id()).filter(|_| !self.is_in_transit(&fetch));
        if let Some((seat, cache)) = seat.zip(self.cache.as_mut()) {
            cache.hit(seat, &storage::access_for(&fetch, Cause::Own));
            // A request in a server's log is one that the viewer's own cache did not answer.
            if rules.logged_parts.is_some() {
                return Search::of_peer(region, fetch, None);
            }
            if rules.takes_pushes(self.user) {
                self.note_use(&fetch, log);
            }
            return Search::of_hit(region, fetch);
        }
        match ask {
            Ask::All { .. } => Search::of_peer(
                region,
                fetch,
                Some(self.friends_to_ask(rules, request, object.id())),
            ),
            Ask::Servers => Search::of_peer(region, fetch, None),
            Ask::Peer(peer) => {
                Search::at_peer(region, Fetch { friend: self.is_friend(peer), ..fetch }, peer)
            }
        }
    }

    /// Tells the controller of a row, once however many segments it has.
    #[inline(always)]
    pub(crate) fn report(
        &self,
        rules: &Rules,
        request: &Request,
        source: SourceKind,
        out: &mut Outbox<impl Sink>,
    ) {
        if rules.edge.controlled {
            out.send(NodeId::Controller, Notice::Answered(*request, source));
        }
    }

    /// Ends a search: keeps the object, tells the tracker and its friends, and returns the line for the
    /// log, without its timing.
    #[inline(always)]
    pub(crate) fn finish(
        &mut self,
        rules: &Rules,
        request: &Request,
        search: &Search,
        out: &mut Outbox<impl Sink>,
    ) -> RequestRecord {
        if self.cache.is_some() {
            self.keep(rules, request, search, out);
        }
        RequestRecord {
            via: search.via(),
            bytes: search.fetch().bytes,
            friend_refusal: search.friend_refusal,
            edge_refusal: search.edge_refusal,
            tried: search.tried,
            ..self.record(rules, request, search.source())
        }
    }

    /// The line of a row whose whole video `source` had, and that nobody refused.
    #[inline(always)]
    pub(crate) fn record(
        &self,
        rules: &Rules,
        request: &Request,
        source: Option<NodeId>,
    ) -> RequestRecord {
        let source_kind = match source {
            None => SourceKind::Failed,
            Some(NodeId::Peer(user)) if user == self.user => SourceKind::Own,
            Some(NodeId::Peer(user)) if self.is_friend(user) => SourceKind::Friend,
            Some(NodeId::Peer(_)) => SourceKind::Peer,
            Some(NodeId::Edge(server)) => SourceKind::of_server(server.kind()),
            Some(_) => SourceKind::Origin,
        };
        RequestRecord {
            row: request.row,
            time: request.time,
            user: request.user,
            video: request.video.id,
            part: None,
            region: rules.homes[request.user.index()],
            source_kind,
            source: source.map(|node| rules.endpoint(node)),
            via: None,
            bytes: request.video.size,
            measured: request.time >= rules.measured_from,
            friend_refusal: None,
            edge_refusal: None,
            tried: Tried::default(),
            timing: None,
            playback: None,
        }
    }

    fn keep(
        &mut self,
        rules: &Rules,
        request: &Request,
        search: &Search,
        out: &mut Outbox<impl Sink>,
    ) {
        let node = NodeId::Peer(self.user);
        let new_friend =
            request.parent.filter(|parent| !rules.graph_given && self.befriend(*parent));
        if let Some(parent) = new_friend {
            let introduction = Digest { wants_reply: true, ..self.announced(rules, request.time) };
            out.send(NodeId::Peer(parent), Notice::Digest(introduction));
        }
        let Some(cache) = &self.cache else { return };
        // A real player, or one in a log, may have asked for it twice.
        let object = search.fetch().object.id();
        let is_held = cache.seat(object).is_some();
        // A player asks for a part of a segment only when it has the rest.
        let is_whole = !search.fetch().is_partial() || rules.video.is_some();
        let is_shared = is_whole && rules.other_files != Some(object.video());
        if is_held || !is_shared || search.source().is_none_or(|source| source == node) {
            return;
        }
        self.store(rules, &storage::access_for(search.fetch(), Cause::Own), request.time, out);
    }

    /// Offers its cache an object that it lacks, and tells of the change. Returns whether it was stored.
    #[inline]
    fn store(
        &mut self,
        rules: &Rules,
        access: &Access,
        now: Time,
        out: &mut Outbox<impl Sink>,
    ) -> bool {
        let Some(cache) = &mut self.cache else { return false };
        // The timeline ends a period only at the peers whose users made a request in it.
        let waits = rules.digest_period().is_some() && access.cause == Cause::Own;
        let before: Option<Vec<Object>> =
            (waits && self.unannounced.is_none()).then(|| cache.objects().collect());
        let mut change = Digest::empty(NodeId::Peer(self.user), now);
        if !storage::store(cache, access, &mut change, out) {
            return false;
        }
        if rules.takes_pushes(self.user) {
            self.report_change(&change, out);
        }
        match (rules.peers.shares(self.user), rules.has_swarms()) {
            (false, _) => {}
            (true, true) => self.tell_swarms(&change, out),
            (true, false) => {
                if rules.is_tracked(self.user) {
                    out.send(NodeId::Tracker, Notice::Digest(change.clone()));
                }
                match before {
                    Some(before) => self.unannounced = Some(Box::new(Changes::since(before))),
                    None if self.unannounced.is_some() => {}
                    None => out.broadcast(change, self.friends.count()),
                }
            }
        }
        true
    }

    /// Tells the tracker that it is online, if it is and has anything to serve.
    pub(crate) fn heartbeat(&self, rules: &Rules, now: Time, out: &mut Outbox<impl Sink>) {
        let holds_something = self.cache.as_ref().is_some_and(|cache| cache.used_bytes() > 0);
        if holds_something && self.is_online(rules, now) {
            self.tell_tracker(rules, Notice::Heartbeat(self.user, now), out);
        }
    }

    /// Decides whether to serve another peer.
    pub(crate) fn handle_fetch(
        &mut self,
        rules: &Rules,
        fetch: &Fetch,
        log: &mut impl Sink,
    ) -> Decision {
        if self.cache.is_some() && !self.is_online(rules, fetch.time) {
            return Decision::Refuse(Refusal::Offline);
        }
        let is_in_transit = self.is_in_transit(fetch);
        let Some(cache) = &mut self.cache else { return Decision::Refuse(Refusal::NotHeld) };
        if !rules.peers.shares(self.user) {
            return Decision::Refuse(Refusal::NotSharing);
        }
        let (slot, upload) = (fetch.time.slot(rules.slot), rules.peers.class(self.user).upload);
        let mut affordable =
            || upload.is_none_or(|most| self.budget.try_spend(fetch.bytes, most, slot));
        let refusal = match cache.seat(fetch.object.id()).zip(storage::access(fetch)) {
            Some(_) if is_in_transit => Refusal::InTransit,
            Some(_) if self.uplink.is_full(rules, fetch.time) => Refusal::Busy,
            Some((seat, access)) if affordable() => {
                self.uplink.add(rules, NodeId::Peer(self.user), fetch.bytes);
                if let Some(left) = self.presence.cuts_short(rules, self.user, fetch, &self.uplink)
                {
                    return Decision::Vanish(left);
                }
                cache.hit(seat, &access);
                storage::journal_upload(NodeId::Peer(self.user), NodeEvent::Upload, fetch, log);
                return Decision::Serve(Reply::Served);
            }
            Some(_) => Refusal::Budget,
            None => Refusal::NotHeld,
        };
        storage::note_refusal(cache, fetch);
        Decision::Refuse(refusal)
    }

    /// Whether a punch to that peer has failed.
    #[inline]
    pub(crate) fn is_out_of_reach(&self, other: UserId) -> bool {
        self.out_of_reach.contains(&other)
    }

    pub(crate) fn note_out_of_reach(&mut self, other: UserId) {
        if self.out_of_reach.len() == Rules::PUNCHES_KEPT {
            self.out_of_reach.remove(0);
        }
        self.out_of_reach.push(other);
    }

    pub(crate) fn forget_punches(&mut self) {
        self.out_of_reach = Vec::new();
    }

    /// What it has taken on to send.
    #[inline]
    pub fn uplink(&self) -> Uplink {
        self.uplink
    }

    /// Takes back what its store held at a crash. [`Self::resync`] follows.
    pub(crate) fn restore(
        &mut self,
        rules: &Rules,
        held: Vec<Object>,
        crashed: Time,
        now: Time,
        row: u32,
        log: &mut impl Sink,
    ) {
        self.budget.forfeit(crashed.slot(rules.slot));
        if let Some(cache) = &mut self.cache {
            storage::restore(NodeId::Peer(self.user), cache, held, now, row, log);
        }
    }

    /// Catches up after messages may have been lost: with the tracker, and with `friends` if set.
    pub(crate) fn resync(
        &self,
        rules: &Rules,
        now: Time,
        friends: bool,
        out: &mut Outbox<impl Sink>,
    ) {
        let Some(cache) = &self.cache else { return };
        if rules.takes_pushes(self.user) {
            let held = Digest::whole(NodeId::Peer(self.user), now, cache.objects());
            out.send(NodeId::Controller, Notice::Digest(held));
        }
        let whole = match rules.has_swarms() {
            true => Digest::whole(NodeId::Peer(self.user), now, self.swarm_keys()),
            false => Digest::whole(NodeId::Peer(self.user), now, cache.objects()),
        };
        if friends {
            out.broadcast(
                Digest { wants_reply: true, ..self.announced(rules, now) },
                self.friends.count(),
            );
        }
        let visit = self.presence.visit;
        if now < visit.until {
            self.tell_tracker(rules, Notice::Visit(self.user, visit), out);
        }
        if !whole.added.is_empty() {
            // The tracker takes an announcement's time as a sign of life.
            let time = if self.is_online(rules, now) { now } else { visit.from };
            self.tell_tracker(rules, Notice::Digest(Digest { time, ..whole }), out);
        }
    }

    #[inline(always)]
    fn tell_tracker(&self, rules: &Rules, notice: Notice, out: &mut Outbox<impl Sink>) {
        // It signals punches even where it lists no peers, and so must know who is there.
        let signals = matches!(notice, Notice::Visit(..))
            && rules.has_punches()
            && rules.peers.shares(self.user);
        if signals || rules.is_tracked(self.user) {
            out.send(NodeId::Tracker, notice);
        }
    }
}
