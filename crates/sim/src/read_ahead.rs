//! Hints to the processor about the memory that the next rows will need. They change no result.
//!
//! A large run spends most of its time waiting for memory, one read after another. Here no read
//! depends on the one before, so many are under way at once.

use testbed_delivery::{Peer, Rules};
use testbed_model::{ObjectId, Request, UserId, Workload, read_ahead};

use crate::roles::{MANY_PEERS, Roles};

/// Friends are read ahead this many at a time: more would only push each other out.
pub const FRIENDS_AT_ONCE: usize = 64;

/// For a row's entry in the catalogue if there is such a row, and for the row as far again.
#[inline]
pub fn row(workload: &Workload, now: usize, ahead: usize) {
    read_ahead::entry(workload.posts(), now + 2 * ahead);
    if let Some(post) = workload.posts().get(now + ahead) {
        read_ahead::entry(workload.videos(), post.video.index());
    }
}

/// Each pass reads what the one before has asked for.
pub fn requests<S>(rules: &Rules, roles: &Roles<S>, requests: &[Request]) {
    let Roles { peers, edges, tracker, controller, .. } = roles;
    let involved = || {
        requests.iter().flat_map(|request| {
            let users = [Some(request.user), request.parent].into_iter().flatten();
            users.map(|user| (&peers[user.index()], ObjectId::whole(request.video.id)))
        })
    };
    let has_many = peers.len() > MANY_PEERS;
    if has_many {
        for user in
            requests.iter().flat_map(|request| [Some(request.user), request.parent]).flatten()
        {
            peer(rules, peers, user);
        }
    }
    let servers = &rules.edge.servers;
    for Request { user, video, .. } in requests {
        if let Some(edge) = servers.edge(rules.homes[user.index()], video.id) {
            edges[servers.position(edge)].read_ahead(ObjectId::whole(video.id));
        }
    }
    if has_many && rules.edge.controlled {
        controller.read_ahead(requests);
    }
    if has_many && rules.peer.is_some() {
        involved().for_each(|(peer, object)| peer.read_ahead_for(object));
        tracker.read_ahead(rules, requests);
        let lists = || requests.iter().map(|request| peers[request.user.index()].friends());
        lists().for_each(|list| first_lines(peers, list));
        lists().for_each(|list| digests(peers, list));
    }
}

/// For the first of the peers who will get a digest.
pub fn friends(peers: &[Peer], friends: &[UserId]) {
    first_lines(peers, friends);
    digests(peers, friends);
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

#[inline]
fn first_lines(peers: &[Peer], friends: &[UserId]) {
    for friend in friends.iter().take(FRIENDS_AT_ONCE) {
        read_ahead::start(&peers[friend.index()]);
    }
}

#[inline]
fn digests(peers: &[Peer], friends: &[UserId]) {
    for friend in friends.iter().take(FRIENDS_AT_ONCE) {
        peers[friend.index()].read_ahead_for_digest();
    }
}
