//! Pushed copies on their way to one edge.
//!
//! A copy takes its seat at once, and serves only from when its nominal size would have arrived.
//! Pushes share the edge's downlink, one after another.

use rustc_hash::FxHashMap;
use testbed_model::{NodeId, ObjectId, Time};

use crate::message::Fetch;
use crate::rules::Rules;

const NEVER: Time = Time::from_micros(i64::MAX);

#[derive(Default)]
pub(crate) struct PushQueue {
    arrivals: FxHashMap<ObjectId, Time>,
    /// When the downlink is free again.
    busy_until: Option<Time>,
}

impl PushQueue {
    /// Puts a transfer at the end of the queue, and returns when it will have arrived.
    pub fn enqueue(&mut self, rules: &Rules, source: NodeId, fetch: &Fetch) -> Time {
        let free = self.busy_until.map_or(fetch.time, |until| until.max(fetch.time));
        if free == fetch.time {
            self.arrivals.retain(|_, arrival| *arrival == NEVER);
        }
        let ends = (rules.endpoint(source), rules.endpoint(fetch.from));
        let arrival = rules.link_schedule.arrival(
            &rules.network,
            ends,
            fetch.object.size(),
            fetch.time,
            free,
        );
        // One that is cut off for good holds up no other.
        self.busy_until = arrival.or(self.busy_until);
        arrival.unwrap_or(NEVER)
    }

    /// Notes that the cache has taken the object of a transfer.
    pub fn expect(&mut self, object: ObjectId, arrival: Time) {
        self.arrivals.insert(object, arrival);
    }

    #[inline]
    pub fn forget(&mut self, object: ObjectId) {
        if !self.arrivals.is_empty() {
            self.arrivals.remove(&object);
        }
    }

    #[inline]
    pub fn is_in_transit(&self, object: ObjectId, now: Time) -> bool {
        !self.arrivals.is_empty()
            && self.arrivals.get(&object).is_some_and(|arrival| now < *arrival)
    }
}
