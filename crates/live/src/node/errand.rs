//! Tells whoever gave a node an input when all that follows from it is done.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use futures::channel::oneshot;
use testbed_net::CallReply;

use super::activity::Busy;
use crate::protocol::{Answer, Messages};

/// The node holds it while it works on the input, and so may the notices that it sends.
pub type Cause = Rc<Errand>;

pub struct Errand {
    /// Gets `answer` once the last holder has let go.
    pub reply: Option<CallReply<Messages>>,
    pub answer: RefCell<Answer>,
    /// Whether it lasts until its notices have been taken, with all that follows from them.
    pub awaits_notices: bool,
    /// Whether a digest for all friends goes back to the replayer, as the answer.
    pub relays_digest: bool,
    /// At the controller, the row whose first copy must queue behind others.
    pub first_copy: Option<u32>,
    ended: Cell<Option<oneshot::Sender<()>>>,
    _busy: Busy,
}

impl Errand {
    pub fn new(reply: Option<CallReply<Messages>>, busy: Busy) -> Self {
        Self {
            reply,
            answer: Answer::Done.into(),
            awaits_notices: true,
            relays_digest: false,
            first_copy: None,
            ended: Cell::default(),
            _busy: busy,
        }
    }

    /// Closed once the errand has ended.
    pub fn end(&self) -> oneshot::Receiver<()> {
        let (ended, end) = oneshot::channel();
        self.ended.set(Some(ended));
        end
    }
}

impl Drop for Errand {
    fn drop(&mut self) {
        self.reply.take().into_iter().for_each(|reply| reply.send(self.answer.get_mut()));
    }
}
