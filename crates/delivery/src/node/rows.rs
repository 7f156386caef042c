//! A peer's downloads for its user: a whole video, a request of an access log, or a real player's segment.

use testbed_model::log::{Record, RequestRecord, Sink};
use testbed_model::{Part, Request, Visit};
use testbed_policy::Ask;

use super::host::{DownloadOf, Host, Node, Roles};
use super::work::{Demand, Download, Purpose};
use crate::viewer::WholePlayer;

const ANY_SOURCE: Ask = Ask::All { peers_until: f64::INFINITY };

impl<H: Host> Node<'_, H> {
    /// Begins a row, once any first copy of its video has been made.
    #[inline(always)]
    pub(super) fn begin_row(&mut self, request: &Request, demand: Demand, cause: &H::Cause) {
        let logged = match demand {
            Demand::Whole => None,
            Demand::Logged(logged) => Some(logged),
            Demand::Watch(watch) => return self.begin_viewing(request, &watch, cause),
        };
        let ask = if logged.is_none_or(|it| it.is_video) { ANY_SOURCE } else { Ask::Servers };
        let is_new = logged.is_none_or(|it| it.begins_viewing);
        let wanted = self.rules.wanted(request.video, logged);
        let (peer, out) = self.host.roles().peer(request.user);
        let search = peer.begin(self.rules, request, wanted, ask, out);
        let purpose = Purpose::Row { request: *request, is_new };
        let download = Download::new(search, purpose, cause.clone(), self.host.clock());
        self.start(download, |node, download| node.finish_row(request, is_new, download));
    }

    /// With `is_new`, the row begins a viewing, which is what placement counts.
    #[inline(always)]
    pub(super) fn finish_row(&mut self, request: &Request, is_new: bool, download: &DownloadOf<H>) {
        let part = download.search.fetch().object.id().part();
        let mut record = RequestRecord { part, ..self.keep(request, download) };
        if let Some(terms) = self.rules.whole_playback {
            record.playback = match record.source {
                Some(_) => download.player.as_ref().map(|player| player.playback()),
                None => Some(
                    WholePlayer::new(terms, record.bytes)
                        .given_up(self.host.clock() - download.began),
                ),
            };
        }
        let (peer, out) = self.host.roles().peer(request.user);
        if is_new {
            peer.report(self.rules, request, record.source_kind, out);
        }
        out.record(&Record::Request(record));
        self.host.flush(self.id, &download.cause);
    }

    /// Has the peer keep what has come, and gives the download's line for the log.
    #[inline(always)]
    pub(super) fn keep(&mut self, request: &Request, download: &DownloadOf<H>) -> RequestRecord {
        let Download { search, began, times, .. } = download;
        let sender = search.source().filter(|source| *source != self.id);
        let timing = sender.map(|_| self.rules.timing(*began, *times));
        let (peer, out) = self.host.roles().peer(request.user);
        RequestRecord { timing, ..peer.finish(self.rules, request, search, out) }
    }

    /// Gets a segment for a real player, which goes to [`Host::hand_over`]. With `is_new`, it begins a viewing.
    pub fn handle_real_player(
        &mut self,
        request: &Request,
        part: Part,
        is_new: bool,
        cause: &H::Cause,
    ) {
        if self.rules.peer.is_some() {
            // Nothing tells when a real player is closed.
            self.visit(request.user, request.time, Visit::OPEN, cause);
        }
        let media = &self.rules.video.as_ref().expect("videos have segments").media;
        let (peer, out) = self.host.roles().peer(request.user);
        let object = media.object(request.video, part);
        let search = peer.begin(self.rules, request, (object, object.size()), ANY_SOURCE, out);
        let now = self.host.clock();
        let download = Download::new(
            search,
            Purpose::Outside { request: *request, is_new },
            cause.clone(),
            now,
        );
        // Its buffer is unknown, so peers have the segment's own length.
        let peers_until = now + media.of(request.video.id).length(part.segment()).secs();
        self.start(Download { peers_until, ..download }, |node, download| {
            node.finish_outside(request, is_new, download)
        });
    }

    pub(super) fn finish_outside(
        &mut self,
        request: &Request,
        is_new: bool,
        download: &DownloadOf<H>,
    ) {
        let record = self.keep(request, download);
        if is_new {
            let (peer, out) = self.host.roles().peer(request.user);
            peer.report(self.rules, request, record.source_kind, out);
        }
        self.host.hand_over(record, download.search.fetch().object.id(), &download.cause);
        self.host.flush(self.id, &download.cause);
    }
}
