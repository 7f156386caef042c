//! What a node does with each stream that a remote opens.

use std::io;
use std::sync::Arc;

use futures::io::BufReader;
use futures::{AsyncReadExt, AsyncWriteExt};
use libp2p::Stream;
use tokio::sync::Semaphore;

use super::frame::{self, Frame, Outbox};
use super::inbox::{Deliveries, Delivery};
use super::pool::Pool;
use super::reply::{OpenCall, STALL, finish};
use super::session::{Serving, Session};
use crate::error::Error;
use crate::runtime::timeout;
use crate::wire;

/// Calls of one stream that may await their replies. Further ones stay unread.
const UNANSWERED: usize = 4096;

/// The size of libp2p's ping.
const PING: usize = 32;

/// Passes a remote's calls to the inbox and their replies back, until the stream ends or errs.
pub async fn calls(stream: Stream, session: Arc<Session>, pool: Arc<Pool>, inbox: Deliveries) {
    let (from, to) = stream.split();
    let mut from = BufReader::with_capacity(frame::READ_BUFFER, from);
    let replies = Arc::new(Outbox::default());
    let room = Semaphore::new(UNANSWERED);
    let read_calls = async {
        loop {
            let Frame { kind, number, message } =
                match frame::read_frame(&mut from, session.largest_message).await {
                    Ok(frame) => frame,
                    Err(error) => return error,
                };
            match kind {
                frame::CALL => {
                    replies.room().await;
                    room.acquire().await.into_iter().for_each(|permit| permit.forget());
                    let call = OpenCall::new(replies.clone(), number, Serving::new(&session));
                    let _ = inbox.send(Delivery::Call(message, call)).await;
                }
                frame::GOODBYE => pool.on_goodbye(&session),
                frame::PROBE => {}
                other => return frame::unexpected(other),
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

/// Reads a remote's request and passes it to the inbox.
pub async fn fetch(mut stream: Stream, session: Arc<Session>, inbox: Deliveries) {
    let serving = Serving::new(&session);
    let request = timeout(STALL, wire::read_frame(&mut stream, session.largest_message)).await;
    match request.unwrap_or(Err(Error::Timeout)) {
        Ok(request) => drop(inbox.send(Delivery::Fetch(request, Box::new(stream), serving)).await),
        Err(error) => tracing::debug!(peer = %session.peer, "a bad fetch: {error}"),
    }
}

/// Echoes pings for as long as they come.
pub async fn pings(mut stream: Stream) -> io::Result<()> {
    let mut ping = [0; PING];
    loop {
        stream.read_exact(&mut ping).await?;
        stream.write_all(&ping).await?;
        stream.flush().await?;
    }
}

/// Sends the one message of an identify stream.
pub async fn identify(mut stream: Stream, message: Vec<u8>) -> io::Result<()> {
    stream.write_all(&message).await?;
    finish(Box::new(stream)).await
}
