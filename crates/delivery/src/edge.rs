//! A caching server: it stores what is pushed or missed, and serves within its budget. Shields and
//! dedicated peers are edges that deal with the controller only if its policy places on them.
//!
//! A copy, pushed or missed, is always made the same way. The edge hands its node a [`Search`],
//! the node drives it, and the edge finishes it.

use rustc_hash::FxHashSet;
use testbed_model::log::{NodeEvent, NodeRecord, Record, Refusal, Sink, TransferKind};
use testbed_model::{NodeId, Object, ObjectId, ServerId, ServerKind, Time, VideoId};
use testbed_policy::{Cache, Cause, Signal};

use crate::admission::{Admission, Admitted};
use crate::expiry::Expiry;
use crate::held_parts::HeldParts;
use crate::message::{Digest, EdgeOrders, Fetch, Notice, Push, Reply};
use crate::object_set::ObjectSet;
use crate::outbox::Outbox;
use crate::push_queue::{self, PushQueue};
use crate::rules::Rules;
use crate::search::{Decision, Found, Search, Upstream};
use crate::storage;
use crate::uplink::Uplink;

/// One edge server.
pub struct Edge {
    id: ServerId,
    cache: Cache,
    admission: Admission,
    uplink: Uplink,
    once_held: ObjectSet,
    parts: HeldParts,
    pushes: PushQueue,
    /// What has missed before, where that decides admission.
    missed: ObjectSet,
    /// The fills under way, where misses coalesce.
    filling: FxHashSet<ObjectId>,
    expiry: Expiry,
    /// What has expired since its last digest.
    unannounced: Vec<ObjectId>,
}

impl Edge {
    pub(crate) fn new(rules: &Rules, id: ServerId, cache: Cache) -> Self {
        let admission = Admission::new(rules.edge.limits(id).1, rules.slot);
        Self {
            id,
            cache,
            admission,
            uplink: Uplink::default(),
            once_held: ObjectSet::default(),
            parts: HeldParts::default(),
            pushes: PushQueue::default(),
            missed: ObjectSet::default(),
            filling: FxHashSet::default(),
            expiry: Expiry::default(),
            unannounced: Vec::new(),
        }
    }

    #[inline]
    fn node(&self) -> NodeId {
        NodeId::Edge(self.id)
    }

    /// What it holds.
    #[inline]
    pub fn cache(&self) -> &Cache {
        &self.cache
    }

    /// Whether it has an object, for those who cannot ask the tracker.
    #[inline]
    pub fn holds(&self, object: ObjectId) -> bool {
        self.cache.seat(object).is_some()
    }

    /// A video's part of this slot's reservations, from 0 to 1: its weight on a saturated uplink.
    pub fn share(&self, video: VideoId, now: Time) -> f64 {
        self.admission.share(video, now)
    }

    /// Whether its budget or its uplink could make it turn a request away `now`.
    #[inline(always)]
    pub(crate) fn may_refuse(&mut self, rules: &Rules, now: Time, log: &mut impl Sink) -> bool {
        self.expire(now, log);
        self.admission.is_limited() || self.uplink.is_full(rules, now)
    }

