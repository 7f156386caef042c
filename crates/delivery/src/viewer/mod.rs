//! A user's player, where videos have segments: which to get, when, and whether from peers.
//!
//! Like the other roles it has no clock. Times are seconds on any clock of the driver's, which calls
//! [`Viewer::begin`] for a row, and then does what [`Viewer::poll`] says until the session ends.

mod estimator;
mod playout;
mod session;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use testbed_model::log::{
    Playback, Record, RequestRecord, SegmentRecord, SessionRecord, SourceKind, Timing,
};
use testbed_model::{NodeId, Part, Request, Span, Time, Tree, Video};
use testbed_policy::{Abr, Player};

use self::estimator::Estimator;
pub use self::playout::Playout;
use self::session::Loaded;
use crate::message::Outbox;
use crate::peer::Peer;
use crate::rules::Rules;
use crate::search::Search;
use crate::video_rules::VideoRules;

/// A segment that no source serves is asked for this often, this many seconds apart. Then the viewer
/// plays what there is, and leaves.
const MOST_TRIES: u32 = 3;
const RETRY_SECONDS: f64 = 1.0;

/// A wait shorter than this is rounding.
const INSTANT: f64 = 1e-6;

/// What a user does with a row. The player's rules see none of it but the feed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct View {
    /// How much of the video is watched before the user leaves; above zero.
    pub watch: Span,
    /// The videos that the app expects next, and may preload.
    pub feed: Vec<Video>,
}

/// What a driver must do next for a [`Viewer`].
#[allow(clippy::large_enum_variant, reason = "it is used at once, and never kept")]
pub enum Action {
    /// Drive this search, and then call [`Viewer::handle_segment`].
    Fetch {
        /// It may be done already.
        search: Search,
        /// If it is [with peers](Search::is_with_peers) at this time, they are given up.
        peers_until: f64,
        /// At this time it is stopped wherever it is. May be infinite.
        cancel_at: f64,
    },
    /// Poll again at this time.
    Wait(f64),
    /// The user has left.
    End(SessionRecord),
}

/// What a driver saw of a search.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    /// When the first byte came from the source that served.
    pub first_byte: f64,
    /// What had come of transfers that were given up.
    pub abandoned_bytes: u64,
    /// Whether it was stopped.
    pub is_cancelled: bool,
}

/// One user's player.
pub struct Viewer {
    rules: Arc<VideoRules>,
    abr: Box<dyn Abr>,
    estimator: Estimator,
    /// The starts of the feed's next videos, in order.
    preloaded: Vec<Loaded>,
    /// When the last session ended, in social time. A row that had to wait for it begins then.
    free_from: Option<Time>,
    session: Option<Box<Session>>,
}

struct Session {
    request: Request,
    loaded: Loaded,
    playout: Playout,
    /// Its start on the driver's clock, and in social time.
    began: (f64, Time),
    watch: f64,
    /// What the viewer would have gone on to watch, had any source served it.
    lost: f64,
    /// Whether playing stood still already when that was given up.
    ended_in_stall: bool,
    /// The request of the first segment, once it has ended.
    first: Option<RequestRecord>,
    failures: u32,
    not_before: f64,
    asking: Option<Asking>,
}

/// The segment that is on its way.
struct Asking {
    request: Request,
    part: Part,
    at: f64,
    buffer: f64,
    /// Its video's place in the feed, unless it is the one being watched.
    preload: Option<usize>,
}

impl Viewer {
    pub(crate) fn new(rules: Arc<VideoRules>, abr: Box<dyn Abr>) -> Self {
        Self {
            rules,
            abr,
            estimator: Estimator::default(),
            preloaded: Vec::new(),
            free_from: None,
            session: None,
        }
    }

