//! A peer's player, where videos have segments: the modelled one, or a real one outside.

use std::rc::Rc;
use std::time::{Duration, Instant};

use testbed_delivery::{Action, Progress, Search, View};
use testbed_model::log::{Record, RequestRecord, Sink};
use testbed_model::{Part, Request};
use testbed_net::runtime;

use super::download::Download;
use super::state::Node;
use crate::protocol::Answer;

/// No session lasts this long, so a later time is never.
const YEAR_SECONDS: f64 = 3e7;

impl Node {
    /// Watches one row's video, until its user leaves.
    pub async fn view(self: &Rc<Self>, request: Request, view: &View) -> Answer {
        let rules = self.rules();
        let Some(mut viewer) = self.viewer.take() else {
            return Answer::Failed("its user is watching already".into());
        };
        self.step(None, |role, out| role.peer().publish(rules, &request, out)).1.await;
        let began = runtime::now();
        let seconds = |at: Instant| (at - began).as_secs_f64();
        let instant =
            |seconds: f64| began + Duration::from_secs_f64(seconds.clamp(0.0, YEAR_SECONDS));
        self.in_background(
            self.step(None, |role, out| viewer.begin(rules, role.peer(), request, view, 0.0, out))
                .1,
        );
        let session = loop {
            let action = viewer.poll(rules, self.role.borrow_mut().peer(), seconds(runtime::now()));
            match action {
                Action::Wait(time) => runtime::sleep_until(instant(time)).await,
                Action::End(session) => break session,
                Action::Fetch { search, peers_until, cancel_at } => {
                    let (download, is_cancelled) =
                        self.segment(search, instant(peers_until), instant(cancel_at)).await;
                    let Download { search, pieces, first_byte, received, .. } = download;
                    let whole = pieces.as_ref().map_or(0, |_| search.fetch().object.size());
                    let progress = Progress {
                        first_byte: seconds(first_byte),
                        abandoned_bytes: received - whole,
                        is_cancelled,
                    };
                    let now = seconds(runtime::now());
                    let step = self.step(pieces, |role, out| {
                        viewer.handle_segment(rules, role.peer(), &search, progress, now, out)
                    });
                    self.in_background(step.1);
                }
            }
        };
        self.viewer.replace(Some(viewer));
        self.step_quietly(|_, out| out.record(&Record::Session(session)));
        Answer::Done
    }

    /// Gets a segment for a real player, whose buffer is unknown. Peers have the segment's own length.
    pub async fn play(self: &Rc<Self>, request: Request, part: Part, is_new: bool) -> Answer {
        let rules = self.rules();
        let media = &rules.video.as_ref().expect("the validator found the part").media;
        let object = media.object(request.video, part);
        let search = self.role.borrow_mut().peer().begin_object(rules, &request, object, true);
        let own_copy = search.source().and_then(|_| self.store.read(object.id()));
        let patience = media.of(request.video.id).length(part.segment()).duration();
        let now = runtime::now();
        let (download, _) =
            self.segment(search, now + patience, now + Duration::from_secs_f64(YEAR_SECONDS)).await;
        let Download { search, pieces, timing, .. } = download;
        let bytes = pieces.as_ref().or(own_copy.as_ref()).map(|pieces| pieces.concat());
        let (record, settled) = self.step(pieces, |role, out| {
            let record = role.peer().finish_object(rules, &request, &search, out);
            if is_new {
                role.peer().report(rules, &request, record.source_kind, out);
            }
            RequestRecord { timing, ..record }
        });
        self.in_background(settled);
        Answer::Segment(Box::new(record), bytes.unwrap_or_default())
    }

    /// Drives a search within a player's limits. Returns whether it was cancelled too.
    async fn segment(
        &self,
        search: Search,
        peers_until: Instant,
        cancel_at: Instant,
    ) -> (Download, bool) {
        let mut download = Download::new(search);
        download.peers_until = Some(peers_until);
        let is_cancelled =
            runtime::timeout_at(cancel_at, self.drive(&mut download)).await.is_none();
        (download, is_cancelled)
    }
}