    /// Decides whether to serve a peer or another edge.
    #[inline(always)]
    pub(crate) fn handle_fetch(
        &mut self,
        rules: &Rules,
        fetch: &Fetch,
        log: &mut impl Sink,
    ) -> Decision {
        self.expire(fetch.time, log);
        let object = fetch.object.id();
        let may_fill = rules.may_fill(self.node(), fetch);
        let refusal = match self.cache.seat(object) {
            Some(_) if self.pushes.is_in_transit(object, fetch.time) => Refusal::InTransit,
            seat if (seat.is_some() || may_fill) && self.uplink.is_full(rules, fetch.time) => {
                Refusal::Busy
            }
            Some(seat) => match self.charge(rules, fetch) {
                Some(admitted) => {
                    storage::access(fetch).inspect(|access| self.cache.hit(seat, access));
                    let event = match admitted {
                        Admitted::Reserved => NodeEvent::UploadReserved,
                        Admitted::Spare => NodeEvent::Upload,
                    };
                    storage::journal_upload(self.node(), event, fetch, log);
                    return Decision::Serve(
                        self.expiry.of(object).map_or(Reply::Served, Reply::ServedUntil),
                    );
                }
                None => Refusal::Budget,
            },
            None if may_fill && self.charge(rules, fetch).is_some() => {
                let is_first = !rules.edge.coalesces || self.filling.insert(object);
                if !is_first {
                    // The copy on its way has been asked for twice now.
                    self.missed.insert(object);
                }
                return if is_first { Decision::Fill } else { Decision::Wait };
            }
            // The asker will be back if nobody else has it, and the policy hears of it then.
            None if fetch.cached_only => return Decision::Refuse(self.absence(object)),
            None => self.absence(object),
        };
        storage::note_refusal(&mut self.cache, fetch);
        Decision::Refuse(refusal)
    }

    #[inline(always)]
    fn charge(
        &mut self,
        rules: &Rules,
        &Fetch { object, bytes, time, user, .. }: &Fetch,
    ) -> Option<Admitted> {
        let video = object.video().id;
        let admitted = match user {
            Some(_) => self.admission.admit(video, bytes, time),
            None => self.admission.admit_push(video, bytes, time),
        }?;
        self.uplink.add(rules, self.node(), bytes);
        Some(admitted)
    }

    /// Drops the copies whose time is up. Others hear of it with the next digest.
    #[inline(always)]
    fn expire(&mut self, now: Time, log: &mut impl Sink) {
        if self.expiry.is_due(now) {
            self.drop_expired(now, log);
        }
    }

    #[cold]
    fn drop_expired(&mut self, now: Time, log: &mut impl Sink) {
        while let Some(object) = self.expiry.pop(now) {
            if let Some(seat) = self.cache.seat(object) {
                storage::journal(self.node(), NodeEvent::Evict, self.cache.remove(seat), now, log);
                self.unannounced.push(object);
            }
        }
    }

    /// Adds what has expired to a digest.
    #[inline(always)]
    fn add_expired(&mut self, digest: &mut Digest) {
        if !self.unannounced.is_empty() {
            digest.removed.extend(self.unannounced.drain(..));
        }
    }

    /// Starts to look for all of the object that a `fetch` missed.
    #[inline]
    pub(crate) fn begin_fill(&self, rules: &Rules, fetch: &Fetch) -> Search {
        Search::of_server(rules, fetch.fill_by(self.node()), self.id)
    }

    /// The reply with which it passes on the bytes of a fill. It may begin before they have all come.
    #[inline]
    pub(crate) fn pass_on(&self, fetch: &Fetch, upstream: Upstream) -> Reply {
        let Upstream { source, edge_refusal, expires } = upstream;
        let own = (self.id.kind() == ServerKind::Edge).then(|| self.absence(fetch.object.id()));
        Reply::Filled { source, reason: own.or(edge_refusal), expires }
    }

    /// Ends a fill whose search is done. The asker gets the object even if the policy does not keep it.
    #[inline(always)]
    pub(crate) fn finish_fill(
        &mut self,
        rules: &Rules,
        fetch: &Fetch,
        found: Option<Found>,
        out: &mut Outbox<impl Sink>,
    ) -> Reply {
        let object = fetch.object.id();
        if rules.edge.coalesces {
            self.filling.remove(&object);
        }
        let Some(found) = found else { return Reply::Refused(self.absence(object)) };
        let reply = self.pass_on(fetch, found.upstream);
        self.take_copy(rules, found, None, out);
        storage::journal_upload(self.node(), NodeEvent::Upload, fetch, out);
        reply
    }