    /// Begins a row, once the last has ended.
    pub fn begin(
        &mut self,
        rules: &Rules,
        peer: &Peer,
        request: Request,
        view: &View,
        now: f64,
        out: &mut impl Outbox,
    ) {
        let mut earlier = std::mem::take(&mut self.preloaded);
        let mut take = |video: Video| match earlier.iter().position(|loaded| loaded.video == video)
        {
            Some(position) => earlier.swap_remove(position),
            None => Loaded::new(video),
        };
        let loaded = take(request.video);
        self.preloaded = view.feed.iter().copied().map(take).collect();
        let encoding = self.rules.media.of(request.video.id);
        let mut session = Session {
            request,
            playout: Playout::new(now, self.rules.start_buffer.secs()),
            began: (now, self.free_from.map_or(request.time, |free| free.max(request.time))),
            watch: view.watch.min(encoding.duration()).secs(),
            lost: 0.0,
            ended_in_stall: false,
            first: None,
            failures: 0,
            not_before: now,
            asking: None,
            loaded,
        };
        let count = session.loaded.segments.len();
        if count > 0 {
            session.playout.receive(
                now,
                encoding.start(count).secs(),
                count == encoding.segments(),
            );
            let own = preloaded_row(rules, &request);
            peer.report(rules, &request, own.source_kind, out);
            session.first = Some(own);
        }
        self.session = Some(Box::new(session));
    }

    /// The next thing to do.
    pub fn poll(&mut self, rules: &Rules, peer: &mut Peer, now: f64) -> Action {
        let session = self.session.as_ref().expect("a session has begun");
        let leave = session.playout.time_of(session.watch).unwrap_or(f64::INFINITY);
        if now + INSTANT >= leave || session.watch == 0.0 {
            return Action::End(self.end(now));
        }
        let encoding = self.rules.media.of(session.request.video.id);
        let next = session.loaded.segments.len();
        let buffer = session.playout.buffer(now);
        let due = if next == encoding.segments() || session.failures == MOST_TRIES {
            f64::INFINITY
        } else {
            let is_playing = session.playout.time_of(0.0).is_some();
            let excess = buffer + encoding.length(next).secs() - self.rules.max_buffer.secs();
            session.not_before.max(if is_playing { now + excess.min(buffer) } else { now })
        };
        if due <= now + INSTANT {
            return self.ask(rules, peer, now, None, leave);
        }
        let lacks_start = |loaded: &Loaded| {
            let encoding = self.rules.media.of(loaded.video.id);
            encoding.start(loaded.segments.len()) < self.rules.preload_time.min(encoding.duration())
        };
        match self.preloaded.iter().position(lacks_start).filter(|_| session.not_before <= now) {
            // The video being watched comes first, well before its buffer is gone.
            Some(position) if due.is_finite() => {
                self.ask(rules, peer, now, Some(position), leave.min(due.max(now + buffer / 2.0)))
            }
            Some(position) => self.ask(rules, peer, now, Some(position), leave),
            None => Action::Wait(due.min(leave)),
        }
    }

    fn ask(
        &mut self,
        rules: &Rules,
        peer: &mut Peer,
        now: f64,
        preload: Option<usize>,
        cancel_at: f64,
    ) -> Action {
        let session = self.session.as_mut().expect("a session has begun");
        let Loaded { video, segments } =
            preload.map_or(&session.loaded, |position| &self.preloaded[position]);
        let encoding = self.rules.media.of(video.id);
        let buffer = session.playout.buffer(now);
        let mut player = Player::new(encoding);
        player.segment = segments.len();
        player.last_rung = segments.last().map(|(rung, _)| *rung);
        player.buffer = Span::from_secs_f64(buffer);
        player.max_buffer = self.rules.max_buffer;
        player.bit_rate = self.rules.bit_rate;
        player.estimate = self.estimator.estimate();
        player.rates = &self.estimator.rates;
        let rung = self.abr.rung(&player);
        let rungs = encoding.ladder().len();
        assert!(rung < rungs, "the bit-rate rule chose rung {rung} of a ladder of {rungs}");
        let part = Part::new(segments.len(), rung).expect("an encoding is within the limits");

        let mut request = session.request;
        request.time = session.social_time(now, self.rules.speed);
        if preload.is_some() {
            (request.video, request.parent, request.tree) =
                (*video, None, Tree::outside(video.born));
        }
        let risk = self.rules.peer_buffer.secs();
        let object = self.rules.media.object(*video, part);
        let search = peer.begin_object(rules, &request, object, buffer + INSTANT >= risk);
        session.asking = Some(Asking { request, part, at: now, buffer, preload });
        // A player that takes any risk waits for a peer as for any source.
        let peers_until = if risk > 0.0 { now + buffer - risk / 2.0 } else { f64::INFINITY };
        Action::Fetch { search, peers_until, cancel_at }
    }

