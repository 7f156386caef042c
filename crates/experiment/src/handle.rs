//! Following and stopping an experiment from another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use testbed_scenario::Monitor;

/// Follows an experiment from another thread, and stops it. Its clones are the same handle.
///
/// ```
/// # use testbed_experiment as testbed;
/// use std::{thread, time::Duration};
/// use testbed::{Experiment, Handle};
///
/// let handle = Handle::new();
/// let experiment = Experiment::bundled("tiny").set("engine", "sim").handle(&handle);
/// let running = thread::spawn(move || experiment.run());
/// while !running.is_finished() {
///     println!("{} of {} requests", handle.answered(), handle.total());
///     thread::sleep(Duration::from_millis(100));
/// }
/// running.join().unwrap()?;
/// assert_eq!(handle.answered(), 2 * 120);
/// # Ok::<(), testbed::Error>(())
/// ```
///
/// A handle that several experiments share counts all their requests, and stops them all.
#[derive(Clone, Debug, Default)]
pub struct Handle {
    monitor: Arc<Monitor>,
    total: Arc<AtomicU64>,
}

impl Handle {
    /// A handle for [`Experiment::handle`](crate::Experiment::handle).
    pub fn new() -> Self {
        Self::default()
    }

    /// The requests answered so far, over all runs.
    pub fn answered(&self) -> u64 {
        self.monitor.rows()
    }

    /// The requests of all runs; 0 until the scenario has been checked. A run that has not started
    /// counts as many as its workload has with the first seed.
    pub fn total(&self) -> u64 {
        self.total.load(Ordering::Relaxed)
    }

    /// Ends the runs under way, and starts no more. A workload that is being read or generated is
    /// finished first. It cannot be undone.
    pub fn stop(&self) {
        self.monitor.stop.store(true, Ordering::Relaxed);
    }

    /// What [`Self::stop`] sets, for a signal handler.
    #[doc(hidden)]
    pub fn stop_flag(&self) -> Arc<AtomicBool> {
        self.monitor.stop.clone()
    }

    /// A handle that stops with this one, and whose requests this one does not count.
    pub(crate) fn uncounted(&self) -> Self {
        let mut monitor = Monitor::default();
        monitor.stop = self.stop_flag();
        Self { monitor: Arc::new(monitor), total: Arc::default() }
    }

    pub(crate) fn monitor(&self) -> &Monitor {
        &self.monitor
    }

    /// Counts `requests` towards the total, in place of the `earlier` estimate.
    pub(crate) fn expect(&self, requests: u64, earlier: u64) {
        self.total.fetch_add(requests.wrapping_sub(earlier), Ordering::Relaxed);
    }
}