    /// Notes a fetch that has waited for another's fill, and gets its `reply`.
    pub(crate) fn finish_wait(&mut self, fetch: &Fetch, reply: Reply, log: &mut impl Sink) {
        if matches!(reply, Reply::Filled { .. }) {
            if let Some((seat, access)) =
                self.cache.seat(fetch.object.id()).zip(storage::access(fetch))
            {
                self.cache.hit(seat, &access);
            }
            storage::journal_upload(self.node(), NodeEvent::Upload, fetch, log);
        }
    }

    /// Takes the controller's advice, drops what it says, and reserves upload for the rest. Returns
    /// a search for each copy that the edge lacks, for [`Self::finish_push`].
    pub(crate) fn handle_orders(
        &mut self,
        rules: &Rules,
        orders: &EdgeOrders,
        out: &mut Outbox<impl Sink>,
    ) -> Vec<Search> {
        let time = orders.time;
        self.expire(time, out);
        for &advice in &orders.advice {
            self.parts.advise(advice);
            let whole = (!self.parts.has(advice.video)).then(|| ObjectId::whole(advice.video));
            for object in self.parts.of(advice.video).chain(whole) {
                self.cache.observe(&Signal::Advice { time, advice, seat: self.cache.seat(object) });
            }
        }
        let mut change = Digest::empty(self.node(), time);
        self.add_expired(&mut change);
        for object in orders.drops.iter().flat_map(|id| self.parts.of(id.video()).chain([*id])) {
            if let Some(seat) = self.cache.seat(object) {
                storage::journal(change.from, NodeEvent::Evict, self.cache.remove(seat), time, out);
                change.removed.push(object);
            }
        }
        if !change.removed.is_empty() {
            self.announce(rules, &change, out);
        }
        for &(video, weight) in &orders.weights {
            if self.holds(ObjectId::whole(video)) || self.parts.has(video) {
                self.reserve(video, weight, time, out);
            }
        }
        self.pushes.begin(rules, self.node(), &self.cache, orders, out)
    }

    /// Ends a push whose search is done.
    pub(crate) fn finish_push(
        &mut self,
        rules: &Rules,
        search: &Search,
        out: &mut Outbox<impl Sink>,
    ) {
        self.pushes.end(search);
        let Some((found, push)) = search.found().zip(search.push()) else { return };
        let fetch = search.fetch();
        // A first copy was made before its row, and has arrived by then.
        let arrival =
            push.before_row.is_none().then(|| self.pushes.enqueue(rules, search.sender(), fetch));
        if self.take_copy(rules, found, arrival, out) {
            arrival.inspect(|arrival| self.pushes.expect(fetch.object.id(), *arrival));
            push.weight
                .inspect(|weight| self.reserve(fetch.object.video().id, *weight, fetch.time, out));
        }
    }

    fn reserve(&mut self, video: VideoId, weight: f64, time: Time, log: &mut impl Sink) {
        let bytes = self.admission.reserve(video, weight, time);
        if bytes > 0 {
            let record = NodeRecord::new(time, self.node(), NodeEvent::Reserve);
            log.record(&Record::Node(NodeRecord { bytes, ..record }));
        }
    }

    /// When each of its copies expires, if they do. A store keeps this with them.
    pub(crate) fn expiries(&self) -> Vec<(ObjectId, Time)> {
        self.cache
            .objects()
            .filter_map(|copy| Some((copy.id(), self.expiry.of(copy.id())?)))
            .collect()
    }

    /// What it has taken on to send.
    #[inline]
    pub fn uplink(&self) -> Uplink {
        self.uplink
    }

    /// Takes back what its store held at a crash. [`Self::resync`] follows.
    pub(crate) fn restore(
        &mut self,
        held: Vec<Object>,
        expiries: &[(ObjectId, Time)],
        crashed: Time,
        now: Time,
        row: u32,
        log: &mut impl Sink,
    ) {
        self.admission.forfeit(crashed);
        held.iter().for_each(|object| self.once_held.insert(object.id()));
        expiries.iter().for_each(|(object, end)| self.expiry.insert(*object, *end));
        storage::restore(self.node(), &mut self.cache, held, now, row, log);
    }

