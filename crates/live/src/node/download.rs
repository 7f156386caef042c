//! Drives a search over the network. A deadline holds whatever makes an answer late.

use std::time::{Duration, Instant};

use futures::future::join_all;
use testbed_delivery::{Fetch, Holders, Locate, Reply, Search, Step};
use testbed_model::log::{Refusal, Timing};
use testbed_model::{NodeId, ObjectId, ServerId};
use testbed_net::{Error, Timeout, runtime};
use testbed_scenario::Payload;

use super::player::Player;
use super::state::Node;
use crate::content::{Assembly, Pieces};
use crate::protocol::{Answer, Call, Want};

/// A finished search, with the bytes if another node sent them.
pub struct Download {
    pub search: Search,
    pub pieces: Option<Pieces>,
    pub timing: Option<Timing>,
    /// Whether the searcher's edge made a copy on the way.
    pub filled: bool,
}

impl Node {
    pub async fn download(&self, search: Search) -> Download {
        let rules = self.rules();
        let asked = runtime::now();
        let mut download = Download { search, pieces: None, timing: None, filled: false };
        loop {
            match download.search.next(rules) {
                Step::Locate(question) => {
                    download.search.handle_holders(rules, self.locate(question).await.as_ref());
                }
                Step::Poll(object) => {
                    let holders = self.poll(&download.search, object).await;
                    download.search.handle_poll(rules, &holders);
                }
                Step::Fetch(source) => {
                    let reply = self.fetch(source, &mut download, asked).await;
                    download.search.handle_reply(reply.unwrap_or_else(Reply::Refused));
                }
                Step::Done => return download,
            }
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
            _ => download.filled |= reply != Reply::Served,
        }

        let mut assembly = Assembly::new(size);
        let mut first_byte = None;
        let mut player = Player::new(config.live.bit_rate, config.live.buffer, size);
        while let Some(chunk) = body.chunk(for_chunk).await.map_err(unreachable)? {
            let elapsed = runtime::now() - asked;
            first_byte.get_or_insert(elapsed);
            player.receive(chunk.len() as u64, elapsed);
            assembly.push(chunk);
        }
        let listed = self.shared.catalogue.get(fetch.object.video().id.index());
        let verified = listed.and_then(|(_, hash)| assembly.verify(&hash));
        download.pieces = Some(verified.ok_or_else(|| corrupt(source, &fetch))?);
        let whole = runtime::now() - asked;
        let millis = |time: Duration| time.as_secs_f32() * 1e3;
        download.timing = Some(Timing {
            first_byte_ms: millis(first_byte.unwrap_or(whole)),
            download_ms: millis(whole),
            playback: (config.payload == Payload::Full).then(|| player.playback()),
        });
        Ok(reply)
    }
}

fn corrupt(source: NodeId, fetch: &Fetch) -> Refusal {
    tracing::warn!(?source, video = fetch.object.video().id.0, "the bytes are not the video's");
    Refusal::Corrupt
}
