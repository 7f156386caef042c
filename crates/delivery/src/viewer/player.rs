//! The player of videos that have segments. Times are seconds on its node's clock.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use testbed_model::log::{RequestRecord, SegmentRecord, SessionRecord, Sink};
use testbed_model::{
    NodeId, Object, ObjectId, Part, Request, Span, Time, Tree, UserId, Video, VideoId, seed,
};
use testbed_policy::{
    Abr, Ask, Buffer, Loading, Move, Player, Schedule, Scheduler, Segments, Stage, Viewing,
};

use super::estimator::Estimator;
use super::playlist::Playlist;
use super::session::{INSTANT, Session};
use crate::outbox::Outbox;
use crate::peer::{Heard, Peer};
use crate::rules::Rules;
use crate::search::Search;
use crate::video_rules::VideoRules;

/// What a user does with a row. The player's policies see none of it but the feed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Watch {
    /// How much of the video is watched before the user leaves; above zero.
    pub time: Span,
    /// The videos that the app expects next, and may preload.
    pub feed: Vec<Video>,
}

/// What a node must do next for its [`Viewer`].
#[allow(clippy::large_enum_variant, reason = "it is used at once, and never kept")]
pub enum Next {
    /// Drive this search, giving up its peers at that time, and then call [`Viewer::take_segment`].
    Fetch { search: Search, peers_until: f64 },
    /// Stop the search for this object, and call the same.
    Cancel(ObjectId),
    /// Likewise, but let its peer go on, and keep only so many bytes.
    Abandon(ObjectId, u64),
    /// Stop what this peer is sending in vain.
    Dropped(UserId),
    /// Ask the tracker for members of the swarm of this first segment, on behalf of this request.
    Meet(Object, Request),
    /// Poll again at this time, which may be infinite, or when a search ends.
    Wait(f64),
    /// The user has left.
    End(SessionRecord),
}

/// How a fetch has ended.
#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    /// The player has all of the segment now.
    Whole,
    /// No source sent all.
    Failed,
    /// The player stopped it.
    Cancelled,
}

/// One user's player.
pub struct Viewer {
    abr: Box<dyn Abr>,
    scheduler: Box<dyn Scheduler>,
    estimator: Estimator,
    peer_rates: Vec<(UserId, f64)>,
    /// The video being watched, and then the feed's next.
    videos: Vec<Buffer>,
    /// By video, those of their segments whose bytes were a measured download.
    counted: FxHashMap<VideoId, Segments>,
    playlist: Playlist,
    /// Of the latest fetch for the video being watched.
    rung: Option<usize>,
    /// The fetches under way, and beside each what the scheduler is told of it.
    fetches: Vec<Fetching>,
    loading: Vec<Loading>,
    /// What peers have sent of segments that are not whole yet, in bytes.
    pieces: Vec<(ObjectId, u64)>,
    /// What the scheduler has decided, and when it is called next.
    moves: VecDeque<Move>,
    wake: f64,
    /// When the last session ended, in social time. A row that had to wait for it begins then.
    pub free_from: Option<Time>,
    session: Option<Session>,
    /// The seconds of starts and stalls in the sessions that have ended.
    waited: f64,
}

struct Fetching {
    request: Request,
    object: ObjectId,
    at: f64,
    buffer: f64,
}

fn video_rules(rules: &Rules) -> &VideoRules {
    rules.video.as_ref().expect("videos have segments")
}

impl Viewer {
    pub fn new(abr: Box<dyn Abr>, scheduler: Box<dyn Scheduler>) -> Self {
        Self {
            abr,
            scheduler,
            estimator: Estimator::default(),
            peer_rates: Vec::new(),
            videos: Vec::new(),
            counted: FxHashMap::default(),
            playlist: Playlist::default(),
            rung: None,
            pieces: Vec::new(),
            fetches: Vec::new(),
            loading: Vec::new(),
            moves: VecDeque::new(),
            wake: 0.0,
            free_from: None,
            session: None,
            waited: 0.0,
        }
    }

    fn session(&self) -> &Session {
        self.session.as_ref().expect("a session has begun")
    }