    /// Tells the tracker and the controller all that it holds, after messages may have been lost.
    pub(crate) fn resync(&mut self, rules: &Rules, now: Time, out: &mut Outbox<impl Sink>) {
        self.unannounced.clear();
        self.announce(rules, &Digest::whole(self.node(), now, self.cache.objects()), out);
    }

    /// Logs a copy that has arrived, and offers it to the cache. Returns whether it was stored.
    #[inline(always)]
    fn take_copy(
        &mut self,
        rules: &Rules,
        found: Found,
        arrival: Option<Time>,
        out: &mut Outbox<impl Sink>,
    ) -> bool {
        let Fetch { time, object, row, user, .. } = *found.fetch;
        let (kind, row, cause) = match found.push {
            // A shield may fill for a push, which serves no row.
            None => {
                (TransferKind::Fill, user.map(|_| row), user.map_or(Cause::Push(None), Cause::User))
            }
            Some(&Push { advice, before_row: None, .. }) => {
                (TransferKind::Push, None, Cause::Push(advice))
            }
            Some(&Push { advice, before_row, .. }) => {
                (TransferKind::FirstCopy, before_row, Cause::Push(advice))
            }
        };
        out.record(&Record::Transfer(push_queue::transfer(rules, found, kind, row, arrival)));
        let mut change = Digest::empty(self.node(), time);
        change.filled = kind == TransferKind::Fill;
        self.add_expired(&mut change);
        // In a live run, another copy may have arrived in the meantime.
        let stored = !self.holds(object.id())
            && (kind != TransferKind::Fill || self.admits(rules, object.id()))
            && storage::store(
                &mut self.cache,
                &storage::access_for(found.fetch, cause),
                &mut change,
                out,
            );
        if stored {
            self.once_held.insert(object.id());
            if let Some(life) = rules.edge.expiry {
                self.expiry.insert(object.id(), found.upstream.expires.unwrap_or(time + life));
            }
        }
        if stored || !change.removed.is_empty() {
            self.announce(rules, &change, out);
        }
        if stored && !object.id().is_whole() {
            self.advise_part(object.id(), cause, time);
        }
        stored
    }

    /// The controller advises on a video once, and not on each part that comes.
    fn advise_part(&mut self, part: ObjectId, cause: Cause, time: Time) {
        if let Cause::Push(Some(advice)) = cause {
            self.parts.advise(advice);
        } else if let Some(advice) = self.parts.advice(part.video()) {
            self.cache.observe(&Signal::Advice { time, advice, seat: self.cache.seat(part) });
        }
    }

    /// Whether a fill is offered to the cache.
    #[inline]
    fn admits(&mut self, rules: &Rules, object: ObjectId) -> bool {
        if !rules.edge.admits_on_second || self.id.kind() != ServerKind::Edge {
            return true;
        }
        let is_known = self.missed.contains(object) || self.once_held.contains(object);
        self.missed.insert(object);
        is_known
    }

    #[inline(always)]
    fn announce(&mut self, rules: &Rules, change: &Digest, out: &mut Outbox<impl Sink>) {
        // Only orders ask which parts of a video it has.
        if rules.has_parts() && (rules.edge.controlled || rules.edge.first_copy.is_some()) {
            self.parts.apply(change);
        }
        for &gone in &change.removed {
            self.pushes.forget(gone);
            if !self.parts.has(gone.video()) {
                self.admission.release(gone.video());
            }
        }
        if self.id.kind() == ServerKind::Edge && rules.sources.asks_other_edges() {
            out.send(NodeId::Tracker, Notice::Digest(change.clone()));
        }
        if rules.edge.controlled && rules.edge.targets.has(self.node()) {
            out.send(NodeId::Controller, Notice::Digest(change.clone()));
        }
    }

    /// Why an object is not here.
    #[inline]
    fn absence(&self, object: ObjectId) -> Refusal {
        if self.once_held.contains(object) { Refusal::Evicted } else { Refusal::NotHeld }
    }
}
