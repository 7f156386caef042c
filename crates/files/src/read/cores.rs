//! Work on all cores, whose results are taken in order, so that nothing depends on their number.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{LazyLock, OnceLock};
use std::thread;

/// With more, they would only wait for the one that takes their results.
const MOST_CORES: usize = 8;

static CORES: LazyLock<usize> =
    LazyLock::new(|| thread::available_parallelism().map_or(1, usize::from).min(MOST_CORES));

/// Does the `work` of each job on any core. `take` gets the results on this one, until it fails.
pub fn in_order<J: Sync, T: Send + Sync, E>(
    jobs: &[J],
    work: impl Fn(&J) -> T + Sync,
    mut take: impl FnMut(&J, &T) -> Result<(), E>,
) -> Result<(), E> {
    let results: Vec<OnceLock<T>> = jobs.iter().map(|_| OnceLock::new()).collect();
    let result = |at: usize| results[at].get_or_init(|| work(&jobs[at]));
    let next = AtomicUsize::new(0);
    let do_one = || {
        let at = next.fetch_add(1, Ordering::Relaxed);
        (at < jobs.len()).then(|| result(at)).is_some()
    };
    thread::scope(|scope| {
        for _ in 1..jobs.len().min(*CORES) {
            // If no thread can be had, this one does it all.
            _ = thread::Builder::new().spawn_scoped(scope, || while do_one() {});
        }
        (0..jobs.len()).try_for_each(|at| {
            while results[at].get().is_none() && do_one() {}
            take(&jobs[at], result(at))
        })
    })
}

/// Does two pieces of work side by side.
pub fn both<A: Send, B>(first: impl Fn() -> A + Sync, second: impl FnOnce() -> B) -> (A, B) {
    thread::scope(|scope| {
        let thread = thread::Builder::new().spawn_scoped(scope, &first);
        let second = second();
        // If no thread can be had, this one does it all.
        let joined = thread.map_or_else(|_| Ok(first()), |thread| thread.join());
        (joined.unwrap_or_else(|cause| std::panic::resume_unwind(cause)), second)
    })
}
