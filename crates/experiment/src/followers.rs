//! Gives a run's records to sinks on other threads, so that the run waits for none of them.

use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::thread;

use testbed_model::log::{Record, Sink};

/// Each wakes every follower, which pushes the run's memory out of the processor's cache.
const BATCH: usize = 8192;

/// A run that is this far ahead of a sink waits for it.
const MOST_BATCHES: usize = 4;

/// A sink that gets a thread of its own.
pub type Follower<'a> = &'a mut (dyn Sink + Send);

/// Passes each record on to every follower, in order.
pub struct Feed {
    batch: Vec<Record>,
    queues: Vec<SyncSender<Arc<Vec<Record>>>>,
}

/// Calls `run`, and returns once the `followers` have had all that it gave the feed.
pub fn feed<T>(followers: Vec<Follower>, run: impl FnOnce(&mut Feed) -> T) -> T {
    thread::scope(|scope| {
        let mut feed = Feed { batch: Vec::with_capacity(BATCH), queues: Vec::new() };
        let mut threads = Vec::new();
        for sink in followers {
            let (queue, batches) = sync_channel::<Arc<Vec<Record>>>(MOST_BATCHES);
            feed.queues.push(queue);
            threads
                .push(scope.spawn(move || batches.iter().for_each(|batch| sink.records(&batch))));
        }
        let outcome = run(&mut feed);
        feed.send();
        drop(feed);
        for thread in threads {
            thread.join().unwrap_or_else(|cause| std::panic::resume_unwind(cause));
        }
        outcome
    })
}

impl Feed {
    fn send(&mut self) {
        let batch = Arc::new(std::mem::replace(&mut self.batch, Vec::with_capacity(BATCH)));
        // A queue is closed only by a panic, which the join passes on.
        self.queues.iter().for_each(|queue| _ = queue.send(batch.clone()));
    }
}

impl Sink for Feed {
    #[inline]
    fn record(&mut self, record: &Record) {
        self.batch.push(*record);
        if self.batch.len() == BATCH {
            self.send();
        }
    }
}

#[cfg(test)]
mod tests {
    use testbed_model::log::{ControlKind, ControlRecord};

    use super::*;

    fn records() -> Vec<Record> {
        let record = |messages| ControlRecord { kind: ControlKind::Order, messages, bytes: 0 };
        (0..(2 * MOST_BATCHES * BATCH + 7) as u64).map(record).map(Record::Control).collect()
    }

    #[test]
    fn each_follower_gets_every_record_in_order() {
        let (all, mut first, mut second) = (records(), Vec::new(), Vec::new());
        feed(vec![&mut first, &mut second], |feed| all.iter().for_each(|it| feed.record(it)));
        assert!(first == all && second == all);
    }

    #[test]
    #[should_panic(expected = "a faulty sink")]
    fn a_followers_panic_is_the_runs() {
        struct Faulty;
        impl Sink for Faulty {
            fn record(&mut self, _: &Record) {
                panic!("a faulty sink")
            }
        }
        feed(vec![&mut Faulty], |feed| records().iter().for_each(|it| feed.record(it)));
    }
}
