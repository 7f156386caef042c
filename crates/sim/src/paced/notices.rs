//! Carries the roles' notices, each of which takes its path's delay.

use testbed_delivery::{Digest, Effect};
use testbed_model::{NodeId, UserId};

use super::state::{Broadcast, Event, Publisher, Replay, Sent};

/// Beyond this many pairs of nodes, those with no notice under way are forgotten.
const REMEMBERED_PAIRS: usize = 1 << 16;

impl Replay<'_> {
    /// Sends what a node's last step has put out.
    pub fn send_effects(&mut self, from: NodeId, publisher: Publisher) {
        if self.out.effects.is_empty() {
            return;
        }
        let mut effects = std::mem::take(&mut self.out.effects);
        for effect in effects.drain(..).flatten() {
            match (effect, from) {
                (Effect::Send(to, notice), _) => {
                    self.traffic.notice(to, &notice);
                    if let Some(arrival) = self.arrival(from, to) {
                        self.hold(publisher);
                        self.agenda.add(
                            arrival,
                            Event::Notice(Box::new(Sent { from, to, notice, publisher })),
                        );
                    }
                }
                (Effect::Broadcast(digest), NodeId::Peer(user)) => {
                    let friends = self.roles.peer(user).friend_count();
                    self.traffic.broadcast(&digest, friends);
                    self.broadcast(user, digest);
                }
                (Effect::Broadcast(_), _) => {}
            }
        }
        self.out.effects = effects;
    }

    /// Most of a run's notices are digests, so all copies of one share an entry in the agenda.
    fn broadcast(&mut self, user: UserId, digest: Digest) {
        let count = self.roles.peer(user).friend_count();
        let mut friends = Vec::with_capacity(count);
        for position in 0..count {
            let friend = self.roles.peer(user).friends()[position];
            friends
                .extend(self.arrival(digest.from, NodeId::Peer(friend)).map(|time| (time, friend)));
        }
        friends.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(b.1.cmp(&a.1)));
        let order = self.agenda.next_order();
        self.await_next_friend(Box::new(Broadcast { digest, friends, order }));
    }

    fn await_next_friend(&mut self, broadcast: Box<Broadcast>) {
        if let Some(&(time, _)) = broadcast.friends.last() {
            self.agenda.add_in_order(time, broadcast.order, Event::Broadcast(broadcast));
        }
    }

    /// Gives a digest to the friends whom it has reached by now.
    pub fn deliver_broadcast(&mut self, mut broadcast: Box<Broadcast>) {
        while let Some((_, friend)) = broadcast.friends.pop_if(|(time, _)| *time <= self.now) {
            if self.paths.reaches(broadcast.digest.from, NodeId::Peer(friend)) {
                self.roles.peer(friend).handle_digest(self.rules, &broadcast.digest, &mut self.out);
                self.send_effects(NodeId::Peer(friend), None);
            }
        }
        self.await_next_friend(broadcast);
    }

    /// When a notice that is sent now arrives, if it does. None overtakes another between the same nodes.
    fn arrival(&mut self, from: NodeId, to: NodeId) -> Option<f64> {
        if !self.paths.reaches(from, to) {
            return None;
        }
        let now = self.now;
        let mut arrival = now + self.paths.round_trip(from, to, now) / 2.0;
        if let Some(pairs) = &mut self.last_notices {
            if pairs.len() == pairs.capacity() && pairs.len() > REMEMBERED_PAIRS {
                pairs.retain(|_, last| *last > now);
                pairs.reserve(pairs.len());
            }
            let last = pairs.entry((from, to)).or_insert(arrival);
            arrival = arrival.max(*last);
            *last = arrival;
        }
        Some(arrival)
    }

    pub fn deliver(&mut self, Sent { from, to, mut notice, publisher }: Sent) {
        if self.paths.reaches(from, to) {
            if let Some(start) = self.slot_start.filter(|_| to == NodeId::Controller) {
                notice.not_before(start);
            }
            let pushes = self.roles.handle_notice(to, &notice, &mut self.out);
            self.send_effects(to, publisher);
            if !pushes.is_empty() {
                self.begin_pushes(pushes, publisher);
            }
        }
        self.release(publisher);
    }

    /// Makes a row wait for one thing more.
    pub fn hold(&mut self, publisher: Publisher) {
        publisher.into_iter().for_each(|key| self.publishing[key].1 += 1);
    }

    /// One thing is done for which a row waited. After the last, its download begins.
    pub fn release(&mut self, publisher: Publisher) {
        let Some(key) = publisher else { return };
        self.publishing[key].1 -= 1;
        if self.publishing[key].1 == 0 {
            let (request, _) = self.publishing.remove(key);
            self.begin_download(request);
        }
    }
}
