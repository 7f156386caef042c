//! Answers a fetch: from the store, after a fill, or at the origin from the video's seed.

use std::rc::Rc;

use futures::channel::oneshot;
use testbed_delivery::{Decision, Fetch, Reply};
use testbed_model::log::Refusal;
use testbed_model::{NodeId, Object};
use testbed_net::{Class, Error, FetchReply, runtime};
use testbed_scenario::ReplayOrder;

use super::download::Download;
use super::role::Role;
use super::state::Node;
use crate::content::{self, Piece, Pieces};
use crate::protocol::{Messages, Want};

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
        let (reply, object, body, class) = match want {
            Want::Sample(id) => {
                let (video, _) = self.shared.catalogue.get(id.index()).ok_or(Error::Unanswered)?;
                let object = Object::whole(video);
                let body = self.read(object);
                let reply =
                    if body.is_some() { Reply::Served } else { Reply::Refused(Refusal::NotHeld) };
                (reply, object, body, None)
            }
            Want::Video(fetch) => {
                let (reply, body) = self.admit(&fetch).await;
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

    async fn admit(self: &Rc<Self>, fetch: &Fetch) -> (Reply, Option<Body>) {
        let decision = self.step_quietly(|role, out| match role {
            Role::Peer(peer) => peer.handle_fetch(self.rules(), fetch, out),
            Role::Edge(edge) => edge.handle_fetch(self.rules(), fetch, out),
            _ => Decision::Serve,
        });
        match decision {
            Decision::Serve => {
                let body = self.read(fetch.object).expect("the store has what the cache has");
                (Reply::Served, Some(body))
            }
            Decision::Refuse(reason) => (Reply::Refused(reason), None),
            Decision::Fill => Box::pin(self.fill(fetch)).await,
        }
    }

    /// The edge checks the whole video before it passes it on.
    async fn fill(self: &Rc<Self>, fetch: &Fetch) -> (Reply, Option<Body>) {
        let _busy = self.activity.begin();
        let search = self.role.borrow_mut().edge().begin_fill(fetch);
        let Download { search, pieces, .. } = self.download(search).await;
        let (reply, settled) = self.step(pieces.clone(), |role, out| {
            role.edge().finish_fill(self.rules(), fetch, &search, out)
        });
        let (announcing, announced) = oneshot::channel();
        self.fills.borrow_mut().insert(fetch.from, announced);
        self.in_background(async {
            settled.await;
            drop(announcing);
        });
        (reply, pieces.map(body_of))
    }

    fn read(&self, object: Object) -> Option<Body> {
        if self.id != NodeId::Origin {
            return self.store.read(object.id()).map(body_of);
        }
        let size = self.shared.config.payload.bytes(object.size());
        Some(Box::new(content::pieces(self.rules().seed, object.video().id, size)))
    }

    /// Where transfers contend, an edge shares its uplink by its reservations.
    fn class(&self, fetch: &Fetch) -> Option<Class> {
        let Role::Edge(edge) = &*self.role.borrow() else { return None };
        let video = fetch.object.video().id;
        let class = Class { id: video.0.into(), weight: edge.share(video, fetch.time) };
        (self.order() == ReplayOrder::Paced).then_some(class)
    }
}
