//! What peers and edges both do with their cache: fill it, and journal its changes.

use testbed_model::log::{NodeEvent, NodeRecord, Record, Sink};
use testbed_model::{NodeId, Object, Time, Video};
use testbed_policy::{Access, Cache, Cause, Signal};

use crate::message::{Digest, Fetch};

#[inline(always)]
pub(crate) fn journal(
    node: NodeId,
    event: NodeEvent,
    object: Object,
    time: Time,
    log: &mut impl Sink,
) {
    log.record(&Record::Node(about(node, event, object, time)));
}

#[inline(always)]
pub(crate) fn journal_upload(node: NodeId, event: NodeEvent, fetch: &Fetch, log: &mut impl Sink) {
    let Fetch { from, time, object, bytes, row, user, .. } = *fetch;
    let (row, to) = (user.map(|_| row), Some(from));
    log.record(&Record::Node(NodeRecord { row, to, bytes, ..about(node, event, object, time) }));
}

/// Notes that an order was not carried out. Logs can name only a video that exists.
#[cold]
pub(crate) fn journal_skip(
    node: NodeId,
    why: NodeEvent,
    video: Option<Video>,
    time: Time,
    log: &mut impl Sink,
) {
    let video = video.map(|video| video.id);
    log.record(&Record::Node(NodeRecord { video, ..NodeRecord::new(time, node, why) }));
}

#[inline(always)]
pub(crate) fn about(node: NodeId, event: NodeEvent, object: Object, time: Time) -> NodeRecord {
    let (video, part) = (Some(object.video().id), object.id().part());
    NodeRecord { video, part, bytes: object.size(), ..NodeRecord::new(time, node, event) }
}

/// Offers an object to the cache, and notes in `change` what came and went, the latter at its time. Returns whether it came.
#[inline(always)]
pub(crate) fn store(
    cache: &mut Cache,
    access: &Access,
    change: &mut Digest,
    log: &mut impl Sink,
) -> bool {
    let Digest { from: node, time, .. } = *change;
    let stored = cache.insert(access, |gone| {
        journal(node, NodeEvent::Evict, gone, time, log);
        change.removed.push(gone.id());
    });
    if stored {
        journal(node, NodeEvent::Store, access.object, access.time, log);
        change.added.push(access.object);
    }
    stored
}

/// Refills a new cache from a store that outlived a crash. The policy's memory did not.
pub(crate) fn restore(
    node: NodeId,
    cache: &mut Cache,
    mut held: Vec<Object>,
    time: Time,
    row: u32,
    log: &mut impl Sink,
) {
    held.sort_unstable_by_key(Object::id);
    for object in held {
        let mut evict = |gone| journal(node, NodeEvent::Evict, gone, time, log);
        if !cache.insert(&Access::of_object(time, row, object, Cause::Restart), &mut evict) {
            evict(object);
        }
    }
}

/// The use that a fetch makes of the cache that it is sent to. A push is none.
#[inline]
pub(crate) fn access(fetch: &Fetch) -> Option<Access> {
    let cause = if fetch.friend { Cause::Friend(fetch.user?) } else { Cause::User(fetch.user?) };
    Some(access_for(fetch, cause))
}

#[inline]
pub(crate) fn access_for(fetch: &Fetch, cause: Cause) -> Access {
    let mut access = Access::of_object(fetch.time, fetch.row, fetch.object, cause);
    access.tree_born = fetch.tree_born;
    access
}

/// Tells the policy of a request that was turned away.
pub(crate) fn note_refusal(cache: &mut Cache, fetch: &Fetch) {
    if let Some(access) = access(fetch) {
        cache.observe(&Signal::Refused { access, seat: cache.seat(fetch.object.id()) });
    }
}
