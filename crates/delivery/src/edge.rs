//! A region's edge server: it stores what is pushed or missed, and serves within its budget.

use rustc_hash::FxHashMap;
use testbed_model::log::{
    NodeEvent, NodeRecord, Record, Refusal, Sink, TransferKind, TransferRecord,
};
use testbed_model::{NodeId, RegionId, Time, Video, VideoId};
use testbed_policy::{Cache, Cause, Signal};

use crate::admission::{Admission, Admitted};
use crate::search::Push;
use crate::{
    Digest, EdgeOrders, Effect, Fetch, Notice, Outbox, Reply, Rules, Search, Verdict, shelf,
};

/// One region's edge.
pub struct Edge {
    region: RegionId,
    cache: Cache,
    admission: Admission,
    /// One bit a video: whether it was ever stored here.
    once_held: Vec<u64>,
    /// When each pushed copy arrives. A copy takes its seat at once, and serves only from then.
    arrivals: FxHashMap<VideoId, Time>,
    /// When the last pushed copy arrives: pushes share the edge's downlink, one after another.
    last_arrival: Option<Time>,
}

impl Edge {
    pub(crate) fn new(rules: &Rules, region: RegionId, cache: Cache) -> Self {
        let admission = Admission::new(rules.edge.upload[region.index()], rules.slot);
        Self {
            region,
            cache,
            admission,
            once_held: Vec::new(),
            arrivals: FxHashMap::default(),
            last_arrival: None,
        }
    }

    #[inline]
    fn node(&self) -> NodeId {
        NodeId::Edge(self.region)
    }

    /// What it holds.
    pub fn videos(&self) -> Vec<Video> {
        self.cache.videos().collect()
    }

    /// The answer to a [`crate::Step::Poll`].
    #[inline]
    pub fn holds(&self, video: VideoId) -> bool {
        self.cache.seat(video).is_some()
    }

    /// Reads what a request for `video` will need, as [`Cache::touch`] does.
    #[inline]
    pub fn touch(&self, video: VideoId) -> u32 {
        self.cache.touch(video)
    }

    /// A video's part of this slot's reservations, from 0 to 1: its weight on a saturated uplink.
    pub fn share(&self, video: VideoId, now: Time) -> f64 {
        self.admission.share(video, now)
    }

    /// Decides whether to serve a peer or another edge.
    #[inline]
    pub fn admit(&mut self, rules: &Rules, fetch: &Fetch, log: &mut impl Sink) -> Verdict {
        let (video, now) = (fetch.video, fetch.time);
        let refusal = match self.cache.seat(video.id) {
            Some(_) if self.in_transit(video.id, now) => Refusal::InTransit,
            Some(seat) => match self.charge(fetch) {
                Some(admitted) => {
                    shelf::access(fetch).inspect(|access| self.cache.hit(seat, access));
                    let event = if admitted == Admitted::Reserved {
                        NodeEvent::UploadReserved
                    } else {
                        NodeEvent::Upload
                    };
                    shelf::journal_upload(self.node(), event, fetch, log);
                    return Verdict::Serve;
                }
                None => Refusal::Budget,
            },
            None if rules.edge.fills
                && matches!(fetch.from, NodeId::Peer(user) if rules.homes[user.index()] == self.region)
                && self.charge(fetch).is_some() =>
            {
                return Verdict::Fill;
            }
            None => self.absence(video.id),
        };
        shelf::note_refusal(&mut self.cache, fetch);
        Verdict::Refuse(refusal)
    }

    #[inline]
    fn charge(&mut self, &Fetch { video, time, user, .. }: &Fetch) -> Option<Admitted> {
        match user {
            Some(_) => self.admission.admit(video.id, video.size, time),
            None => self.admission.admit_push(video.id, video.size, time),
        }
    }

    /// Starts to look for a video that a user's `fetch` missed.
    #[inline]
    pub fn begin_fill(&self, fetch: &Fetch) -> Search {
        Search::for_copy(Fetch { from: self.node(), ..*fetch }, self.region)
    }

    /// Ends a fill whose search is done. The user gets the video even if the policy does not keep it.
    #[inline]
    pub fn finish_fill(
        &mut self,
        rules: &Rules,
        fetch: &Fetch,
        search: &Search,
        out: &mut impl Outbox,
    ) -> Reply {
        let reason = self.absence(fetch.video.id);
        let Some(source) = search.source else { return Reply::Refused(reason) };
        self.take_copy(rules, search, source, out);
        shelf::journal_upload(self.node(), NodeEvent::Upload, fetch, out);
        Reply::Filled { source, reason }
    }

    /// Takes the controller's advice, drops what it says, and reserves upload for the rest. Returns
    /// a search for each copy that the edge lacks: drive each, and pass it to [`Self::finish_push`].
    pub fn obey(
        &mut self,
        rules: &Rules,
        orders: &EdgeOrders,
        out: &mut impl Outbox,
    ) -> Vec<Search> {
        let EdgeOrders { time, row, .. } = *orders;
        for &advice in &orders.advice {
            self.cache.observe(&Signal::Advice {
                time,
                advice,
                seat: self.cache.seat(advice.video),
            });
        }
        let mut change = shelf::no_change(self.node(), time);
        for &video in &orders.drops {
            if let Some(seat) = self.cache.seat(video) {
                shelf::journal(change.from, NodeEvent::Evict, self.cache.remove(seat), time, out);
                change.removed.push(video);
            }
        }
        if !change.removed.is_empty() {
            self.publish(rules, &change, out);
        }
        for &(video, weight) in &orders.weights {
            if self.holds(video) {
                self.reserve(video, weight, time, out);
            }
        }
        let storage = rules.edge.storage[self.region.index()].unwrap_or(u64::MAX);
        let wanted = orders
            .copies
            .iter()
            .filter(|copy| copy.video.size <= storage && !self.holds(copy.video.id));
        wanted
            .map(|copy| {
                let (from, video) = (self.node(), copy.video);
                let fetch = Fetch {
                    from,
                    time,
                    video,
                    row,
                    user: None,
                    tree_born: video.born,
                    friend: false,
                };
                let mut search = Search::for_copy(fetch, self.region);
                let crate::Copy { advice, weight, before_row, .. } = *copy;
                search.push = Some(Box::new(Push { advice, weight, before_row }));
                search.polled(rules, &copy.sources);
                search
            })
            .collect()
    }

