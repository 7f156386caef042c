//! What a node does with each request that passes its gate.

use std::rc::Rc;
use std::time::Duration;

use futures::StreamExt;
use futures::future::{join, join_all};
use testbed_delivery::{Decision, Digest, EdgeOrders, Fetch, Notice, Reply};
use testbed_model::log::{Record, Refusal, RequestRecord, Sink};
use testbed_model::{NodeId, Request, Video, VideoId};
use testbed_net::{Class, Error, FetchReply, Inbox, Incoming};
use testbed_scenario::ReplayOrder;
use tokio::task::{spawn_local, yield_now};

use super::Actors;
use super::actor::{Actor, Role};
use super::download::Download;
use super::surroundings::Way;
use crate::content::{self, Piece};
use crate::pipe::Tally;
use crate::protocol::{Answer, Call, Cue, Delivery, Member, Want};

/// Replicas that an edge fetches at once.
const PARALLEL_COPIES: usize = 8;

/// Handshakes that a node has under way during start-up.
const PARALLEL_DIALS: usize = 8;
const DIAL_PATIENCE: Duration = Duration::from_secs(10);

type Pieces = Box<dyn Iterator<Item = Piece>>;

impl Actor {
    /// Tasks start in the order in which they are spawned, so a sender's notices keep theirs.
    pub async fn serve(self: Rc<Self>, mut inbox: Inbox<Delivery>, process: Actors) {
        while let Some(incoming) = inbox.next().await {
            if self.world.common.has_faults {
                self.world.catch_up();
            }
            let (Incoming::Call { from, .. } | Incoming::Fetch { from, .. }) = &incoming;
            let Some(sender) = self.world.identify(*from) else { continue };
            let actor = match &incoming {
                Incoming::Call { request: Call::Cue(to, _), .. } => {
                    process.get(to).unwrap_or(&self).clone()
                }
                _ => self.clone(),
            };
            match incoming {
                Incoming::Call { request, reply, .. }
                    if actor.gate().passes_call(sender, &request) =>
                {
                    spawn_local(async move { reply.send(&actor.answer(sender, request).await) });
                }
                Incoming::Fetch { request, reply, .. }
                    if self.gate().passes_want(sender, &request) =>
                {
                    spawn_local(async move {
                        if let Err(error) = actor.upload(request, reply).await {
                            tracing::debug!(to = ?sender, "an upload broke off: {error}");
                        }
                    });
                }
                _ => tracing::debug!(?sender, "a request is turned away"),
            }
        }
    }

    /// The long paths are boxed, so that the task of a digest stays small.
    async fn answer(self: &Rc<Self>, sender: Member, call: Call) -> Answer {
        let rules = self.world.rules();
        match (sender, call) {
            (_, Call::Notice(Notice::Orders(orders))) => {
                Box::pin(self.handle_orders(&orders)).await
            }
            (_, Call::Notice(notice)) => {
                let handled = self.act(Vec::new(), |role, out| match (role, &notice) {
                    (Role::Peer(peer), Notice::Digest(digest)) => {
                        peer.handle_digest(rules, digest, out)
                    }
                    (Role::Tracker(tracker), Notice::Digest(digest)) => {
                        tracker.handle_digest(rules, digest)
                    }
                    (other, _) => other.controller().handle_notice(rules, &notice, out),
                });
                handled.1.await;
            }
            (_, Call::Locate(question)) => {
                return Answer::Holders(self.role.borrow_mut().tracker().locate(rules, &question));
            }
            (_, Call::Holds(object)) => {
                return Answer::Flag(self.role.borrow_mut().edge().holds(object));
            }
            (Member::Node(peer), Call::Settle) => {
                let announcing = self.fills.borrow_mut().remove(&peer);
                join_all(announcing).await;
            }
            (_, Call::Cue(_, cue)) => return Box::pin(self.follow(cue)).await,
            (_, call) => unreachable!("the gate passed {call:?}"),
        }
        Answer::Done
    }

