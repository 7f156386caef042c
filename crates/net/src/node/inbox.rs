//! Where the requests of others arrive.

use std::marker::PhantomData;
use std::sync::Arc;

use libp2p::{PeerId, Stream};
use tokio::sync::mpsc;

use super::protocol::Protocol;
use super::reply::{CallReply, FetchReply, OpenCall};
use super::scheduler::Uplink;
use super::session::Serving;
use crate::error::Error;
use crate::wire;

/// When this many requests wait, streams are left unread, and QUIC's flow control holds the senders.
const CAPACITY: usize = 128;

pub enum Delivery {
    Call(Vec<u8>, OpenCall),
    Fetch(Vec<u8>, Box<Stream>, Serving),
}

pub type Deliveries = mpsc::Sender<Delivery>;

/// A request from an admitted identity, which the handshake has proved.
pub enum Incoming<P: Protocol> {
    /// A small request.
    Call {
        /// Who asks.
        from: PeerId,
        /// What for.
        request: P::Call,
        /// Where the answer goes.
        reply: CallReply<P>,
    },
    /// A request for a body.
    Fetch {
        /// Who asks.
        from: PeerId,
        /// What for.
        request: P::Fetch,
        /// Where the header and the body go.
        reply: FetchReply<P>,
    },
}

/// A node's incoming requests. Keep taking them: move slow work, with its `reply`, to another task.
/// A node that only asks may drop its inbox.
pub struct Inbox<P> {
    deliveries: mpsc::Receiver<Delivery>,
    uplink: Option<Arc<Uplink>>,
    protocol: PhantomData<fn(P)>,
}

impl<P: Protocol> Inbox<P> {
    pub(super) fn new(uplink: Option<Arc<Uplink>>) -> (Deliveries, Self) {
        let (sender, deliveries) = mpsc::channel(CAPACITY);
        (sender, Self { deliveries, uplink, protocol: PhantomData })
    }

    /// The next well-formed request, or `None` once the node is closed. Safe to cancel.
    pub async fn next(&mut self) -> Option<Incoming<P>> {
        loop {
            let delivery = self.deliveries.recv().await?;
            match self.open(delivery) {
                Ok(incoming) => return Some(incoming),
                Err(error) => tracing::debug!("a request is left unanswered: {error}"),
            }
        }
    }

    fn open(&self, delivery: Delivery) -> Result<Incoming<P>, Error> {
        Ok(match delivery {
            Delivery::Call(request, call) => Incoming::Call {
                from: call.serving.session().peer,
                request: wire::decode(&request)?,
                reply: CallReply::new(call),
            },
            Delivery::Fetch(request, stream, serving) => Incoming::Fetch {
                from: serving.session().peer,
                request: wire::decode(&request)?,
                reply: FetchReply::new(stream, serving, self.uplink.clone()),
            },
        })
    }
}
