//! An edge server: it stores what is pushed or missed, and serves within its budget.
//!
//! A copy, pushed or missed, is always made the same way. The edge hands its engine a [`Search`],
//! the engine drives it, and the edge finishes it.

use testbed_model::log::{
    NodeEvent, NodeRecord, Record, Refusal, Sink, TransferKind, TransferRecord,
};
use testbed_model::{NodeId, Object, ObjectId, ServerId, Time, VideoId};
use testbed_policy::{Cache, Cause, Signal};

use crate::admission::{Admission, Admitted};
use crate::held_parts::HeldParts;
use crate::message::{Digest, EdgeOrders, Effect, Fetch, Notice, Outbox, Push, Reply};
use crate::object_set::ObjectSet;
use crate::push_queue::PushQueue;
use crate::rules::Rules;
use crate::search::{Decision, Search};
use crate::storage;

/// One edge server.
pub struct Edge {
    id: ServerId,
    cache: Cache,
    admission: Admission,
    once_held: ObjectSet,
    parts: HeldParts,
    pushes: PushQueue,
}

impl Edge {
    pub(crate) fn new(rules: &Rules, id: ServerId, cache: Cache) -> Self {
        let admission = Admission::new(rules.edge.upload[id.region().index()], rules.slot);
        Self {
            id,
            cache,
            admission,
            once_held: ObjectSet::default(),
            parts: HeldParts::default(),
            pushes: PushQueue::default(),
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

    /// The answer to a [`crate::Step::Poll`].
    #[inline]
    pub fn holds(&self, object: ObjectId) -> bool {
        self.cache.seat(object).is_some()
    }

    /// A video's part of this slot's reservations, from 0 to 1: its weight on a saturated uplink.
    pub fn share(&self, video: VideoId, now: Time) -> f64 {
        self.admission.share(video, now)
    }

    /// Decides whether to serve a peer or another edge.
    #[inline]
    pub fn handle_fetch(&mut self, rules: &Rules, fetch: &Fetch, log: &mut impl Sink) -> Decision {
        let object = fetch.object.id();
        let refusal = match self.cache.seat(object) {
            Some(_) if self.pushes.is_in_transit(object, fetch.time) => Refusal::InTransit,
            Some(seat) => match self.charge(fetch) {
                Some(admitted) => {
                    storage::access(fetch).inspect(|access| self.cache.hit(seat, access));
                    let event = match admitted {
                        Admitted::Reserved => NodeEvent::UploadReserved,
                        Admitted::Spare => NodeEvent::Upload,
                    };
                    storage::journal_upload(self.node(), event, fetch, log);
                    return Decision::Serve;
                }
                None => Refusal::Budget,
            },
            None if rules.may_fill(self.node(), fetch) && self.charge(fetch).is_some() => {
                return Decision::Fill;
            }
            None => self.absence(object),
        };
        storage::note_refusal(&mut self.cache, fetch);
        Decision::Refuse(refusal)
    }

    #[inline]
    fn charge(&mut self, &Fetch { object, time, user, .. }: &Fetch) -> Option<Admitted> {
        let video = object.video().id;
        match user {
            Some(_) => self.admission.admit(video, object.size(), time),
            None => self.admission.admit_push(video, object.size(), time),
        }
    }

    /// Starts to look for what a user's `fetch` missed.
    #[inline]
    pub fn begin_fill(&self, fetch: &Fetch) -> Search {
        Search::of_edge(Fetch { from: self.node(), ..*fetch }, self.id)
    }

    /// The reply with which it begins to pass on the bytes of a fill, before they have all come.
    pub fn pass_on(&self, fetch: &Fetch, source: NodeId) -> Reply {
        Reply::Filled { source, reason: self.absence(fetch.object.id()) }
    }

    /// Ends a fill whose search is done. The user gets the object even if the policy does not keep it.
    #[inline]
    pub fn finish_fill(
        &mut self,
        rules: &Rules,
        fetch: &Fetch,
        search: &Search,
        out: &mut impl Outbox,
    ) -> Reply {
        let reason = self.absence(fetch.object.id());
        let Some(source) = search.source() else { return Reply::Refused(reason) };
        self.take_copy(rules, search, source, out);
        storage::journal_upload(self.node(), NodeEvent::Upload, fetch, out);
        Reply::Filled { source, reason }
    }

    /// Takes the controller's advice, drops what it says, and reserves upload for the rest. Returns
    /// a search for each copy that the edge lacks, for [`Self::finish_push`].
    pub fn handle_orders(
        &mut self,
        rules: &Rules,
        orders: &EdgeOrders,
        out: &mut impl Outbox,
    ) -> Vec<Search> {
        let EdgeOrders { time, row, .. } = *orders;
        for &advice in &orders.advice {
            let whole = (!self.parts.has(advice.video)).then(|| ObjectId::whole(advice.video));
            for object in self.parts.of(advice.video).chain(whole) {
                self.cache.observe(&Signal::Advice { time, advice, seat: self.cache.seat(object) });
            }
        }
        let mut change = Digest::empty(self.node(), time);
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
        let storage = rules.edge.storage[self.id.region().index()].unwrap_or(u64::MAX);
        let is_wanted =
            |push: &&Push| push.object.size() <= storage && !self.holds(push.object.id());
        let search = |push: &Push| {
            let object = push.object;
            let tree_born = object.video().born;
            let fetch = Fetch {
                from: self.node(),
                time,
                object,
                row,
                user: None,
                tree_born,
                friend: false,
            };
            Search::of_push(rules, fetch, self.id, push)
        };
        orders.pushes.iter().filter(is_wanted).map(search).collect()
    }

    /// Ends a push whose search is done.
    pub fn finish_push(&mut self, rules: &Rules, search: &Search, out: &mut impl Outbox) {
        let Some((source, push)) = search.source().zip(search.push()) else { return };
        let fetch = search.fetch();
        // A first copy was made before its row, and has arrived by then.
        let arrival = push.before_row.is_none().then(|| self.pushes.enqueue(rules, source, fetch));
        if self.take_copy(rules, search, source, out) {
            arrival.inspect(|arrival| self.pushes.expect(fetch.object.id(), *arrival));
            push.weight
                .inspect(|weight| self.reserve(fetch.object.video().id, *weight, fetch.time, out));
        }
    }

    fn reserve(&mut self, video: VideoId, weight: f64, time: Time, log: &mut impl Sink) {
        let bytes = self.admission.reserve(video, weight, time);
        if bytes > 0 {
            let (node, event) = (self.node(), NodeEvent::Reserve);
            log.record(&Record::Node(NodeRecord {
                time,
                node,
                event,
                row: None,
                video: None,
                part: None,
                to: None,
                bytes,
            }));
        }
    }

    /// Takes back what its store held at a crash. [`Self::resync`] follows.
    pub fn restore(
        &mut self,
        held: Vec<Object>,
        crashed: Time,
        now: Time,
        row: u32,
        log: &mut impl Sink,
    ) {
        self.admission.forfeit(crashed);
        held.iter().for_each(|object| self.once_held.insert(object.id()));
        storage::restore(self.node(), &mut self.cache, held, now, row, log);
    }

    /// Tells the tracker and the controller all that it holds, after messages may have been lost.
    pub fn resync(&mut self, rules: &Rules, now: Time, out: &mut impl Outbox) {
        self.announce(rules, &Digest::whole(self.node(), now, self.cache.objects()), out);
    }

    /// Logs a copy that has arrived, and offers it to the cache. Returns whether it was stored.
    #[inline]
    fn take_copy(
        &mut self,
        rules: &Rules,
        search: &Search,
        source: NodeId,
        out: &mut impl Outbox,
    ) -> bool {
        let Fetch { time, object, row, user, .. } = *search.fetch();
        let (kind, row, cause) = match search.push() {
            None => (TransferKind::Fill, Some(row), user.map_or(Cause::Own, Cause::User)),
            Some(&Push { advice, before_row: None, .. }) => {
                (TransferKind::Push, None, Cause::Push(advice))
            }
            Some(&Push { advice, before_row, .. }) => {
                (TransferKind::FirstCopy, before_row, Cause::Push(advice))
            }
        };
        out.record(&Record::Transfer(TransferRecord {
            time,
            kind,
            row,
            video: object.video().id,
            part: object.id().part(),
            source: rules.endpoint(source),
            to: self.id.region(),
            bytes: object.size(),
            measured: time >= rules.measured_from,
        }));
        let mut change =
            Digest { filled: kind == TransferKind::Fill, ..Digest::empty(self.node(), time) };
        // In a live run, another copy may have arrived in the meantime.
        let stored = !self.holds(object.id())
            && storage::store(
                &mut self.cache,
                &storage::access_for(search.fetch(), cause),
                &mut change,
                out,
            );
        if stored {
            self.once_held.insert(object.id());
            self.announce(rules, &change, out);
        }
        stored
    }

    #[inline]
    fn announce(&mut self, rules: &Rules, change: &Digest, out: &mut impl Outbox) {
        if rules.video.is_some() {
            self.parts.apply(change);
        }
        for &gone in &change.removed {
            self.pushes.forget(gone);
            if !self.parts.has(gone.video()) {
                self.admission.release(gone.video());
            }
        }
        if rules.has_several_edges() {
            out.effect(Effect::Send(NodeId::Tracker, Notice::Digest(change.clone())));
        }
        if rules.edge.controlled {
            out.effect(Effect::Send(NodeId::Controller, Notice::Digest(change.clone())));
        }
    }

    /// Why an object is not here.
    #[inline]
    fn absence(&self, object: ObjectId) -> Refusal {
        if self.once_held.contains(object) { Refusal::Evicted } else { Refusal::NotHeld }
    }
}
