//! Calls. Each end opens one stream for its own, and the replies come back on it.
//!
//! A frame holds a kind (one byte), the call's number (four bytes, big-endian) and the message.

use std::collections::BTreeMap;
use std::marker::PhantomData;
use std::sync::{Arc, Mutex};

use futures::io::BufReader;
use futures::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use libp2p::Stream;
use tokio::sync::{Notify, Semaphore, oneshot};
use tokio::time::Instant;

use super::inbox::{Deliveries, Delivery};
use super::pool::Pool;
use super::session::{Serving, Session};
use super::{CALL_PROTOCOL, Lease, Protocol, encode_within};
use crate::{Error, lock, wire};

const CALL: u8 = 0;
const REPLY: u8 = 1;
const NO_REPLY: u8 = 2;
const GOODBYE: u8 = 3;
const TAG: usize = 5;

/// Calls of one stream that may await their replies. Further ones stay unread.
const UNANSWERED: usize = 4096;

/// Bytes that may wait for a stream. Beyond it, new calls fail, or stay unread if replies wait.
const BACKLOG: usize = 8 << 20;

/// Most frames take one read. Larger ones bypass the buffer.
const READ_BUFFER: usize = 256;

struct Frame {
    kind: u8,
    number: u32,
    message: Vec<u8>,
}

async fn read_frame(from: &mut (impl AsyncRead + Unpin), limit: usize) -> Result<Frame, Error> {
    let mut message = wire::read_frame(from, TAG + limit).await?;
    let Some(&[kind, number @ ..]) = message.first_chunk::<TAG>() else {
        return Err(Error::Malformed("a frame shorter than its tag".into()));
    };
    message.drain(..TAG);
    Ok(Frame { kind, number: u32::from_be_bytes(number), message })
}

fn unexpected(kind: u8) -> Error {
    Error::Malformed(format!("a frame of kind {kind}"))
}

/// Frames that wait for their stream. Those of one turn of the runtime share a packet.
#[derive(Default)]
struct Outbox {
    /// The bytes, and how many frames they are.
    queued: Mutex<(Vec<u8>, usize)>,
    filled: Notify,
    emptied: Notify,
}

impl Outbox {
    fn push(&self, kind: u8, number: u32, message: &[u8]) {
        let (bytes, frames) = &mut *lock(&self.queued);
        wire::put_frame(bytes, &[&[kind], &number.to_be_bytes(), message]);
        *frames += 1;
        self.filled.notify_one();
    }

    fn is_full(&self) -> bool {
        lock(&self.queued).0.len() > BACKLOG
    }

    /// Writes until the stream fails, and tells how many frames each write took.
    async fn drain(&self, mut to: impl AsyncWrite + Unpin, written: impl Fn(usize)) -> Error {
        loop {
            self.filled.notified().await;
            let (bytes, frames) = std::mem::take(&mut *lock(&self.queued));
            self.emptied.notify_one();
            if let Err(error) = async { to.write_all(&bytes).await.and(to.flush().await) }.await {
                return error.into();
            }
            written(frames);
        }
    }
}

/// Leases and replies may be dropped while the runtime is going away.
pub fn spawn(task: impl Future<Output = ()> + Send + 'static) {
    if let Ok(runtime) = tokio::runtime::Handle::try_current() {
        runtime.spawn(task);
    }
}

/// This node's calls on one connection.
#[derive(Default)]
pub struct Caller {
    outbox: Outbox,
    calls: Mutex<Calls>,
}

#[derive(Default)]
struct Calls {
    is_started: bool,
    last_number: u32,
    waiting: BTreeMap<u32, oneshot::Sender<Result<Vec<u8>, Error>>>,
}

impl Caller {
    /// Fails the waiting calls, oldest first, so that those sent again keep their order.
    pub fn fail(&self, error: &Error) {
        for waiting in std::mem::take(&mut lock(&self.calls).waiting).into_values() {
            let _ = waiting.send(Err(error.clone()));
        }
    }

    pub fn forget_unsent(&self) {
        *lock(&self.outbox.queued) = Default::default();
    }
}

/// A call that awaits its reply.
pub struct Call {
    lease: Lease,
    number: u32,
    reply: Option<oneshot::Receiver<Result<Vec<u8>, Error>>>,
}

pub fn start(lease: Lease, request: &[u8]) -> Result<Call, Error> {
    let session = lease.session();
    if session.caller.outbox.is_full() {
        return Err(Error::Backlog);
    }
    let (answer, reply) = oneshot::channel();
    let mut calls = lock(&session.caller.calls);
    let number = calls.last_number.wrapping_add(1);
    calls.last_number = number;
    calls.waiting.insert(number, answer);
    send(session, &mut calls, CALL, number, request);
    drop(calls);
    Ok(Call { lease, number, reply: Some(reply) })
}

