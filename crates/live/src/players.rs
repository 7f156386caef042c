//! The line between a live run and real players outside it.

use std::sync::mpsc::Sender;

use futures::channel::mpsc::{UnboundedReceiver, UnboundedSender, unbounded};
use testbed_model::log::RequestRecord;
use testbed_model::{Part, UserId, VideoId};

/// Where a segment came from, and its bytes; or why there are none.
pub type Fetched = Result<(RequestRecord, Vec<u8>), String>;

pub(crate) enum Wish {
    Segment(UserId, VideoId, Part, Sender<Fetched>),
    Kill(UserId, Sender<()>),
}

/// The run's end of the line.
pub struct Players {
    /// The users in whose place real players watch. Their rows of the trace are left out.
    pub(crate) users: Vec<UserId>,
    pub(crate) wishes: UnboundedReceiver<Wish>,
    pub(crate) on_ready: Box<dyn FnOnce()>,
}

/// The players' end, for any thread but the run's. Its calls wait for the run.
#[derive(Clone)]
pub struct Remote(UnboundedSender<Wish>);

impl Players {
    /// Both ends, for these users.
    pub fn new(users: Vec<UserId>) -> (Self, Remote) {
        let (remote, wishes) = unbounded();
        (Self { users, wishes, on_ready: Box::new(|| {}) }, Remote(remote))
    }

    /// Sets what is called once the nodes have started.
    pub fn on_ready(self, call: impl FnOnce() + 'static) -> Self {
        Self { on_ready: Box::new(call), ..self }
    }
}

impl Remote {
    /// Has a user's peer get a segment.
    pub fn segment(&self, user: UserId, video: VideoId, part: Part) -> Fetched {
        let (reply, fetched) = std::sync::mpsc::channel();
        _ = self.0.unbounded_send(Wish::Segment(user, video, part, reply));
        fetched.recv().unwrap_or_else(|_| Err("the run has ended".to_owned()))
    }

    /// Kills a user's peer, if it runs.
    pub fn kill(&self, user: UserId) {
        let (reply, done) = std::sync::mpsc::channel();
        _ = self.0.unbounded_send(Wish::Kill(user, reply));
        _ = done.recv();
    }
}
