//! An edge's miss: the user's download waits for the edge's own.
//!
//! A whole video is passed on once it has all come. A segment is passed on as it comes, so the user's
//! transfer begins with the edge's, and ends no sooner.

use testbed_delivery::{Fetch, Reply};
use testbed_model::{NodeId, ObjectId, ServerId};

use super::downloads::UNREACHABLE;
use super::state::{Download, Purpose, Replay, State};

impl Replay<'_> {
    pub fn begin_fill(&mut self, waiting: usize, edge: ServerId, fetch: Fetch) {
        let rules = self.rules;
        self.enter(waiting, State::Fill);
        let search = self.roles.edge(edge).begin_fill(rules, &fetch);
        let key = self.add_download(search, Purpose::Fill(fetch, waiting));
        self.downloads[waiting].fill = Some(self.downloads[key].number);
        self.take_step(key);
    }

    /// Lets a download wait for the fill that a server is making for another.
    pub fn await_fill(&mut self, waiting: usize, edge: ServerId, fetch: Fetch) {
        let number = self.enter(waiting, State::Fill).wait;
        self.downloads[waiting].fill = Some(number);
        self.waiting.entry((edge, fetch.object.id())).or_default().push((waiting, number, fetch));
    }

    /// Answers those who waited for a fill that has ended in `reply`.
    pub fn end_waits(&mut self, edge: ServerId, object: ObjectId, reply: Reply) {
        for (waiting, number, fetch) in self.waiting.remove(&(edge, object)).unwrap_or_default() {
            let reply = self.roles.edge(edge).finish_wait(&fetch, reply, &mut self.out);
            self.end_fill(waiting, number, reply);
        }
    }

    /// The download that waits for this one, if it is a fill and that has not gone on without it.
    fn waiting_for(&self, key: usize) -> Option<(usize, Fetch)> {
        let Download { purpose: Purpose::Fill(fetch, waiting), number, .. } = self.downloads[key]
        else {
            return None;
        };
        (self.downloads.get(waiting)?.fill == Some(number)).then_some((waiting, fetch))
    }

    /// A download's first byte has come.
    pub fn pass_on(&mut self, key: usize, reply: Reply) {
        let Some((waiting, fetch)) = self.waiting_for(key).filter(|_| self.rules.video.is_some())
        else {
            return;
        };
        if let NodeId::Edge(edge) = self.downloads[waiting].source {
            let upstream = self.downloads[key].search.upstream_of(reply);
            let reply = self.roles.edge(edge).pass_on(&fetch, upstream);
            self.reply(waiting, reply);
        }
    }

    /// A download's source has failed it. What it was passing on breaks off too.
    pub fn break_off(&mut self, key: usize) {
        self.abandon_body(key);
        self.downloads[key].fill = None;
        let Some((waiting, _)) = self.waiting_for(key) else { return };
        if !matches!(self.downloads[waiting].state, State::Fill) {
            self.break_off(waiting);
            let seconds = self.one_way(waiting);
            self.wait(waiting, seconds, UNREACHABLE);
        }
    }

    /// The fill with this number has ended, and this is its edge's reply.
    pub fn end_fill(&mut self, waiting: usize, number: u64, reply: Reply) {
        let Some(download) = self.downloads.get_mut(waiting) else { return };
        if download.fill.take_if(|fill| *fill == number).is_none() {
            return;
        }
        match download.state {
            State::Fill => self.reply(waiting, reply),
            State::Tail => {
                let seconds = self.one_way(waiting);
                self.wait(waiting, seconds, State::LastByte(reply));
            }
            _ => {}
        }
    }

    /// The seconds from a download's source to it, or to its deadline if that is sooner.
    fn one_way(&mut self, key: usize) -> f64 {
        let Download { ref search, source, .. } = self.downloads[key];
        (self.paths.round_trip(search.fetch().from, source, self.now) / 2.0)
            .min(self.deadline_for(source))
    }
}