    async fn follow(self: &Rc<Self>, cue: Cue) -> Answer {
        let rules = self.world.rules();
        match cue {
            Cue::Row(request, mail) => {
                self.read_mail(&mail);
                return self.watch(&request).await;
            }
            Cue::Mail(mail) => self.read_mail(&mail),
            Cue::Slot(start) => {
                let (is_waiting, sequel) = self
                    .act(Vec::new(), |role, out| role.controller().begin_slot(rules, start, out));
                sequel.await;
                return Answer::Flag(is_waiting);
            }
            Cue::Digests(time) => {
                let (relayed, sequel) = self.act(Vec::new(), |role, out| {
                    role.peer().exchange_digests(time, out);
                    self.world.common.relays_digests.then(|| out.take_broadcast()).flatten()
                });
                sequel.await;
                return relayed.map_or(Answer::Done, |digest| self.post(digest));
            }
            Cue::Resume { time, friends } => {
                let resumed = self.act(Vec::new(), |role, out| match role {
                    Role::Peer(peer) => peer.resync(rules, time, friends, out),
                    Role::Edge(edge) => edge.resync(rules, time, out),
                    _ => {}
                });
                resumed.1.await;
            }
            Cue::Connect => self.connect().await,
        }
        Answer::Done
    }

    fn read_mail(self: &Rc<Self>, mail: &[Digest]) {
        self.act_quietly(|role, out| {
            mail.iter()
                .for_each(|digest| role.peer().handle_digest(self.world.rules(), digest, out));
        });
    }

    /// Logs the row as soon as the video is here, and returns when all has followed from it.
    async fn watch(self: &Rc<Self>, request: &Request) -> Answer {
        let rules = self.world.rules();
        self.act(Vec::new(), |role, out| role.peer().publish(rules, request, out)).1.await;
        let search = self.role.borrow_mut().peer().begin(rules, request);
        let Download { search, pieces, timing, filled } = self.download(search).await;
        let edge = rules.edge.servers.serving(rules.region(self.id), search.fetch().object.id());
        let mut announced =
            edge.filter(|_| filled).map(|edge| self.tell(NodeId::Edge(edge), &Call::Settle));
        join_all(announced.take_if(|_| self.is_serial())).await;
        let (relayed, sequel) = self.act(pieces, |role, out| {
            let record = role.peer().finish(rules, request, &search, out);
            out.record(&Record::Request(RequestRecord { timing, ..record }));
            self.world.common.relays_digests.then(|| out.take_broadcast()).flatten()
        });
        let answer = relayed.map_or(Answer::Done, |digest| self.post(digest));
        join(sequel, join_all(announced)).await;
        answer
    }

    /// Counts and addresses a digest as if it went to each friend directly.
    fn post(&self, digest: Digest) -> Answer {
        let mut friends = self.role.borrow_mut().peer().friends().to_vec();
        self.tally.borrow_mut().traffic.broadcast(&digest, friends.len());
        friends.retain(|friend| self.world.way(self.id, NodeId::Peer(*friend)) != Way::Closed);
        Answer::Post(digest, friends)
    }

    async fn handle_orders(self: &Rc<Self>, orders: &EdgeOrders) {
        let rules = self.world.rules();
        let (searches, sequel) =
            self.act(Vec::new(), |role, out| role.edge().handle_orders(rules, orders, out));
        let at_once = if self.is_serial() { 1 } else { PARALLEL_COPIES };
        let mut copies =
            futures::stream::iter(searches).map(|search| self.download(search)).buffered(at_once);
        let mut sequels = vec![sequel];
        loop {
            if self.is_serial() {
                join_all(sequels.drain(..)).await;
            }
            let Some(Download { search, pieces, .. }) = copies.next().await else { break };
            sequels
                .push(self.act(pieces, |role, out| role.edge().finish_push(rules, &search, out)).1);
        }
        join_all(sequels).await;
    }

    async fn upload(self: &Rc<Self>, want: Want, to: FetchReply<Delivery>) -> Result<(), Error> {
        let (reply, video, pieces, class) = match want {
            Want::Sample(id) => {
                let (video, _) = self.world.catalogue.get(id.index()).ok_or(Error::Unanswered)?;
                let pieces = self.read(video);
                let reply =
                    if pieces.is_some() { Reply::Served } else { Reply::Refused(Refusal::NotHeld) };
                (reply, video, pieces, None)
            }
            Want::Video(fetch) => {
                let (reply, pieces) = self.admit(&fetch).await;
                (reply, fetch.object.video(), pieces, self.class(&fetch))
            }
        };
        let Some(pieces) = pieces else { return to.send(&reply, &[], None).await };
        let mut body = to.start(&reply, self.world.common.payload.bytes(video.size), class).await?;
        for (number, piece) in pieces.enumerate() {
            if number > 0 {
                yield_now().await;
            }
            body.write(&piece).await?;
        }
        Ok(())
    }

