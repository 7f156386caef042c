//! Sends a reply and its body: from the store, from another node, or at the origin from the video's seed.

use futures::{Stream, StreamExt};
use testbed_delivery::{Fetch, Reply};
use testbed_model::{NodeId, Object};
use testbed_net::{Class, Error, FetchReply, runtime};
use testbed_scenario::ReplayOrder;

use super::role::Role;
use super::state::Node;
use crate::content::{self, Piece, Pieces};
use crate::protocol::Messages;

type Body = Box<dyn Iterator<Item = Piece>>;

pub fn body_of(pieces: Pieces) -> Body {
    Box::new((0..pieces.len()).map(move |number| pieces[number].clone()))
}

impl Node {
    /// Sends the first `bytes` of the body. If that ends early or is missing, the asker sees a failure.
    pub fn upload(
        &self,
        to: FetchReply<Messages>,
        bytes: u64,
        reply: Reply,
        body: Option<impl Stream<Item = Piece> + Unpin + 'static>,
        class: Option<Class>,
    ) {
        let to = to.waiting(self.shared.config.timeouts.silence);
        let size = self.shared.config.payload.bytes(bytes);
        let upload = async move {
            if let Reply::Refused(_) = reply {
                return to.send(&reply, &[], None).await;
            }
            let mut body = body.ok_or(Error::Unanswered)?.enumerate();
            let mut writer = to.start(&reply, size, class).await?;
            let mut left = size as usize;
            while left > 0
                && let Some((number, piece)) = body.next().await
            {
                if number > 0 {
                    runtime::yield_now().await;
                }
                let piece = piece.slice(..piece.len().min(left));
                left -= piece.len();
                writer.write(&piece).await?;
            }
            Ok(())
        };
        runtime::spawn_local(async move {
            if let Err(error) = upload.await {
                tracing::debug!("an upload broke off: {error}");
            }
        });
    }

    pub fn read(&self, object: Object) -> Option<Body> {
        if self.id != NodeId::Origin {
            return self.store.read(object.id()).map(body_of);
        }
        let size = self.shared.config.payload.bytes(object.size());
        content::original(self.rules(), object.id(), size)
            .inspect_err(|error| tracing::warn!("{error}"))
            .ok()
    }

    /// Where transfers contend, an edge shares its uplink by its reservations.
    pub fn class(&self, role: &Role, fetch: &Fetch) -> Option<Class> {
        let Role::Edge(edge) = role else { return None };
        let video = fetch.object.video().id;
        let class = Class { id: video.0.into(), weight: edge.share(video, fetch.time) };
        (self.order() == ReplayOrder::Paced).then_some(class)
    }
}