    /// Begins a row, once the last has ended.
    pub fn begin(
        &mut self,
        rules: &Rules,
        peer: &Peer,
        request: Request,
        watch: &Watch,
        now: f64,
        out: &mut Outbox<impl Sink>,
    ) {
        let of_videos @ VideoRules { media, start_buffer, .. } = video_rules(rules);
        let began = (now, self.free_from.map_or(request.time, |free| free.max(request.time)));
        let first = of_videos.first_segment(request.video, began.1);
        self.playlist = Playlist::fetch(of_videos, request.video, began);
        self.rung = None;
        let mut preloaded = std::mem::take(&mut self.videos);
        let take = |video: &Video| match preloaded.iter().position(|buffer| buffer.video == *video)
        {
            Some(position) => preloaded.swap_remove(position),
            None => Buffer::starting_at(*video, first),
        };
        self.videos = [request.video].iter().chain(&watch.feed).map(take).collect();
        self.videos.iter_mut().for_each(|buffer| buffer.is_given_up = false);
        self.counted.retain(|video, _| self.videos.iter().any(|buffer| buffer.video.id == *video));
        let encoding = media.of(request.video.id);
        let watch = watch.time.min(encoding.duration() - encoding.start(first));
        let mut session = Session::new(request, began, watch, *start_buffer);
        if self.videos[0].ready() > first {
            session.take(encoding, &mut self.videos[0], true, now);
            // The player had its first segment already.
            let own = peer.record(rules, &request, Some(NodeId::Peer(request.user)));
            peer.report(rules, &request, own.source_kind, out);
            session.first = Some(own);
        }
        self.session = Some(session);
        self.wake = now;
    }

    /// The next thing to do.
    pub fn poll(
        &mut self,
        rules: &Rules,
        peer: &mut Peer,
        now: f64,
        out: &mut Outbox<impl Sink>,
    ) -> Next {
        let of_videos = video_rules(rules);
        let time = self.session().social_time(now, of_videos.speed);
        self.follow_playlist(of_videos, (now, time));
        let end = self.session().end();
        if now + INSTANT >= end {
            return match self.fetches.first() {
                Some(fetch) => Next::Cancel(fetch.object),
                None => {
                    peer.leave_swarms(rules, time, out);
                    Next::End(self.end(of_videos, now))
                }
            };
        }
        if let Some(swarm) = peer.tend_swarms(rules, (now + INSTANT, time), out) {
            let mut request = self.session().request;
            request.time = time;
            return Next::Meet(swarm, request);
        }
        if self.moves.is_empty() && now + INSTANT >= self.wake {
            self.schedule(rules, peer, now);
        }
        while let Some(next) = self.moves.pop_front() {
            match next {
                Move::Fetch { video, segment, rung, ask } => {
                    if self.videos[video].stage(segment) == Stage::Missing {
                        return self.fetch(rules, peer, (video, segment, rung), ask, now, out);
                    }
                }
                Move::Cancel { video, segment } => {
                    if let Some(object) = self.object_at(video, segment) {
                        return Next::Cancel(object);
                    }
                }
                Move::Abandon { video, segment, kept } => {
                    if let Some(object) = self.object_at(video, segment) {
                        return Next::Abandon(object, kept);
                    }
                }
                Move::Drop(neighbour) => {
                    peer.drop_neighbour(neighbour, out);
                    self.cancel_from(neighbour);
                    return Next::Dropped(neighbour);
                }
            }
        }
        let wake = self.wake.min(end).min(self.playlist.next_poll);
        assert!(
            wake.is_finite() || !self.fetches.is_empty(),
            "the scheduler fetches nothing and waits for nothing, so its viewer would wait for ever"
        );
        Next::Wait(wake.min(peer.swarms_due()))
    }

    fn follow_playlist(&mut self, rules: &VideoRules, (now, time): (f64, Time)) {
        let watched = &mut self.videos[0];
        if now + INSTANT >= self.playlist.next_poll {
            // A poll that falls on a segment's boundary is not early by rounding.
            let time = time + Span::from_micros(2);
            self.playlist = Playlist::fetch(rules, watched.video, (self.playlist.next_poll, time));
            self.wake = now;
        }
        if self.playlist.catch_up(rules, watched) {
            let session = self.session.as_mut().expect("a session has begun");
            session.take(rules.media.of(watched.video.id), watched, true, now);
            self.wake = now;
        }
    }

    /// Whether the scheduler is about to be called, and so must be told what peers have sent.
    pub fn is_due(&self, now: f64) -> bool {
        now + INSTANT >= self.wake.min(self.playlist.next_poll)
    }

    /// What the scheduler is told of the fetch of this object.
    pub fn loading(&mut self, object: ObjectId) -> &mut Loading {
        let position = self.position_of(object);
        &mut self.loading[position]
    }

    /// Takes what a neighbour has said. Returns whether there may be something to do.
    pub fn hear(&mut self, heard: Heard, now: f64) -> bool {
        if let Heard::Gone(neighbour) = heard {
            self.cancel_from(neighbour);
            return !self.moves.is_empty();
        }
        self.wake = now;
        true
    }