    async fn admit(self: &Rc<Self>, fetch: &Fetch) -> (Reply, Option<Pieces>) {
        let rules = self.world.rules();
        let decision = self.act_quietly(|role, out| match role {
            Role::Peer(peer) => peer.handle_fetch(rules, fetch, out),
            Role::Edge(edge) => edge.handle_fetch(rules, fetch, out),
            _ => Decision::Serve,
        });
        match decision {
            Decision::Serve => (
                Reply::Served,
                Some(self.read(fetch.object.video()).expect("the store has what the cache has")),
            ),
            Decision::Refuse(reason) => (Reply::Refused(reason), None),
            Decision::Fill => Box::pin(self.fill(fetch)).await,
        }
    }

    /// The edge checks the whole video before it passes it on.
    async fn fill(self: &Rc<Self>, fetch: &Fetch) -> (Reply, Option<Pieces>) {
        let search = self.role.borrow_mut().edge().begin_fill(fetch);
        let Download { search, pieces, .. } = self.download(search).await;
        let (reply, sequel) = self.act(pieces.clone(), |role, out| {
            role.edge().finish_fill(self.world.rules(), fetch, &search, out)
        });
        self.fills.borrow_mut().insert(fetch.from, spawn_local(sequel));
        (reply, search.source().map(|_| Box::new(pieces.into_iter()) as Pieces))
    }

    fn read(&self, video: Video) -> Option<Pieces> {
        let common = &self.world.common;
        if self.id == NodeId::Origin {
            let size = common.payload.bytes(video.size);
            return Some(Box::new(content::pieces(common.rules.seed, video.id, size)));
        }
        Some(Box::new(self.store.read(video.id)?.into_iter()))
    }

    /// Where transfers contend, an edge shares its uplink by its reservations.
    fn class(&self, fetch: &Fetch) -> Option<Class> {
        let Role::Edge(edge) = &*self.role.borrow() else { return None };
        let (id, weight) =
            (fetch.object.video().id.0.into(), edge.share(fetch.object.video().id, fetch.time));
        (self.world.common.live.order == ReplayOrder::Paced).then_some(Class { id, weight })
    }

    /// Of two friends or two edges, the later dials.
    async fn connect(&self) {
        let rules = self.world.rules();
        let mut others = vec![NodeId::Origin];
        let reports = rules.edge.controlled || rules.edge.first_copy.is_some();
        others.extend(reports.then_some(NodeId::Controller));
        let asks_for_peers = rules.peer.as_ref().is_some_and(|peer| peer.reach_km.is_some());
        others
            .extend((asks_for_peers || rules.edge.servers.count() > 1).then_some(NodeId::Tracker));
        match &*self.role.borrow() {
            Role::Peer(peer) => {
                others
                    .extend(rules.edge.servers.in_region(rules.region(self.id)).map(NodeId::Edge));
                others.extend(peer.friends().iter().copied().map(NodeId::Peer));
            }
            Role::Edge(_) => {}
            _ => return,
        }
        let dial = |other| self.net.connect(self.world.contact(Member::Node(other)), DIAL_PATIENCE);
        let dials = futures::stream::iter(others.into_iter().filter(|other| *other < self.id));
        // A connection that fails now is dialled again when it is needed.
        dials.map(dial).buffer_unordered(PARALLEL_DIALS).count().await;
    }

    /// The counters since the start. A store that is out of step with its cache ends the run here.
    pub async fn report(&self, flush: bool) -> Tally {
        join_all(self.fills.take().into_values()).await;
        self.store.settle().await;
        let mut cached: Vec<VideoId> =
            self.role.borrow().objects().iter().map(|object| object.video().id).collect();
        cached.sort_unstable();
        assert_eq!(self.store.videos(), cached, "the store and the cache differ");
        if flush {
            self.store.flush();
        }
        let mut tally = self.tally.take();
        tally.link = self.net.take_stats();
        tally
    }
}
