//! Drives a search over the network. A deadline holds whatever makes an answer late.

use std::time::{Duration, Instant};

use bytes::Bytes;
use futures::channel::mpsc::UnboundedSender;
use futures::future::join_all;
use testbed_delivery::{Fetch, Holders, Locate, Reply, Search, Step, Upstream};
use testbed_model::log::{Playback, Refusal, Timing};
use testbed_model::{NodeId, ObjectId, ServerId};
use testbed_net::{Error, Timeout, runtime};

use super::player::Player;
use super::state::Node;
use crate::content::{Assembly, Pieces};
use crate::protocol::{Answer, Call, Want};

/// A search, with the bytes once another node has sent them.
pub struct Download {
    pub search: Search,
    pub pieces: Option<Pieces>,
    pub timing: Option<Timing>,
    /// How the bytes would have played as they came.
    pub playback: Option<Playback>,
    /// When the last source that sent anything began to.
    pub first_byte: Instant,
    /// From all sources, those that were given up too.
    pub received: u64,
    /// When peers are given up, and the tracker if it is being asked for them.
    pub peers_until: Option<Instant>,
    /// Gets the bytes as they come from the first source that sends any, and whence. The last are
    /// held back: they are in `pieces` if all were right. It is closed if the source fails.
    pub relay: Option<UnboundedSender<(Upstream, Bytes)>>,
}

impl Download {
    pub fn new(search: Search) -> Self {
        let first_byte = runtime::now();
        Self {
            search,
            pieces: None,
            timing: None,
            playback: None,
            first_byte,
            received: 0,
            peers_until: None,
            relay: None,
        }
    }
}

impl Node {
    pub async fn download(&self, search: Search) -> Download {
        let mut download = Download::new(search);
        self.drive(&mut download).await;
        download
    }

    pub async fn drive(&self, download: &mut Download) {
        let asked = runtime::now();
        loop {
            let step = download.search.next(self.rules());
            if step == Step::Done {
                return;
            }
            let limit = download.peers_until.filter(|_| download.search.is_with_peers());
            let taking = self.take_step(step, download, asked);
            let Some(limit) = limit else {
                taking.await;
                continue;
            };
            if runtime::timeout_at(limit, taking).await.is_none() {
                download.search.give_up_peers();
            }
        }
    }

    async fn take_step(&self, step: Step, download: &mut Download, asked: Instant) {
        let computing = self.shared.config.live.request_time.duration();
        if !computing.is_zero() {
            runtime::sleep(computing).await;
        }
        match step {
            Step::Locate(question) => {
                download.search.handle_holders(self.locate(question).await);
            }
            Step::Poll(object) => {
                let holders = self.poll(&download.search, object).await;
                download.search.handle_poll(holders);
            }
            Step::Fetch(source) => {
                let reply = self.fetch(source, download, asked).await;
                download.relay.take_if(|_| reply.is_err() && download.received > 0);
                download.search.handle_reply(reply.unwrap_or_else(Reply::Refused));
            }
            Step::Done => {}
        }
    }

    async fn locate(&self, question: Locate) -> Option<Holders> {
        let holders = match self.ask(NodeId::Tracker, Call::Locate(question)).await {
            Some(Answer::Holders(holders)) if self.validator().passes_holders(&holders) => {
                Some(holders)
            }
            _ => None,
        };
        self.counters.borrow_mut().traffic.lookup(holders.as_ref());
        holders
    }

    async fn poll(&self, search: &Search, object: ObjectId) -> Vec<ServerId> {
        let ask = async |edge| {
            let answer = self.ask(NodeId::Edge(edge), Call::Holds(object)).await;
            let counted = answer.as_ref().map(|_| Holders::default());
            self.counters.borrow_mut().traffic.lookup(counted.as_ref());
            (answer == Some(Answer::Flag(true))).then_some(edge)
        };
        join_all(search.other_edges(self.rules()).map(ask)).await.into_iter().flatten().collect()
    }

    async fn ask(&self, to: NodeId, call: Call) -> Option<Answer> {
        let answer = self.net.call(self.contact(to), &call, self.shared.config.timeouts.deadline);
        answer.await.inspect_err(|error| self.count_failure(to, error)).ok()
    }

    /// How long to wait for a source's header, and then for each part of the body.
    fn timeouts_for(&self, source: NodeId, fetch: &Fetch) -> (Timeout, Duration) {
        let timeouts = self.shared.config.timeouts;
        if source == NodeId::Origin {
            // There is no other source behind it.
            (Timeout::Silence(timeouts.silence), timeouts.silence)
        } else if self.rules().may_fill(source, fetch) {
            // It may have to get the whole video first, and need only show that it is alive.
            (Timeout::Silence(timeouts.deadline), timeouts.deadline)
        } else {
            (Timeout::After(timeouts.deadline), timeouts.deadline)
        }
    }

    async fn fetch(
        &self,
        source: NodeId,
        download: &mut Download,
        asked: Instant,
    ) -> Result<Reply, Refusal> {
        let fetch = *download.search.fetch();
        let config = &self.shared.config;
        let unreachable = |error: Error| {
            self.count_failure(source, &error);
            Refusal::Unreachable
        };
        let (for_header, for_chunk) = self.timeouts_for(source, &fetch);
        let answer = self.net.fetch(self.contact(source), &Want::Video(fetch), for_header);
        let (reply, mut body) = answer.await.map_err(unreachable)?;
        let size = config.payload.bytes(fetch.object.size());
        match reply {
            Reply::Refused(reason) => return Err(reason),
            _ if body.size() != size || !self.validator().passes_reply(source, &fetch, &reply) => {
                return Err(corrupt(source, &fetch));
            }
            _ => {}
        }
        let upstream = download.search.upstream_of(reply);

        let mut assembly = Assembly::new(size);
        let mut first_byte = None;
        let mut player = Player::new(config.live.bit_rate, config.live.buffer, size);
        while let Some(chunk) = body.chunk(for_chunk).await.map_err(unreachable)? {
            let elapsed = runtime::now() - asked;
            download.first_byte = asked + *first_byte.get_or_insert(elapsed);
            download.received += chunk.len() as u64;
            if let Some(relay) = download.relay.as_ref().filter(|_| download.received < size) {
                _ = relay.unbounded_send((upstream, Bytes::copy_from_slice(chunk)));
            }
            player.receive(chunk.len() as u64, elapsed);
            assembly.push(chunk);
        }
        let listed = self.shared.listing(fetch.object.id());
        let verified = listed.and_then(|(_, hash)| assembly.verify(&hash));
        download.pieces = Some(verified.ok_or_else(|| corrupt(source, &fetch))?);
        let whole = runtime::now() - asked;
        let millis = |time: Duration| time.as_secs_f32() * 1e3;
        download.timing = Some(Timing {
            first_byte_ms: millis(first_byte.unwrap_or(whole)),
            download_ms: Some(millis(whole)),
        });
        download.playback = Some(player.playback());
        Ok(reply)
    }
}

fn corrupt(source: NodeId, fetch: &Fetch) -> Refusal {
    tracing::warn!(?source, video = fetch.object.video().id.0, "the bytes are not the video's");
    Refusal::Corrupt
}