    /// Takes the search of the last [`Action::Fetch`], and logs its segment.
    pub fn handle_segment(
        &mut self,
        rules: &Rules,
        peer: &mut Peer,
        search: &Search,
        progress: Progress,
        now: f64,
        out: &mut impl Outbox,
    ) {
        let session = self.session.as_mut().expect("a session has begun");
        let Asking { request, part, at, buffer, preload } =
            session.asking.take().expect("a segment was asked for");
        let encoding = self.rules.media.of(request.video.id);
        let mut download = peer.finish_object(rules, &request, search, out);
        download.measured = session.request.time >= rules.measured_from;
        let is_download = download.source.is_some() && download.source_kind != SourceKind::Own;
        let millis = |seconds: f64| (1e3 * seconds) as f32;
        if is_download {
            let latency = progress.first_byte - at;
            download.timing = Some(Timing {
                first_byte_ms: millis(latency),
                download_ms: Some(millis(now - at)),
            });
            self.estimator.add(
                download.bytes,
                latency,
                now - progress.first_byte,
                encoding.length(part.segment()).secs(),
            );
        }
        out.record(&Record::Segment(SegmentRecord {
            download,
            part,
            bit_rate: encoding.ladder()[part.rung()].0,
            position_ms: encoding.start(part.segment()).millis() as f32,
            asked_ms: millis(at - session.began.0),
            buffer_ms: millis(buffer),
            is_preload: preload.is_some(),
            is_cancelled: progress.is_cancelled,
            abandoned_bytes: progress.abandoned_bytes,
        }));
        let arrived = download.source.map(|_| (part.rung(), is_download && download.measured));
        if let Some(position) = preload {
            self.preloaded[position].segments.extend(arrived);
            if download.source.is_none() && !progress.is_cancelled {
                self.preloaded.remove(position);
            }
            return;
        }
        if progress.is_cancelled {
            return;
        }
        if session.first.is_none() {
            peer.report(rules, &session.request, download.source_kind, out);
        }
        if part.segment() == 0 {
            session.first = Some(download);
        }
        session.loaded.segments.extend(arrived);
        session.failures = if arrived.is_some() { 0 } else { session.failures + 1 };
        session.not_before = if arrived.is_some() { now } else { now + RETRY_SECONDS };
        let count = session.loaded.segments.len();
        let gives_up = session.failures == MOST_TRIES;
        // A viewer who will leave before the buffer runs dry meets no stall, whenever the segment comes.
        if session.playout.time_of(session.watch).is_none() || session.playout.buffer(now) > 0.0 {
            session.playout.receive(
                now,
                encoding.start(count).secs(),
                gives_up || count == encoding.segments(),
            );
        }
        if gives_up {
            session.lost = (session.watch - session.playout.arrived()).max(0.0);
            session.watch = session.watch.min(session.playout.arrived());
            session.ended_in_stall =
                session.playout.playback().is_some() && session.playout.buffer(now) <= INSTANT;
        }
    }

    fn end(&mut self, now: f64) -> SessionRecord {
        let session = self.session.take().expect("a session has begun");
        self.free_from = Some(session.social_time(now, self.rules.speed));
        let first = session.first.expect("a session ends after its first segment");
        let encoding = self.rules.media.of(session.request.video.id);
        let waited_ms = (1e3 * (now - session.began.0)) as f32;
        let never_began = Playback { startup_ms: waited_ms, ..Playback::default() };
        let mut playback = session.playout.playback().unwrap_or(never_began);
        if session.lost > INSTANT {
            playback.stalls += u32::from(!session.ended_in_stall);
            playback.stalled_ms += (1e3 * session.lost) as f32;
        }
        session.loaded.record(encoding, &session.request, first, playback, session.watch)
    }
}

impl Session {
    fn social_time(&self, now: f64, speed: f64) -> Time {
        self.began.1 + Span::from_secs_f64((now - self.began.0) * speed)
    }
}

/// A row whose first segment the player had already.
fn preloaded_row(rules: &Rules, request: &Request) -> RequestRecord {
    RequestRecord {
        row: request.row,
        time: request.time,
        user: request.user,
        video: request.video.id,
        region: rules.homes[request.user.index()],
        source_kind: SourceKind::Own,
        source: Some(rules.endpoint(NodeId::Peer(request.user))),
        via: None,
        bytes: request.video.size,
        measured: request.time >= rules.measured_from,
        friend_refusal: None,
        edge_refusal: None,
        timing: None,
        playback: None,
    }
}
