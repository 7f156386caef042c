//! The clock and its timers, real or virtual.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll};
use std::time::{Duration, Instant, SystemTime};

use super::executor::{self, Executor, TimerKey};

/// `Duration::MAX` is a fair way to ask for no deadline, and must not overflow.
const LONGEST_WAIT: Duration = Duration::from_secs(200 * 365 * 24 * 3600);

/// The period of [`wake_periodically`] on the wall clock.
const PERIOD: Duration = Duration::from_millis(50);

/// The current time. Use it in place of `Instant::now` and `Instant::elapsed`.
pub fn now() -> Instant {
    executor::with(|executor| executor.now()).unwrap_or_else(Instant::now)
}

/// The time since 1970, which is when every virtual run starts.
pub fn unix_time() -> Duration {
    executor::with(|executor| executor.elapsed())
        .unwrap_or_else(|| SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default())
}

pub(crate) fn deadline_after(wait: Duration) -> Instant {
    now() + wait.min(LONGEST_WAIT)
}

/// Ends at its deadline: exactly in virtual time, and a millisecond or two late on the wall clock.
#[derive(Debug)]
pub struct Sleep(Timer);

#[derive(Debug)]
enum Timer {
    Wall(Pin<Box<tokio::time::Sleep>>),
    Virtual { key: TimerKey, is_set: bool },
}

/// Waits until `deadline`.
pub fn sleep_until(deadline: Instant) -> Sleep {
    Sleep(match executor::with(Executor::next_id) {
        Some(id) => Timer::Virtual { key: (deadline, id), is_set: false },
        None => Timer::Wall(Box::pin(tokio::time::sleep_until(deadline.into()))),
    })
}

/// Waits for this long.
pub fn sleep(wait: Duration) -> Sleep {
    sleep_until(deadline_after(wait))
}

impl Future for Sleep {
    type Output = ();

    fn poll(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<()> {
        match &mut self.0 {
            Timer::Wall(sleep) => sleep.as_mut().poll(cx),
            Timer::Virtual { key, is_set } => executor::with(|executor| {
                if executor.now() >= key.0 {
                    return Poll::Ready(());
                }
                executor.set_timer(*key, cx.waker());
                *is_set = true;
                Poll::Pending
            })
            .expect("a virtual timer stays in its run"),
        }
    }
}

impl Drop for Sleep {
    fn drop(&mut self) {
        if let Timer::Virtual { key, is_set: true } = self.0 {
            executor::with(|executor| executor.cancel_timer(key));
        }
    }
}

/// The output of `work`, or `None` if `deadline` comes first.
pub async fn timeout_at<T>(deadline: Instant, work: impl Future<Output = T>) -> Option<T> {
    let mut work = pin!(work);
    // Most work is ready at once, and then needs no timer.
    let mut timer = None;
    poll_fn(|cx| {
        if let Poll::Ready(output) = work.as_mut().poll(cx) {
            return Poll::Ready(Some(output));
        }
        Pin::new(timer.get_or_insert_with(|| sleep_until(deadline))).poll(cx).map(|()| None)
    })
    .await
}

/// The output of `work`, or `None` if it takes longer than `wait`.
pub fn timeout<T>(
    wait: Duration,
    work: impl Future<Output = T>,
) -> impl Future<Output = Option<T>> {
    timeout_at(deadline_after(wait), work)
}

/// Waits for a moment of real time, so that the caller can look for an interrupt. A virtual run counts
/// that moment in work done, which neither moves its clock nor keeps it from repeating.
pub async fn wake_periodically() {
    if executor::with(|_| ()).is_none() {
        return sleep(PERIOD).await;
    }
    let (wake, woken) = futures::channel::oneshot::channel();
    executor::with(|executor| executor.wake_next_period(wake));
    let _ = woken.await;
}