    fn schedule(&mut self, rules: &Rules, peer: &Peer, now: f64) {
        let &Session { playout, failed_at, request, began, .. } = self.session();
        let video = video_rules(rules);
        let viewing = Viewing {
            now,
            began: began.0,
            user: request.user,
            region: rules.homes[request.user.index()],
            row: request.row,
            trace: &rules.trace,
            videos: &self.videos,
            published: self.playlist.published,
            rung: self.rung,
            neighbours: peer.neighbours(),
            buffer: playout.buffer(now),
            is_playing: playout.time_of(0.0).is_some(),
            loading: &self.loading,
            failed_at,
            estimate: self.estimator.estimate(),
            peer_rates: &self.peer_rates,
            max_buffer: video.max_buffer,
            peer_buffer: video.peer_buffer,
            preload_time: video.preload_time,
            seed: seed::mix(!rules.seed, request.user.0.into()),
            media: &video.media,
            retention: video.retention.as_ref(),
            holders: &|object| peer.holders(object),
        };
        let mut schedule = Schedule { moves: std::mem::take(&mut self.moves).into(), wake: None };
        self.scheduler.schedule(&viewing, &mut schedule);
        self.moves = schedule.moves.into();
        // Time must pass, whatever it asks for.
        self.wake = schedule.wake.map_or(f64::INFINITY, |time| time.max(now + 2.0 * INSTANT));
    }

    fn fetch(
        &mut self,
        rules: &Rules,
        peer: &mut Peer,
        (place, segment, rung): (usize, usize, Option<usize>),
        ask: Ask,
        now: f64,
        out: &mut Outbox<impl Sink>,
    ) -> Next {
        let VideoRules { media, max_buffer, bit_rate, speed, .. } = video_rules(rules);
        let video = self.videos[place].video;
        let encoding = media.of(video.id);
        let count = if place == 0 { self.playlist.published } else { encoding.segments() };
        assert!(segment < count, "the scheduler chose segment {segment} of a video of {count}");
        let buffer = self.session().playout.buffer(now);
        let rung = rung.unwrap_or_else(|| {
            let mut player = Player::new(encoding);
            player.segment = segment;
            player.last_rung =
                segment.checked_sub(1).and_then(|last| self.videos[place].stage(last).rung());
            // A swarm fetches further ahead than any rule expects.
            player.buffer = Span::from_secs_f64(buffer);
            if rules.has_swarms() {
                player.buffer = player.buffer.min(*max_buffer);
            }
            player.max_buffer = *max_buffer;
            player.bit_rate = *bit_rate;
            player.estimate = self.estimator.estimate();
            player.rates = &self.estimator.rates;
            let Session { request, playout, .. } = self.session();
            player.waited = self.waited + playout.waited(now);
            (player.video_id, player.user, player.row) = (video.id, request.user, request.row);
            (player.region, player.trace) = (rules.homes[request.user.index()], &rules.trace);
            self.abr.rung(&player)
        });
        let rungs = encoding.ladder().len();
        assert!(rung < rungs, "the bit-rate rule chose rung {rung} of a ladder of {rungs}");
        let object = media
            .object(video, Part::new(segment, rung).expect("an encoding is within the limits"));

        let mut request = self.session().request;
        request.time = self.session().social_time(now, *speed);
        if place > 0 {
            (request.video, request.parent, request.tree) =
                (video, None, Tree::outside(video.born));
        }
        assert!(
            !matches!(ask, Ask::Peer(user) if user == request.user || user.index() >= rules.homes.len()),
            "the scheduler asked its own peer, or one that does not exist"
        );
        self.videos[place].set(segment, Stage::Loading(rung));
        self.loading.push(Loading::new(place, segment, ask, now));
        self.fetches.push(Fetching { request, object: object.id(), at: now, buffer });
        if place == 0 && self.rung.replace(rung) != Some(rung) && rules.has_swarms() {
            let first = media.object(video, Part::new(0, rung).expect("the rung exists"));
            peer.enter_swarm(rules, first, (now, request.time), out);
        }
        peer.note_loading(rules, object.id(), ask, out);
        let peers_until =
            if let Ask::All { peers_until } = ask { peers_until } else { f64::INFINITY };
        let kept = self.pieces.iter().filter(|(other, _)| *other == object.id());
        let left = object.size() - kept.map(|(_, bytes)| bytes).sum::<u64>();
        let search = peer.begin(rules, &request, (object, left), ask, out);
        Next::Fetch { search, peers_until }
    }

