//! Answers a fetch: from the store, after a fill, or at the origin from the video's seed.

use std::rc::Rc;

use bytes::Bytes;
use futures::channel::mpsc::{self, UnboundedSender};
use futures::channel::oneshot;
use futures::future::{join, join_all};
use futures::{FutureExt, StreamExt};
use testbed_delivery::{Decision, Fetch, Reply, Search, Upstream};
use testbed_model::log::Refusal;
use testbed_model::{NodeId, Object, ObjectId, ServerKind};
use testbed_net::{Class, Error, FetchReply, runtime};
use testbed_scenario::ReplayOrder;

use super::download::Download;
use super::role::Role;
use super::state::Node;
use crate::content::{self, Piece, Pieces};
use crate::protocol::{Call, Messages, Want};

/// A fill's reply, and its bytes unless that is a refusal.
pub type Filled = (Reply, Option<Pieces>);

type Body = Box<dyn Iterator<Item = Piece>>;

fn body_of(pieces: Pieces) -> Body {
    Box::new((0..pieces.len()).map(move |number| pieces[number].clone()))
}

impl Node {
    pub async fn upload(
        self: &Rc<Self>,
        want: Want,
        to: FetchReply<Messages>,
    ) -> Result<(), Error> {
        let to = to.waiting(self.shared.config.timeouts.silence);
        let (reply, object, body, class) = match want {
            Want::Sample(id) => {
                let (object, _) =
                    self.shared.listing(ObjectId::whole(id)).ok_or(Error::Unanswered)?;
                let body = self.read(object);
                let reply =
                    if body.is_some() { Reply::Served } else { Reply::Refused(Refusal::NotHeld) };
                (reply, object, body, None)
            }
            Want::Video(fetch) => {
                let (reply, body) = match self.decide(&fetch) {
                    Decision::Serve(reply) => {
                        (reply, Some(self.read(fetch.object).ok_or(Error::Unanswered)?))
                    }
                    Decision::Refuse(reason) => (Reply::Refused(reason), None),
                    Decision::Fill if self.rules().video.is_some() => {
                        return Box::pin(self.pass_on(&fetch, to)).await;
                    }
                    Decision::Wait => {
                        let (reply, pieces) = Box::pin(self.await_fill(&fetch)).await?;
                        (reply, pieces.map(body_of))
                    }
                    Decision::Fill => {
                        let (reply, pieces) = Box::pin(self.fill(&fetch, None)).await;
                        (reply, pieces.map(body_of))
                    }
                };
                (reply, fetch.object, body, self.class(&fetch))
            }
        };
        let Some(body) = body else { return to.send(&reply, &[], None).await };
        let size = self.shared.config.payload.bytes(object.size());
        let mut writer = to.start(&reply, size, class).await?;
        for (number, piece) in body.enumerate() {
            if number > 0 {
                runtime::yield_now().await;
            }
            writer.write(&piece).await?;
        }
        Ok(())
    }

    fn decide(&self, fetch: &Fetch) -> Decision {
        self.step_quietly(|role, out| match role {
            Role::Peer(peer) => peer.handle_fetch(self.rules(), fetch, out),
            Role::Edge(edge) => edge.handle_fetch(self.rules(), fetch, out),
            _ => Decision::Serve(Reply::Served),
        })
    }

    /// Passes a segment on as it comes. Its end follows only once the edge has checked all of it.
    async fn pass_on(
        self: &Rc<Self>,
        fetch: &Fetch,
        to: FetchReply<Messages>,
    ) -> Result<(), Error> {
        let (relay, mut chunks) = mpsc::unbounded();
        let (tell, filled) = oneshot::channel();
        let (node, wanted) = (self.clone(), *fetch);
        // The fill goes on if the asker gives up.
        self.in_background(async move { _ = tell.send(node.fill(&wanted, Some(relay)).await) });
        let size = fetch.object.size();
        let Some((upstream, first)) = chunks.next().await else {
            let (reply, pieces) = filled.await.map_err(|_| Error::Closed)?;
            return to.send(&reply, &pieces.unwrap_or_default().concat(), self.class(fetch)).await;
        };
        let reply = self.role.borrow_mut().edge().pass_on(fetch, upstream);
        let mut writer = to.start(&reply, size, self.class(fetch)).await?;
        let mut sent = 0;
        let mut next = Some(first);
        while let Some(chunk) = next {
            writer.write(&chunk).await?;
            sent += chunk.len();
            next = chunks.next().await.map(|(_, chunk)| chunk);
        }
        // A source that failed has closed the relay before the fill's end.
        match filled.now_or_never() {
            Some(Ok((Reply::Filled { source: last, .. }, Some(pieces)))) if matches!(reply, Reply::Filled { source, .. } if source == last) => {
                writer.write(&pieces.concat()[sent..]).await
            }
            _ => Err(Error::Closed),
        }
    }

    /// Gets what a user's fetch missed, and checks it. See [`Download::relay`].
    async fn fill(
        self: &Rc<Self>,
        fetch: &Fetch,
        relay: Option<UnboundedSender<(Upstream, Bytes)>>,
    ) -> Filled {
        let _busy = self.activity.begin();
        let search = self.role.borrow_mut().edge().begin_fill(self.rules(), fetch);
        let mut download = Download { relay, ..Download::new(search) };
        self.drive(&mut download).await;
        let Download { search, pieces, .. } = download;
        let upstream_announced = self.settle(&search);
        let (reply, settled) = self.step(pieces.clone(), |role, out| {
            role.edge().finish_fill(self.rules(), fetch, &search, out)
        });
        let (announcing, announced) = oneshot::channel();
        self.fills.borrow_mut().insert(fetch.from, announced);
        self.in_background(async {
            join(settled, join_all(upstream_announced)).await;
            drop(announcing);
        });
        let waiting = self.waiting.borrow_mut().remove(&fetch.object.id());
        for (fetch, answer) in waiting.unwrap_or_default() {
            let reply = self.step_quietly(|role, out| role.edge().finish_wait(&fetch, reply, out));
            _ = answer.send((reply, pieces.clone()));
        }
        (reply, pieces)
    }

    /// Waits for the fill that is being made for another.
    async fn await_fill(&self, fetch: &Fetch) -> Result<Filled, Error> {
        let (answer, answered) = oneshot::channel();
        self.waiting.borrow_mut().entry(fetch.object.id()).or_default().push((*fetch, answer));
        answered.await.map_err(|_| Error::Closed)
    }

    /// Where rows keep an order, waits until the server that filled for a search has announced its copy.
    pub fn settle(self: &Rc<Self>, search: &Search) -> Option<impl Future<Output = ()> + use<>> {
        let server = search.via().filter(|server| {
            server.kind() != ServerKind::Shield && self.order() != ReplayOrder::Paced
        });
        server.map(|server| self.notify(NodeId::Edge(server), &Call::Settle))
    }

    fn read(&self, object: Object) -> Option<Body> {
        if self.id != NodeId::Origin {
            return self.store.read(object.id()).map(body_of);
        }
        let size = self.shared.config.payload.bytes(object.size());
        content::original(self.rules(), object.id(), size)
            .inspect_err(|error| tracing::warn!("{error}"))
            .ok()
    }

    /// Where transfers contend, an edge shares its uplink by its reservations.
    fn class(&self, fetch: &Fetch) -> Option<Class> {
        let Role::Edge(edge) = &*self.role.borrow() else { return None };
        let video = fetch.object.video().id;
        let class = Class { id: video.0.into(), weight: edge.share(video, fetch.time) };
        (self.order() == ReplayOrder::Paced).then_some(class)
    }
}
