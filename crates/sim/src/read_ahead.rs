//! Hints to the processor about the memory that the next rows will need. They change no result.
//!
//! A large run spends most of its time waiting for memory, one read after another. Here no read
//! depends on the one before, so many are under way at once.

use prefetch_index::prefetch_index;
use testbed_delivery::{Edge, Peer, Rules};
use testbed_model::{ObjectId, Request, UserId, Workload};

/// With more peers than this, their state does not fit in the processor's cache.
pub const MANY_PEERS: usize = 10_000;

/// Friends are read ahead this many at a time: more would only push each other out.
pub const FRIENDS_AT_ONCE: usize = 64;

/// For a row's entry in the catalogue, if there is such a row.
#[inline]
pub fn row(workload: &Workload, row: usize) {
    if let Some(post) = workload.posts().get(row) {
        prefetch_index(workload.videos(), post.video.index());
    }
}

pub fn requests(rules: &Rules, peers: &[Peer], edges: &[Edge], requests: &[Request]) {
    let servers = &rules.edge.servers;
    for Request { user, video, .. } in requests {
        let object = ObjectId::whole(video.id);
        if let Some(edge) = servers.edge(rules.homes[user.index()], video.id) {
            edges[servers.position(edge)].read_ahead(object);
        }
    }
    if peers.len() > MANY_PEERS && rules.peer.is_some() {
        for Request { user, video, .. } in requests {
            let cache = peers[user.index()].cache();
            cache.inspect(|cache| cache.read_ahead(ObjectId::whole(video.id)));
        }
        let friends_of =
            |request: &Request| peers[request.user.index()].friends().iter().take(FRIENDS_AT_ONCE);
        friends(peers, &requests.iter().flat_map(friends_of).copied().collect::<Vec<_>>());
    }
}

/// For peers who will get a digest.
pub fn friends(peers: &[Peer], friends: &[UserId]) {
    let sizes = friends.iter().map(|friend| {
        let peer = &peers[friend.index()];
        peer.read_ahead();
        peer.friend_count() + peer.cache().map_or(0, |cache| cache.used_bytes() as usize)
    });
    std::hint::black_box(sizes.fold(0, usize::wrapping_add));
}
