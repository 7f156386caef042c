//! Drives searches through time. A question takes its round trip, and silence its deadline.

use std::cell::RefCell;
use std::rc::Rc;

use testbed_delivery::{Decision, Fetch, Holders, Reply, Search, Step};
use testbed_model::log::{Record, Refusal, RequestRecord, Timing};
use testbed_model::{NodeId, Request, ServerId};

use super::flows::Class;
use super::state::{Download, Event, Publisher, Purpose, Replay, State, Ticket};
use super::transfers::Transfer;

/// The weight of a video without a reservation, which gets what the others leave.
const LEAST_WEIGHT: f64 = 1e-6;

pub const UNREACHABLE: State = State::Reply(Reply::Refused(Refusal::Unreachable));

impl Replay<'_> {
    pub fn begin_download(&mut self, request: Request) {
        if let Some(view) = self.plan.view(request.row as usize) {
            return self.begin_session(request, &view);
        }
        let search = self.roles.peer(request.user).begin(self.rules, &request);
        self.begin(search, Purpose::Row(request));
    }

    pub fn begin_pushes(&mut self, searches: Vec<Search>, publisher: Publisher) {
        let queue = Rc::new(RefCell::new(searches.into_iter()));
        (0..Search::PARALLEL_PUSHES).for_each(|_| self.begin_next_push(queue.clone(), publisher));
    }

    fn begin_next_push(
        &mut self,
        queue: Rc<RefCell<std::vec::IntoIter<Search>>>,
        publisher: Publisher,
    ) {
        let Some(search) = queue.borrow_mut().next() else { return };
        self.hold(publisher);
        self.begin(search, Purpose::Push(queue, publisher));
    }

    fn begin(&mut self, search: Search, purpose: Purpose) {
        let key = self.add_download(search, purpose);
        self.take_step(key);
    }

    pub fn add_download(&mut self, search: Search, purpose: Purpose) -> usize {
        self.waits += 1;
        self.downloads.insert(Download {
            source: search.fetch().from,
            search,
            purpose,
            state: State::Fetch,
            wait: 0,
            began: self.now,
            first_byte: self.now,
            number: self.waits,
            abandoned_bytes: 0.0,
            fill: None,
        })
    }

    pub fn take_step(&mut self, key: usize) {
        self.downloads[key].fill = None;
        let step = self.downloads[key].search.next(self.rules);
        let fetch = *self.downloads[key].search.fetch();
        let deadline = self.plan.deadline.secs();
        match step {
            Step::Locate(question) => {
                let answer = self.answer_time(&fetch, NodeId::Tracker);
                let seconds =
                    answer.map_or(deadline, |(handshake, round_trip)| handshake + round_trip);
                self.wait(key, seconds, State::Holders(question, answer.is_some()));
            }
            Step::Poll(_) => {
                let mut slowest = 0f64;
                for edge in self.downloads[key].search.other_edges(self.rules) {
                    let answer = self.answer_time(&fetch, NodeId::Edge(edge));
                    slowest =
                        slowest
                            .max(answer.map_or(deadline, |(handshake, round_trip)| {
                                handshake + round_trip
                            }));
                }
                self.wait(key, slowest, State::Poll);
            }
            Step::Fetch(source) => {
                self.downloads[key].source = source;
                match self.answer_time(&fetch, source) {
                    Some((handshake, round_trip)) => {
                        self.wait(key, handshake + round_trip / 2.0, State::Fetch)
                    }
                    None => self.wait(key, self.deadline_for(source), UNREACHABLE),
                }
            }
            Step::Done => self.finish(key),
        }
    }

    /// The seconds of a handshake, if one is needed, and of a round trip; `None` if no answer will come
    /// in time.
    fn answer_time(&mut self, fetch: &Fetch, to: NodeId) -> Option<(f64, f64)> {
        let round_trip = self.paths.round_trip(fetch.from, to, self.now);
        let is_in_time = round_trip <= self.plan.deadline.secs()
            || (round_trip.is_finite() && self.rules.waits_for(to, fetch));
        if !(is_in_time && self.paths.is_up(to)) {
            return None;
        }
        let is_open = self.plan.live.is_ideal
            || self.is_open_anyway(fetch, to)
            || !self.transfers.connect(fetch.from, to);
        Some((if is_open { 0.0 } else { round_trip }, round_trip))
    }

    /// Whether the connection was opened before the run, or by the digest that led to this fetch.
    fn is_open_anyway(&self, fetch: &Fetch, to: NodeId) -> bool {
        let is_usual = match (fetch.from, to) {
            (_, NodeId::Peer(_)) => fetch.friend,
            (NodeId::Peer(_), NodeId::Edge(edge)) => {
                self.rules.edge.servers.is_own(edge, self.rules.region(fetch.from))
            }
            (_, NodeId::Edge(_)) => false,
            _ => true,
        };
        is_usual && self.plan.connects_ahead()
    }

    /// The seconds of silence after which a source is given up.
    pub fn deadline_for(&self, source: NodeId) -> f64 {
        if source == NodeId::Origin { self.plan.silence() } else { self.plan.deadline }.secs()
    }

    /// Voids the download's last ticket, and gives it another.
    pub fn enter(&mut self, key: usize, state: State) -> Ticket {
        self.waits += 1;
        let download = &mut self.downloads[key];
        (download.state, download.wait) = (state, self.waits);
        Ticket { download: key, wait: self.waits }
    }

    pub fn wait(&mut self, key: usize, seconds: f64, state: State) {
        let ticket = self.enter(key, state);
        self.agenda.add(self.now + seconds, Event::Wake(ticket));
    }

    fn is_valid(&self, ticket: Ticket) -> bool {
        self.downloads.get(ticket.download).is_some_and(|download| download.wait == ticket.wait)
    }

    pub fn wake(&mut self, ticket: Ticket) {
        if !self.is_valid(ticket) {
            return;
        }
        let rules = self.rules;
        let key = ticket.download;
        let Download { search, state, .. } = &mut self.downloads[key];
        match *state {
            State::Holders(question, answers) => {
                let answers = answers && self.paths.is_up(NodeId::Tracker);
                let holders = answers.then(|| self.roles.tracker.locate(rules, &question));
                self.traffic.lookup(holders.as_ref());
                search.handle_holders(holders);
            }
            State::Poll => {
                let Fetch { from, object, .. } = *search.fetch();
                let holds = |edge: &ServerId| {
                    let node = NodeId::Edge(*edge);
                    let answers = self.paths.is_up(node)
                        && self.paths.round_trip(from, node, self.now) <= self.plan.deadline.secs();
                    self.traffic.lookup(answers.then(Holders::default).as_ref());
                    answers && self.roles.edge(*edge).holds(object.id())
                };
                let holders: Vec<ServerId> = search.other_edges(rules).filter(holds).collect();
                search.handle_poll(holders);
            }
            State::Fetch => return self.reach_source(key),
            State::Reply(reply @ Reply::Refused(_)) | State::LastByte(reply) => {
                search.handle_reply(reply)
            }
            State::Reply(reply) => return self.begin_body(key, reply),
            State::Fill | State::Body(..) | State::Tail => unreachable!("no timer ends these"),
        }
        self.take_step(key);
    }

    fn reach_source(&mut self, key: usize) {
        let source = self.downloads[key].source;
        let fetch = *self.downloads[key].search.fetch();
        if !self.paths.reaches(fetch.from, source) {
            return self.wait(key, self.deadline_for(source), UNREACHABLE);
        }
        match (self.roles.handle_fetch(source, &fetch, &mut self.out), source) {
            (Decision::Fill, NodeId::Edge(edge)) => self.begin_fill(key, edge, fetch),
            (Decision::Wait, NodeId::Edge(edge)) => self.await_fill(key, edge, fetch),
            (Decision::Refuse(reason), _) => self.reply(key, Reply::Refused(reason)),
            (Decision::Serve(reply), _) => self.reply(key, reply),
            _ => unreachable!("only servers fill"),
        }
    }

    /// Sends the source's reply on its way.
    pub fn reply(&mut self, key: usize, reply: Reply) {
        let source = self.downloads[key].source;
        let asker = self.downloads[key].search.fetch().from;
        let one_way = self.paths.round_trip(asker, source, self.now) / 2.0;
        if one_way.is_infinite() {
            return self.wait(key, self.deadline_for(source), UNREACHABLE);
        }
        let queueing =
            if self.plan.live.is_ideal { 0.0 } else { self.transfers.queueing(source, asker) };
        self.wait(key, one_way + queueing, State::Reply(reply));
    }

    fn begin_body(&mut self, key: usize, reply: Reply) {
        let download = &mut self.downloads[key];
        download.first_byte = self.now;
        let source = download.source;
        let Fetch { from: asker, object, time, .. } = *download.search.fetch();
        let video = object.video().id;
        let class = match source {
            NodeId::Edge(edge) => Some(self.roles.edge(edge).share(video, time)),
            _ => None,
        };
        let transfer = Transfer {
            download: key,
            from: source,
            to: asker,
            bytes: self.plan.payload.bytes(object.size()) as f64,
            class: class.map(|share| Class { id: video.0, weight: share.max(LEAST_WEIGHT) }),
            deadline: self.deadline_for(source),
        };
        let flow = self.transfers.start(transfer, &mut self.paths);
        self.enter(key, State::Body(reply, flow));
        self.pass_on(key, reply);
    }

    /// Ends a download's transfer before its time, if it has one.
    pub fn abandon_body(&mut self, key: usize) {
        let download = &mut self.downloads[key];
        let size = self.plan.payload.bytes(download.search.fetch().object.size()) as f64;
        download.abandoned_bytes += match download.state {
            State::Body(_, flow) => size - self.transfers.stop(flow).bytes,
            _ => 0.0,
        };
        self.enter(key, State::Fetch);
    }

    /// A download's transfer has ended: with its last byte, or in silence.
    pub fn end_body(&mut self, key: usize, has_arrived: bool) {
        if !has_arrived {
            self.break_off(key);
            return self.wait(key, 0.0, UNREACHABLE);
        }
        let Download { search, state, fill, .. } = &mut self.downloads[key];
        let State::Body(reply, flow) = *state else { unreachable!("only a body has a transfer") };
        self.transfers.stop(flow);
        if fill.is_some() {
            self.enter(key, State::Tail);
            return;
        }
        search.handle_reply(reply);
        self.take_step(key);
    }

    fn finish(&mut self, key: usize) {
        let rules = self.rules;
        let download = self.downloads.remove(key);
        if let Purpose::Segment(user) = download.purpose {
            return self.end_segment(user, &download, false);
        }
        let Download { search, purpose, began, first_byte, number, .. } = download;
        let node = search.fetch().from;
        match (purpose, node) {
            (Purpose::Row(request), _) => {
                let millis = |time: f64| (1e3 * (time - began)) as f32;
                let timing = Timing {
                    first_byte_ms: millis(first_byte),
                    download_ms: Some(millis(self.now)),
                };
                let timing = search.source().filter(|source| *source != node).map(|_| timing);
                let record =
                    self.roles.peer(request.user).finish(rules, &request, &search, &mut self.out);
                self.send_effects(node, None);
                self.end_row(request.user, &Record::Request(RequestRecord { timing, ..record }));
            }
            (Purpose::Fill(fetch, waiting), NodeId::Edge(edge)) => {
                let reply =
                    self.roles.edge(edge).finish_fill(rules, &fetch, &search, &mut self.out);
                self.send_effects(node, None);
                self.end_fill(waiting, number, reply);
                self.end_waits(edge, fetch.object.id(), reply);
            }
            (Purpose::Push(queue, publisher), NodeId::Edge(edge)) => {
                self.roles.edge(edge).finish_push(rules, &search, &mut self.out);
                self.send_effects(node, publisher);
                self.begin_next_push(queue, publisher);
                self.release(publisher);
            }
            _ => unreachable!("only edges make copies"),
        }
    }
}
