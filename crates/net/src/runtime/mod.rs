//! Time, tasks and randomness: all that a node takes from the system around it.
//!
//! Code that uses only this module runs unchanged in two places. Under [`run_live`], or in any tokio
//! runtime, it has the wall clock and UDP sockets. Under [`run_virtual`] it has a clock that jumps to
//! the next event, datagrams that stay in memory, and seeded randomness.
//!
//! ```
//! use std::time::Duration;
//! use testbed_net::runtime;
//!
//! let day = Duration::from_secs(86_400);
//! let elapsed = runtime::run_virtual(1, async {
//!     let start = runtime::now();
//!     runtime::sleep(day).await;
//!     runtime::now() - start
//! })?;
//! assert_eq!(elapsed, day);
//! # Ok::<(), std::io::Error>(())
//! ```
//!
//! For a virtual run to repeat, every `select!` in it must be `biased`, and nothing may depend on the
//! order of a randomly hashed map.

pub(crate) mod executor;
mod time;

use std::io;
use std::task::Poll;

pub use self::executor::{TaskGroup, run_virtual};
pub(crate) use self::time::deadline_after;
pub use self::time::{
    Sleep, now, sleep, sleep_until, timeout, timeout_at, unix_time, wake_periodically,
};

/// Runs `main` on this thread, with the wall clock and real sockets.
pub fn run_live<T>(main: impl Future<Output = T>) -> io::Result<T> {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    Ok(builder.enable_all().build_local(Default::default())?.block_on(main))
}

/// Whether this is called under [`run_virtual`].
pub fn is_virtual() -> bool {
    executor::with(|_| ()).is_some()
}

/// Starts a task. If the runtime is going away, the task is dropped.
pub fn spawn(task: impl Future<Output = ()> + Send + 'static) {
    if is_virtual() {
        executor::spawn(Box::pin(task));
    } else if let Ok(runtime) = tokio::runtime::Handle::try_current() {
        runtime.spawn(task);
    }
}

/// Starts a task that stays on this thread. It needs [`run_live`] or [`run_virtual`].
pub fn spawn_local(task: impl Future<Output = ()> + 'static) {
    if is_virtual() {
        executor::spawn(Box::pin(task));
    } else {
        tokio::task::spawn_local(task);
    }
}

/// Lets the other tasks, and the sockets, have a turn.
pub async fn yield_now() {
    if !is_virtual() {
        return tokio::task::yield_now().await;
    }
    let mut has_yielded = false;
    std::future::poll_fn(|cx| {
        if std::mem::replace(&mut has_yielded, true) {
            return Poll::Ready(());
        }
        cx.waker().wake_by_ref();
        Poll::Pending
    })
    .await;
}

/// Bytes for a key. They follow from a seed only under [`run_virtual`], where no socket is open.
pub fn secret() -> [u8; 32] {
    executor::with(executor::Executor::secret).unwrap_or_else(rand::random)
}

/// A new Ed25519 identity, from [`secret`].
pub fn new_identity() -> libp2p::identity::Keypair {
    libp2p::identity::Keypair::ed25519_from_bytes(secret()).expect("any 32 bytes are a key")
}
