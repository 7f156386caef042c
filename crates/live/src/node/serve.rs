//! What a node does with each request that it is allowed to take.

use std::collections::BTreeMap;
use std::rc::Rc;

use futures::future::{join, join_all};
use futures::{FutureExt, StreamExt};
use testbed_delivery::{Digest, EdgeOrders, Effect, Notice, Search};
use testbed_model::log::{Playback, Record, RequestRecord, Sink};
use testbed_model::{NodeId, Request};
use testbed_net::{Inbox, Incoming, runtime};
use testbed_scenario::{Payload, ReplayOrder};

use super::download::Download;
use super::notify::Settled;
use super::role::{Output, Role};
use super::state::Node;
use crate::protocol::{Answer, Call, Command, Member, Messages};

/// Handshakes that a node has under way during start-up.
const PARALLEL_DIALS: usize = 8;

/// The nodes of a process.
pub type Nodes = Rc<BTreeMap<NodeId, Rc<Node>>>;

impl Node {
    /// Tasks start in the order in which they are spawned, so a sender's notices keep theirs.
    pub async fn serve(self: Rc<Self>, mut inbox: Inbox<Messages>, process: Nodes) {
        while let Some(incoming) = inbox.next().await {
            let (Incoming::Call { from, .. } | Incoming::Fetch { from, .. }) = &incoming;
            let Some(sender) = self.shared.identify(*from) else { continue };
            let node = match &incoming {
                Incoming::Call { request: Call::Command(to, _), .. } => {
                    process.get(to).unwrap_or(&self).clone()
                }
                _ => self.clone(),
            };
            match incoming {
                Incoming::Call { request, reply, .. }
                    if node.validator().passes_call(sender, &request) =>
                {
                    let busy = node.activity.begin();
                    runtime::spawn_local(async move {
                        reply.send(&node.answer(sender, request).await);
                        drop(busy);
                    });
                }
                Incoming::Fetch { request, reply, .. }
                    if node.validator().passes_want(sender, &request) =>
                {
                    runtime::spawn_local(async move {
                        if let Err(error) = node.upload(request, reply).await {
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
        match (sender, call) {
            (_, Call::Notice(Notice::Orders(orders))) => {
                Box::pin(self.handle_orders(&orders)).await
            }
            (_, Call::Notice(notice)) => self.handle_notice(notice).await,
            (_, Call::Locate(question)) => {
                let holders = self.role.borrow_mut().tracker().locate(self.rules(), &question);
                return Answer::Holders(holders);
            }
            (_, Call::Holds(object)) => {
                return Answer::Flag(self.role.borrow_mut().edge().holds(object));
            }
            (Member::Node(peer), Call::Settle) => {
                let announced = self.fills.borrow_mut().remove(&peer);
                join_all(announced).await;
            }
            (_, Call::Command(_, command)) => return Box::pin(self.handle_command(command)).await,
            (_, call) => unreachable!("the validator passed {call:?}"),
        }
        Answer::Done
    }

    async fn handle_notice(self: &Rc<Self>, mut notice: Notice) {
        let rules = self.rules();
        self.slot_start.get().into_iter().for_each(|start| notice.not_before(start));
        let ((), effects) = self.step_and_journal(None, |role, out| match (role, &notice) {
            (Role::Peer(peer), Notice::Digest(digest)) => peer.handle_digest(rules, digest, out),
            (Role::Tracker(tracker), _) => tracker.handle_notice(rules, &notice),
            (other, _) => other.controller().handle_notice(rules, &notice, out),
        });
        match (&notice, &effects[..]) {
            (Notice::NewVideo(request), [Effect::Send(edge, _)])
                if rules.edge.controlled && self.order() == ReplayOrder::Causal =>
            {
                let earlier = self.first_copies.borrow_mut().enqueue(*edge, request.row);
                // The earlier row's report may have been lost.
                runtime::timeout(self.shared.config.timeouts.silence, join_all(earlier)).await;
            }
            (Notice::Answered(request, _), _) => {
                self.first_copies.borrow_mut().handle_report(request.row)
            }
            _ => {}
        }
        self.send(effects).await;
    }

    async fn handle_orders(self: &Rc<Self>, orders: &EdgeOrders) {
        let rules = self.rules();
        let is_serial = self.order() == ReplayOrder::Serial;
        let (searches, settled) =
            self.step(None, |role, out| role.edge().handle_orders(rules, orders, out));
        let downloads = futures::stream::iter(searches).map(|search| self.download(search));
        let mut downloads = downloads.buffered(if is_serial { 1 } else { Search::PARALLEL_PUSHES });
        let mut unsettled = vec![settled];
        loop {
            if is_serial {
                join_all(unsettled.drain(..)).await;
            }
            let Some(Download { search, pieces, .. }) = downloads.next().await else { break };
            unsettled.push(
                self.step(pieces, |role, out| role.edge().finish_push(rules, &search, out)).1,
            );
        }
        join_all(unsettled).await;
    }

    async fn handle_command(self: &Rc<Self>, command: Command) -> Answer {
        let rules = self.rules();
        let (answer, settled) = match command {
            Command::Row(request, relayed) => {
                self.take_relayed(&relayed);
                self.watch(&request).await
            }
            Command::Watch(request, view) => return self.view(request, &view).await,
            Command::Segment { request, part, is_new } => {
                return self.play(request, part, is_new).await;
            }
            Command::Relayed(relayed) => {
                self.take_relayed(&relayed);
                return Answer::Done;
            }
            Command::Slot(start) => {
                self.slot_start.set(Some(start));
                self.step(None, |role, out| {
                    Answer::Flag(role.controller().begin_slot(rules, start, out))
                })
            }
            Command::ExchangeDigests(time) => self.step(None, |role, out| {
                role.peer().exchange_digests(time, out);
                self.relay_broadcast(role, out)
            }),
            Command::Heartbeat(time) => self.step(None, |role, out| {
                role.peer().heartbeat(rules, time, out);
                Answer::Done
            }),
            Command::Resync { time, friends } => self.step(None, |role, out| {
                match role {
                    Role::Peer(peer) => peer.resync(rules, time, friends, out),
                    Role::Edge(edge) => edge.resync(rules, time, out),
                    _ => {}
                }
                Answer::Done
            }),
            Command::Connect => {
                self.connect().await;
                return Answer::Done;
            }
        };
        match self.order() {
            ReplayOrder::Paced => self.in_background(settled),
            ReplayOrder::Serial | ReplayOrder::Causal => settled.await,
        }
        answer
    }

    fn take_relayed(&self, digests: &[Digest]) {
        self.step_quietly(|role, out| {
            digests.iter().for_each(|digest| role.peer().handle_digest(self.rules(), digest, out));
        });
    }

    /// Gets the video for the peer's user, and logs the row as soon as it is here.
    async fn watch(self: &Rc<Self>, request: &Request) -> (Answer, Settled) {
        let rules = self.rules();
        self.step(None, |role, out| role.peer().publish(rules, request, out)).1.await;
        let search = self.role.borrow_mut().peer().begin(rules, request);
        let asked = runtime::now();
        let Download { search, pieces, timing, playback, .. } = self.download(search).await;
        let config = &self.shared.config;
        let given_up = search.source().is_none().then(|| Playback {
            startup_ms: (runtime::now() - asked).as_secs_f32() * 1e3,
            stalls: 1,
            stalled_ms: config.live.bit_rate.time_for(request.video.size).millis() as f32,
        });
        let playback = playback.or(given_up).filter(|_| config.payload == Payload::Full);
        let mut announced = self.settle(&search);
        join_all(announced.take_if(|_| self.order() == ReplayOrder::Serial)).await;
        let (answer, settled) = self.step(pieces, |role, out| {
            let record = role.peer().finish(rules, request, &search, out);
            out.record(&Record::Request(RequestRecord { timing, playback, ..record }));
            self.relay_broadcast(role, out)
        });
        (answer, join(settled, join_all(announced)).map(drop).boxed_local())
    }

    /// Where digests are relayed, takes the step's own out for the replayer. It is counted as if it
    /// went to each friend directly.
    fn relay_broadcast(&self, role: &mut Role, out: &mut Output) -> Answer {
        let relayed = self.shared.config.relays_digests.then(|| out.take_broadcast());
        let Some(digest) = relayed.flatten() else { return Answer::Done };
        let friends = role.peer().friends().to_vec();
        self.counters.borrow_mut().traffic.broadcast(&digest, friends.len());
        Answer::Relay(digest, friends)
    }

    /// Of two friends or two edges, the later dials.
    async fn connect(&self) {
        let rules = self.rules();
        let mut others = vec![NodeId::Origin];
        let reports = rules.edge.controlled || rules.edge.first_copy.is_some();
        others.extend(reports.then_some(NodeId::Controller));
        let asks_for_peers = rules.peer.as_ref().is_some_and(|peer| peer.reach_km.is_some());
        others.extend(
            (asks_for_peers || rules.sources.asks_other_edges()).then_some(NodeId::Tracker),
        );
        match &*self.role.borrow() {
            Role::Peer(peer) => {
                let servers = &rules.edge.servers;
                let own =
                    servers.all().filter(|server| servers.is_own(*server, rules.region(self.id)));
                others.extend(own.map(NodeId::Edge));
                others.extend(peer.friends().iter().copied().map(NodeId::Peer));
            }
            Role::Edge(_) => {}
            _ => return,
        }
        let dial =
            |other| self.net.connect(self.contact(other), self.shared.config.timeouts.silence);
        let dials = futures::stream::iter(others.into_iter().filter(|other| *other < self.id));
        // A connection that fails now is dialled again when it is needed.
        dials.map(dial).buffer_unordered(PARALLEL_DIALS).count().await;
    }
}
