//! The frames of a call stream. Each end opens one stream for its own calls, and the replies come back
//! on it.
//!
//! A frame holds a kind (one byte), the call's number (four bytes, big-endian) and the message.

use std::sync::Mutex;

use futures::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::sync::Notify;

use crate::error::Error;
use crate::sync::lock;
use crate::wire;

pub const CALL: u8 = 0;
pub const REPLY: u8 = 1;
pub const NO_REPLY: u8 = 2;
pub const GOODBYE: u8 = 3;
/// Means nothing, but QUIC acknowledges it if the remote is alive.
pub const PROBE: u8 = 4;

const TAG: usize = 5;

/// Bytes that may wait for a stream. Beyond it, new calls fail, or stay unread if replies wait.
const BACKLOG: usize = 8 << 20;

/// Most frames take one read. Larger ones bypass the buffer.
pub const READ_BUFFER: usize = 256;

pub struct Frame {
    pub kind: u8,
    pub number: u32,
    pub message: Vec<u8>,
}

pub async fn read_frame(from: &mut (impl AsyncRead + Unpin), limit: usize) -> Result<Frame, Error> {
    let mut message = wire::read_frame(from, TAG + limit).await?;
    let Some(&[kind, number @ ..]) = message.first_chunk::<TAG>() else {
        return Err(Error::Malformed("a frame shorter than its tag".into()));
    };
    message.drain(..TAG);
    Ok(Frame { kind, number: u32::from_be_bytes(number), message })
}

pub fn unexpected(kind: u8) -> Error {
    Error::Malformed(format!("a frame of kind {kind}"))
}

/// Frames that wait for their stream. Those of one turn of the runtime share a packet.
#[derive(Default)]
pub struct Outbox {
    /// The bytes, and how many frames they are.
    queued: Mutex<(Vec<u8>, usize)>,
    filled: Notify,
    emptied: Notify,
}

impl Outbox {
    pub fn push(&self, kind: u8, number: u32, message: &[u8]) {
        let (bytes, frames) = &mut *lock(&self.queued);
        wire::put_frame(bytes, &[&[kind], &number.to_be_bytes(), message]);
        *frames += 1;
        self.filled.notify_one();
    }

    pub fn is_full(&self) -> bool {
        lock(&self.queued).0.len() > BACKLOG
    }

    /// Waits until it is not full.
    pub async fn room(&self) {
        while self.is_full() {
            self.emptied.notified().await;
        }
    }

    pub fn clear(&self) {
        *lock(&self.queued) = Default::default();
    }

    /// Writes until the stream fails, and tells how many frames each write took.
    pub async fn drain(&self, mut to: impl AsyncWrite + Unpin, written: impl Fn(usize)) -> Error {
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