    /// Ends a push whose search is done.
    pub fn finish_push(&mut self, rules: &Rules, search: &Search, out: &mut impl Outbox) {
        let Some((source, push)) = search.source.zip(search.push.as_deref()) else { return };
        let Fetch { time, video, .. } = search.fetch;
        // A first copy was made before its row, and has arrived by then.
        let arrival =
            push.before_row.is_none().then(|| self.queue_push(rules, source, &search.fetch));
        if self.take_copy(rules, search, source, out) {
            self.arrivals.extend(arrival.map(|arrival| (video.id, arrival)));
            if let Some(weight) = push.weight {
                self.reserve(video.id, weight, time, out);
            }
        }
    }

    /// When a push that is ordered now will have arrived.
    fn queue_push(&mut self, rules: &Rules, source: NodeId, fetch: &Fetch) -> Time {
        let (network, from) = (&rules.network, rules.region(source));
        let rate = network.access(source).up.min(network.access(self.node()).down);
        let rate = network.route(from, self.region).rate.map_or(rate, |limit| limit.min(rate));
        let first_byte = fetch.time + network.rtt(from, self.region);
        if self.last_arrival.is_some_and(|last| last <= fetch.time) {
            self.arrivals.clear();
        }
        let arrival = self.last_arrival.map_or(first_byte, |last| last.max(first_byte))
            + rate.time_for(fetch.video.size);
        self.last_arrival = Some(arrival);
        arrival
    }

    fn reserve(&mut self, video: VideoId, weight: f64, time: Time, log: &mut impl Sink) {
        let bytes = self.admission.reserve(video, weight, time);
        if bytes > 0 {
            log.record(&Record::Node(NodeRecord {
                time,
                node: self.node(),
                event: NodeEvent::Reserve,
                row: None,
                video: None,
                to: None,
                bytes,
            }));
        }
    }

    /// Takes back what its store held at a crash. [`Self::resume`] follows.
    pub fn restore(
        &mut self,
        held: Vec<Video>,
        crashed: Time,
        now: Time,
        row: u32,
        log: &mut impl Sink,
    ) {
        self.admission.forfeit(crashed);
        held.iter().for_each(|video| self.remember(video.id));
        shelf::restore(self.node(), &mut self.cache, held, now, row, log);
    }

    /// Tells the tracker and the controller all that it holds, after messages may have been lost.
    pub fn resume(&mut self, rules: &Rules, now: Time, out: &mut impl Outbox) {
        self.publish(rules, &shelf::whole_digest(self.node(), &self.cache, now), out);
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
        let Fetch { time, video, row, user, .. } = search.fetch;
        let (kind, row, cause) = match search.push.as_deref() {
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
            video: video.id,
            source: (source, rules.region(source)),
            to: self.region,
            bytes: video.size,
            measured: time >= rules.measured_from,
        }));
        let mut change =
            Digest { filled: kind == TransferKind::Fill, ..shelf::no_change(self.node(), time) };
        // In a live run, another copy may have arrived in the meantime.
        let stored = !self.holds(video.id)
            && shelf::store(
                &mut self.cache,
                &shelf::access_for(&search.fetch, cause),
                &mut change,
                out,
            );
        if stored {
            self.remember(video.id);
            self.publish(rules, &change, out);
        }
        stored
    }

    #[inline]
    fn publish(&mut self, rules: &Rules, change: &Digest, out: &mut impl Outbox) {
        for gone in &change.removed {
            self.admission.release(*gone);
            if !self.arrivals.is_empty() {
                self.arrivals.remove(gone);
            }
        }
        if rules.has_other_edges() {
            out.effect(Effect::Send(NodeId::Tracker, Notice::Digest(change.clone())));
        }
        if rules.edge.controlled {
            out.effect(Effect::Send(NodeId::Controller, Notice::Digest(change.clone())));
        }
    }

    #[inline]
    fn in_transit(&self, video: VideoId, now: Time) -> bool {
        self.last_arrival.is_some_and(|last| now < last)
            && self.arrivals.get(&video).is_some_and(|arrival| now < *arrival)
    }

    #[inline]
    fn remember(&mut self, video: VideoId) {
        let word = video.index() / 64;
        if self.once_held.len() <= word {
            self.once_held.resize(word + 1, 0);
        }
        self.once_held[word] |= 1 << (video.0 % 64);
    }

    /// Why a video is not here.
    #[inline]
    fn absence(&self, video: VideoId) -> Refusal {
        let once_held = self
            .once_held
            .get(video.index() / 64)
            .is_some_and(|word| word >> (video.0 % 64) & 1 == 1);
        if once_held { Refusal::Evicted } else { Refusal::NotHeld }
    }
}
