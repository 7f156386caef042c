//! Brings the memory that the next rows will need into the processor's cache. It changes no result.
//!
//! A large run spends most of its time waiting for memory, one read after another. Here no read
//! depends on the one before, so many are under way at once. Roles and policies know nothing of this:
//! it reaches their caches and lists of friends, and asks the tracker questions whose answers it throws away.

use std::hint::black_box;

use testbed_delivery::{Locate, Peer, Rules};
use testbed_model::{NodeId, ObjectId, Part, Post, Request, UserId, VideoId, Workload, read_ahead};

use crate::roles::{MANY_PEERS, Roles};

/// Friends are read ahead this many at a time: more would only push each other out.
pub const FRIENDS_AT_ONCE: usize = 64;

/// A row through a plain cache is read ahead by this many.
const PLAIN_ROWS_AHEAD: usize = 16;

/// For a row's entries in the catalogue, if there is such a row.
#[inline(always)]
pub fn row(workload: &Workload, row: usize) -> Option<&Post> {
    let post = workload.posts().get(row)?;
    read_ahead::entry(workload.videos(), post.video.index());
    if let Some((parts, line)) = workload.logged_parts().zip(workload.logged(row)) {
        read_ahead::entry(parts.of(post.video), line.part.map_or(0, Part::segment));
    }
    Some(post)
}

/// For a row soon after this one, in a run without peers.
#[inline(always)]
pub fn plain_row<S>(rules: &Rules, roles: &Roles<S>, workload: &Workload, now: usize) {
    if let Some(post) = row(workload, now + PLAIN_ROWS_AHEAD) {
        own_edge(rules, roles, post.user, post.video);
    }
}

#[inline(always)]
fn own_edge<S>(rules: &Rules, roles: &Roles<S>, user: UserId, video: VideoId) {
    let servers = &rules.edge.servers;
    if let Some(edge) = servers.edge(rules.homes[user.index()], video) {
        roles.edges[servers.position(edge)].cache().read_ahead(ObjectId::whole(video));
    }
}

/// Each pass reads what the one before has asked for.
pub fn requests<S>(rules: &Rules, roles: &Roles<S>, requests: &[Request]) {
    let Roles { peers, tracker, .. } = roles;
    let users =
        || requests.iter().flat_map(|request| [Some(request.user), request.parent]).flatten();
    let has_many = peers.len() > MANY_PEERS;
    if has_many {
        users().for_each(|user| peer(rules, peers, user));
    }
    requests.iter().for_each(|request| own_edge(rules, roles, request.user, request.video.id));
    if has_many && rules.peer.is_some() {
        for request in requests {
            read_ahead::value(peers[request.user.index()].friends());
            read_ahead::value(peers[request.user.index()].friends_copies());
            for user in [Some(request.user), request.parent].into_iter().flatten() {
                peers[user.index()]
                    .cache()
                    .inspect(|cache| cache.read_ahead(ObjectId::whole(request.video.id)));
            }
        }
        for &Request { user, time, row, video, .. } in requests {
            let object = ObjectId::whole(video.id);
            black_box(tracker.locate(
                rules,
                &Locate { from: NodeId::Peer(user), time, row, object, peers: false },
            ));
        }
        let lists = || requests.iter().map(|request| peers[request.user.index()].friends());
        lists().for_each(|list| first_lines(peers, list));
        lists().for_each(|list| ends_of_copies(peers, list));
    }
}

/// For the first of the peers who will get a digest.
pub fn friends(peers: &[Peer], friends: &[UserId]) {
    first_lines(peers, friends);
    ends_of_copies(peers, friends);
}

#[inline]
fn first_lines(peers: &[Peer], friends: &[UserId]) {
    for friend in friends.iter().take(FRIENDS_AT_ONCE) {
        read_ahead::start(&peers[friend.index()]);
    }
}

/// For where each will note what a digest says.
#[inline]
fn ends_of_copies(peers: &[Peer], friends: &[UserId]) {
    for friend in friends.iter().take(FRIENDS_AT_ONCE) {
        let peer = &peers[friend.index()];
        match peer.friends_copies() {
            // Its first entry makes room for as many as it has friends.
            [] => read_ahead::value(peer),
            copies => read_ahead::entry(copies, copies.len()),
        }
    }
}

/// For peers who may be asked for an object.
#[inline]
pub fn holders(rules: &Rules, peers: &[Peer], holders: &[UserId]) {
    holders.iter().take(2).for_each(|holder| peer(rules, peers, *holder));
}

#[inline]
fn peer(rules: &Rules, peers: &[Peer], user: UserId) {
    read_ahead::value(&peers[user.index()]);
    read_ahead::entry(&rules.homes, user.index());
}