    fn cancel_from(&mut self, neighbour: UserId) {
        for it in self.loading.iter().filter(|it| it.ask == Ask::Peer(neighbour)) {
            self.moves.push_front(Move::Cancel { video: it.video, segment: it.segment });
        }
    }

    /// What is being fetched of a segment, if anything is.
    fn object_at(&self, video: usize, segment: usize) -> Option<ObjectId> {
        let position =
            self.loading.iter().position(|it| (it.video, it.segment) == (video, segment));
        position.map(|position| self.fetches[position].object)
    }

    fn position_of(&self, object: ObjectId) -> usize {
        self.fetches.iter().position(|fetch| fetch.object == object).expect("it was asked for")
    }

    /// The request of a fetch that is under way, and whom it asks.
    pub fn request_for(&self, object: ObjectId) -> (Request, Ask) {
        let position = self.position_of(object);
        (self.fetches[position].request, self.loading[position].ask)
    }

    /// Takes a fetch that has ended, and returns its line for the log. Unless it is `Whole`, a `download` with
    /// a source is a piece.
    pub fn take_segment(
        &mut self,
        rules: &Rules,
        peer: &mut Peer,
        (object, mut download): (ObjectId, RequestRecord),
        ending: Ending,
        now: f64,
        out: &mut Outbox<impl Sink>,
    ) -> SegmentRecord {
        let position = self.position_of(object);
        let Fetching { at, buffer, .. } = self.fetches.remove(position);
        let Loading { video: place, segment, ask, .. } = self.loading.remove(position);
        let part = object.part().expect("it is a segment");
        let encoding = video_rules(rules).media.of(object.video());
        let session = self.session.as_mut().expect("a session has begun");
        let has_come = ending == Ending::Whole;
        // One peer's refusal is no failure.
        let is_cancelled =
            ending == Ending::Cancelled || (matches!(ask, Ask::Peer(_)) && !has_come);
        match (ending, ask) {
            (Ending::Whole, _) => self.pieces.retain(|(other, _)| *other != object),
            (Ending::Failed, Ask::Peer(neighbour)) => peer.note_refusal(neighbour, object),
            _ => {}
        }
        let is_piece = download.source.is_some() && !has_come;
        self.pieces.extend(is_piece.then_some((object, download.bytes)));
        peer.note_fetched(object, has_come, out);
        download.measured = session.request.time >= rules.measured_from;
        if let Some(timing) = download.timing {
            let latency = f64::from(timing.first_byte_ms) / 1e3;
            self.estimator.add(
                download.bytes,
                latency,
                now - at - latency,
                encoding.length(segment).secs(),
            );
            if download.measured && has_come {
                self.counted.entry(object.video()).or_default().insert(segment);
            }
            if let Some((NodeId::Peer(user), _)) = download.source {
                self.peer_rates.retain(|(other, _)| *other != user);
                self.peer_rates.extend(self.estimator.rates.last().map(|rate| (user, *rate)));
            }
        }
        self.videos[place]
            .set(segment, if has_come { Stage::Held(part.rung()) } else { Stage::Missing });
        if place > 0 {
            self.videos[place].is_given_up |= !(has_come || is_cancelled);
        } else if !is_cancelled {
            if session.first.is_none() {
                peer.report(rules, &session.request, download.source_kind, out);
            }
            if segment == self.videos[0].first() || session.first.is_none() {
                session.first = Some(download);
            }
            session.take(encoding, &mut self.videos[0], has_come, now);
        }
        self.wake = now;
        let millis = |seconds: f64| (1e3 * seconds) as f32;
        SegmentRecord {
            download,
            part,
            size: encoding.size(segment, part.rung()),
            bit_rate: encoding.ladder()[part.rung()].0,
            position_ms: encoding.start(segment).millis() as f32,
            asked_ms: millis(at - session.began.0),
            buffer_ms: millis(buffer),
            is_preload: place > 0,
            is_cancelled: is_cancelled && !is_piece,
            is_piece,
            abandoned_bytes: 0,
            abandoned_from: None,
        }
    }

    fn end(&mut self, rules: &VideoRules, now: f64) -> SessionRecord {
        let session = self.session.take().expect("a session has begun");
        self.free_from = Some(session.social_time(now, rules.speed));
        self.moves.clear();
        self.pieces.clear();
        let watched = self.videos.remove(0);
        let video = watched.video.id;
        let counted = self.counted.remove(&video).unwrap_or_default();
        let is_counted = |segment| counted.contains(segment);
        let record = session.record(rules.media.of(video), &watched, rules.live, is_counted, now);
        self.waited += record.waited();
        record
    }
}