pub fn say_goodbye(session: &Arc<Session>) {
    send(session, &mut lock(&session.caller.calls), GOODBYE, 0, &[]);
}

fn send(session: &Arc<Session>, calls: &mut Calls, kind: u8, number: u32, message: &[u8]) {
    session.caller.outbox.push(kind, number, message);
    if !std::mem::replace(&mut calls.is_started, true) {
        let session = session.clone();
        spawn(async move { session.end(carry_calls(&session).await) });
    }
}

impl Call {
    pub async fn reply(mut self, deadline: Instant) -> Result<Vec<u8>, Error> {
        let reply = self.reply.take().ok_or(Error::Closed)?;
        self.lease.until(deadline, async { reply.await.unwrap_or(Err(Error::Closed)) }).await
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        lock(&self.lease.session().caller.calls).waiting.remove(&self.number);
    }
}

async fn carry_calls(session: &Session) -> Error {
    let (from, to) = match session.open(CALL_PROTOCOL).await {
        Ok(stream) => stream.split(),
        Err(error) => return error,
    };
    tokio::select! {
        biased;
        error = session.caller.outbox.drain(to, |_| {}) => error,
        error = read_replies(session, BufReader::with_capacity(READ_BUFFER, from)) => error,
    }
}

async fn read_replies(session: &Session, mut from: impl AsyncRead + Unpin) -> Error {
    loop {
        let (number, reply) = match read_frame(&mut from, session.largest_message).await {
            Ok(Frame { kind: REPLY, number, message }) => (number, Ok(message)),
            Ok(Frame { kind: NO_REPLY, number, .. }) => (number, Err(Error::Unanswered)),
            Ok(Frame { kind, .. }) => return unexpected(kind),
            Err(error) => return error,
        };
        if let Some(waiting) = lock(&session.caller.calls).waiting.remove(&number) {
            let _ = waiting.send(reply);
        }
    }
}

/// Passes a remote's calls to the inbox and their replies back, until the stream ends or errs.
pub async fn serve(stream: Stream, session: Arc<Session>, pool: Arc<Pool>, inbox: Deliveries) {
    let (from, to) = stream.split();
    let mut from = BufReader::with_capacity(READ_BUFFER, from);
    let (replies, room) = (Arc::new(Outbox::default()), Semaphore::new(UNANSWERED));
    let read_calls = async {
        loop {
            let Frame { kind, number, message } =
                match read_frame(&mut from, session.largest_message).await {
                    Ok(frame) => frame,
                    Err(error) => return error,
                };
            match kind {
                CALL => {
                    while replies.is_full() {
                        replies.emptied.notified().await;
                    }
                    room.acquire().await.into_iter().for_each(|permit| permit.forget());
                    let serving = Serving::new(&session);
                    let owed = Owed { replies: Some(replies.clone()), number, serving };
                    let _ = inbox.send(Delivery::Call(message, owed)).await;
                }
                GOODBYE => pool.on_goodbye(&session),
                other => return unexpected(other),
            }
        }
    };
    let error = tokio::select! {
        biased;
        error = replies.drain(to, |frames| room.add_permits(frames)) => error,
        error = read_calls => error,
    };
    tracing::debug!(peer = %session.peer, "a stream of calls ended: {error}");
}

/// A reply that is owed. Dropped, it says that there is none.
pub struct Owed {
    replies: Option<Arc<Outbox>>,
    number: u32,
    pub serving: Serving,
}

impl Drop for Owed {
    fn drop(&mut self) {
        if let Some(replies) = self.replies.take() {
            replies.push(NO_REPLY, self.number, &[]);
        }
    }
}

/// The way back to a caller, to be used at any later time. If it is dropped instead, the call fails
/// with [`Error::Unanswered`].
pub struct CallReply<P>(Owed, PhantomData<fn(P)>);

impl<P: Protocol> CallReply<P> {
    pub(super) fn new(owed: Owed) -> Self {
        Self(owed, PhantomData)
    }

    /// Queues the reply. One that is too large is logged, and the call goes unanswered.
    pub fn send(self, reply: &P::Reply) {
        let Self(mut owed, _) = self;
        match encode_within(reply, owed.serving.session().largest_message) {
            Ok(bytes) => {
                owed.replies.take().iter().for_each(|to| to.push(REPLY, owed.number, &bytes))
            }
            Err(error) => tracing::error!("cannot send a reply: {error}"),
        }
    }
}
