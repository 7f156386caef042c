//! Drives the players, where videos have segments.

use testbed_delivery::{Action, Progress, View};
use testbed_model::log::Record;
use testbed_model::{NodeId, Request, UserId};

use super::state::{Download, Event, Purpose, Replay};

impl Replay<'_> {
    pub fn begin_session(&mut self, request: Request, view: &View) {
        let (viewer, peer) = self.roles.viewer(request.user);
        viewer.begin(self.rules, peer, request, view, self.now, &mut self.out);
        self.send_effects(NodeId::Peer(request.user), None);
        self.play(request.user);
    }

    pub fn play(&mut self, user: UserId) {
        let (viewer, peer) = self.roles.viewer(user);
        match viewer.poll(self.rules, peer, self.now) {
            Action::Fetch { search, peers_until, cancel_at } => {
                let peers_until = if search.wants_peers() { peers_until } else { f64::INFINITY };
                let download = self.add_download(search, Purpose::Segment(user));
                let number = self.downloads[download].number;
                for (time, all) in [(peers_until, false), (cancel_at, true)] {
                    if time.is_finite() {
                        self.agenda.add(time, Event::GiveUp { download, number, all });
                    }
                }
                self.take_step(download);
            }
            Action::Wait(time) => self.agenda.add(time, Event::Play(user)),
            Action::End(session) => self.end_row(user, &Record::Session(session)),
        }
    }

    pub fn give_up(&mut self, key: usize, number: u64, all: bool) {
        let download = self.downloads.get(key).filter(|download| download.number == number);
        let Some(&Download { purpose: Purpose::Segment(user), ref search, .. }) = download else {
            return;
        };
        if all {
            self.abandon_body(key);
            let download = self.downloads.remove(key);
            self.end_segment(user, &download, true);
        } else if search.is_with_peers() {
            self.abandon_body(key);
            self.downloads[key].search.give_up_peers();
            self.take_step(key);
        } else {
            self.downloads[key].search.give_up_peers();
        }
    }

    pub fn end_segment(&mut self, user: UserId, download: &Download, is_cancelled: bool) {
        let abandoned_bytes = download.abandoned_bytes as u64;
        let progress = Progress { first_byte: download.first_byte, abandoned_bytes, is_cancelled };
        let (viewer, peer) = self.roles.viewer(user);
        viewer.handle_segment(
            self.rules,
            peer,
            &download.search,
            progress,
            self.now,
            &mut self.out,
        );
        self.send_effects(NodeId::Peer(user), None);
        // Going on from here would nest a call for each hit in the peer's own cache.
        self.agenda.add(self.now, Event::Play(user));
    }
}
