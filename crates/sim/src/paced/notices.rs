//! Carries the roles' notices, each of which takes its path's delay.

use std::rc::Rc;

use testbed_delivery::{Effect, Notice};
use testbed_model::NodeId;

use super::state::{Event, Publisher, Replay};

/// Beyond this many pairs of nodes, those with no notice under way are forgotten.
const REMEMBERED_PAIRS: usize = 1 << 16;

impl Replay<'_> {
    /// Sends what a node's last step has put out.
    pub fn send_effects(&mut self, from: NodeId, publisher: Publisher) {
        let mut effects = std::mem::take(&mut self.out.effects);
        for effect in effects.drain(..).flatten() {
            match (effect, from) {
                (Effect::Send(to, notice), _) => {
                    self.traffic.notice(to, &notice);
                    self.send(from, to, Rc::new(notice), publisher);
                }
                (Effect::Broadcast(digest), NodeId::Peer(user)) => {
                    let friends = self.roles.peer(user).friends().len();
                    self.traffic.broadcast(&digest, friends);
                    let notice = Rc::new(Notice::Digest(digest));
                    for position in 0..friends {
                        let friend = self.roles.peer(user).friends()[position];
                        self.send(from, NodeId::Peer(friend), notice.clone(), publisher);
                    }
                }
                (Effect::Broadcast(_), _) => {}
            }
        }
        self.out.effects = effects;
    }

    fn send(&mut self, from: NodeId, to: NodeId, notice: Rc<Notice>, publisher: Publisher) {
        if !self.paths.reaches(from, to) {
            return;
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
        self.hold(publisher);
        self.agenda.add(arrival, Event::Notice { from, to, notice, publisher });
    }

    pub fn deliver(
        &mut self,
        from: NodeId,
        to: NodeId,
        mut notice: Rc<Notice>,
        publisher: Publisher,
    ) {
        if self.paths.reaches(from, to) {
            if let Some(start) = self.slot_start.filter(|_| to == NodeId::Controller) {
                Rc::make_mut(&mut notice).not_before(start);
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
