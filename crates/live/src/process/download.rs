//! Drives a search over the network.

use std::time::{Duration, Instant};

use futures::future::join_all;
use testbed_delivery::{Fetch, Holders, Locate, Reply, Search, Step};
use testbed_model::log::{Refusal, Timing};
use testbed_model::{NodeId, ObjectId, ServerId};
use testbed_net::Error;
use testbed_scenario::{Payload, ReplayOrder};

use super::actor::Actor;
use super::player::Player;
use super::surroundings::Way;
use crate::content::{Assembly, Piece};
use crate::protocol::{Answer, Call, Member, SETTLING, Want};

/// How long past the deadline a node waits where only a busy host can explain the silence.
const GRACE: Duration = Duration::from_secs(120);

/// A finished search, with the bytes if another node sent them.
pub struct Download {
    pub search: Search,
    pub pieces: Vec<Piece>,
    pub timing: Option<Timing>,
    /// Whether the searcher's edge made a copy on the way.
    pub filled: bool,
}

impl Actor {
    pub async fn download(&self, search: Search) -> Download {
        let (rules, asked) = (self.world.rules(), Instant::now());
        let mut download = Download { search, pieces: Vec::new(), timing: None, filled: false };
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
            Some(Answer::Holders(holders)) if self.gate().passes_holders(&holders) => Some(holders),
            _ => None,
        };
        self.tally.borrow_mut().traffic.lookup(holders.as_ref());
        holders
    }

    async fn poll(&self, search: &Search, object: ObjectId) -> Vec<ServerId> {
        let rules = self.world.rules();
        let ask = async |edge| {
            let answer = self.ask(NodeId::Edge(edge), Call::Holds(object)).await;
            let counted = answer.as_ref().map(|_| Holders::default());
            self.tally.borrow_mut().traffic.lookup(counted.as_ref());
            (answer == Some(Answer::Flag(true))).then_some(edge)
        };
        join_all(search.other_edges(rules).map(ask)).await.into_iter().flatten().collect()
    }

    async fn ask(&self, to: NodeId, call: Call) -> Option<Answer> {
        let contact = self.world.contact(Member::Node(to));
        self.wait(to, |patience| self.net.call(contact, &call, patience)).await.ok()
    }

    async fn fetch(
        &self,
        source: NodeId,
        download: &mut Download,
        asked: Instant,
    ) -> Result<Reply, Refusal> {
        let (fetch, common) = (*download.search.fetch(), &self.world.common);
        let (contact, want) = (self.world.contact(Member::Node(source)), Want::Video(fetch));
        let (reply, mut body) = if self.may_be_filled(source, &fetch) {
            // The edge has deadlines of its own to sit out.
            let answer = self.net.fetch(contact, &want, SETTLING).await;
            answer
                .inspect_err(|error| self.count_failure(source, error))
                .or(Err(Refusal::Unreachable))?
        } else {
            self.wait(source, |patience| self.net.fetch(contact, &want, patience)).await?
        };
        let size = common.payload.bytes(fetch.object.size());
        match reply {
            Reply::Refused(reason) => return Err(reason),
            _ if body.size() != size || !self.gate().passes_reply(source, &fetch, &reply) => {
                return Err(self.corrupt(source, &fetch));
            }
            _ => download.filled |= reply != Reply::Served,
        }

        let (mut assembly, mut first_byte) = (Assembly::default(), None);
        let mut player = Player::new(common.live.bit_rate, common.live.buffer, size);
        while let Some(chunk) = self.wait(source, |patience| body.chunk(patience)).await? {
            let elapsed = asked.elapsed();
            first_byte.get_or_insert(elapsed);
            player.receive(chunk.len() as u64, elapsed);
            assembly.push(chunk);
        }
        let listed = self.world.catalogue.get(fetch.object.video().id.index());
        let verified = listed.and_then(|(_, hash)| assembly.verify(&hash));
        download.pieces = verified.ok_or_else(|| self.corrupt(source, &fetch))?;
        let (whole, millis) = (asked.elapsed(), |time: Duration| time.as_secs_f32() * 1e3);
        download.timing = Some(Timing {
            first_byte_ms: millis(first_byte.unwrap_or(whole)),
            download_ms: millis(whole),
            playback: (common.payload == Payload::Full).then(|| player.playback()),
        });
        Ok(reply)
    }

    fn may_be_filled(&self, source: NodeId, fetch: &Fetch) -> bool {
        self.world.rules().may_fill(source, fetch) && self.world.way(self.id, source) != Way::Closed
    }

    fn corrupt(&self, source: NodeId, fetch: &Fetch) -> Refusal {
        tracing::warn!(?source, video = fetch.object.video().id.0, "the bytes are not the video's");
        Refusal::Corrupt
    }

    /// Waits for the next word from another node.
    ///
    /// The deadline holds wherever the scenario can cause a silence: by a fault, or by contention in a
    /// paced replay. Elsewhere a late answer is the host's doing, which must change no decision: it is
    /// waited for, and counted against the run's fidelity. The origin is the last resort, and is given
    /// up only if it is cut off.
    async fn wait<T, F: Future<Output = Result<T, Error>>>(
        &self,
        to: NodeId,
        word: impl FnOnce(Duration) -> F,
    ) -> Result<T, Refusal> {
        let (common, way) = (&self.world.common, self.world.way(self.id, to));
        let is_explained = way != Way::Clear || common.live.order == ReplayOrder::Paced;
        let gives_up = way == Way::Closed || (is_explained && to != NodeId::Origin);
        let (deadline, began) = (common.deadline.duration(), Instant::now());
        let result = word(if gives_up { deadline } else { deadline + GRACE }).await;
        match &result {
            Err(error) if is_explained => tracing::debug!(?to, "giving up: {error}"),
            Err(error) => self.count_failure(to, error),
            Ok(_) if !is_explained && began.elapsed() > deadline => {
                self.tally.borrow_mut().overdue += 1
            }
            Ok(_) => {}
        }
        result.or(Err(Refusal::Unreachable))
    }
}
