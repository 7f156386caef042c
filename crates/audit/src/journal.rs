//! Replays each node's journal, and holds it against the node's limits and the claims made of it.

use rustc_hash::FxHashMap;
use testbed_model::log::{NodeEvent, NodeRecord};
use testbed_model::{NodeId, ObjectId, Time};

use crate::facts::Facts;
use crate::requests::{Claims, Delivery};
use crate::violation::{Findings, Rule};

#[derive(Default)]
struct Node {
    down: bool,
    /// When it last started again, which makes its copies count as new.
    started: Option<Time>,
    stored: u64,
}

pub struct Journals<'a> {
    facts: &'a Facts,
    nodes: FxHashMap<NodeId, Node>,
    /// Since when each node has held each video.
    held: FxHashMap<(NodeId, ObjectId), Time>,
    /// The bytes that each node has sent for each slot. A paced run may serve a request after its slot.
    sent: FxHashMap<(NodeId, i64), u64>,
}

impl<'a> Journals<'a> {
    pub fn new(facts: &'a Facts) -> Self {
        Self {
            facts,
            nodes: FxHashMap::default(),
            held: FxHashMap::default(),
            sent: FxHashMap::default(),
        }
    }

    pub fn entry(&mut self, entry: &NodeRecord, claims: &mut Claims, findings: &mut Findings) {
        let NodeRecord { time, node, event, bytes, .. } = *entry;
        let state = self.nodes.entry(node).or_default();
        let (storage, upload) = self.facts.limits(node);
        let mut report = |rule, detail: String| {
            findings.add(rule, Some(node), entry.video, format!("at {time} it {detail}"))
        };
        if state.down && event != NodeEvent::Up {
            report(Rule::Source, format!("logs `{}` while it is down", event.name()));
        }
        let object = entry.video.map(|video| ObjectId::new(video, entry.part));
        if object.is_some_and(|object| !claims.has_size(object, bytes)) {
            report(Rule::Storage, format!("counts {bytes} bytes, which is not the video's size"));
        }
        match (event, object, entry.to) {
            (NodeEvent::Down, ..) => state.down = true,
            (NodeEvent::Up, ..) => (state.down, state.started) = (false, Some(time)),
            (NodeEvent::Reserve, ..) if upload.is_some_and(|most| bytes <= most) => {}
            (NodeEvent::Reserve, ..) => {
                report(Rule::Budget, format!("reserves {bytes} bytes, beyond its budget"))
            }
            (NodeEvent::Store, Some(object), _) => {
                match claims.receipts.get_mut(&(node, object, time)) {
                    Some(receipts @ 1..) => *receipts -= 1,
                    _ => report(Rule::Source, "stores a video that it did not receive".to_owned()),
                }
                if self.held.insert((node, object), time).is_some() {
                    report(Rule::Storage, "stores a video that it already holds".to_owned());
                }
                state.stored = state.stored.saturating_add(bytes);
                if let Some(most) = storage.filter(|most| state.stored > *most) {
                    report(
                        Rule::Storage,
                        format!("holds {} bytes, with room for {most}", state.stored),
                    );
                }
            }
            (NodeEvent::Evict, Some(object), _) => match self.held.remove(&(node, object)) {
                Some(since) => {
                    state.stored = state.stored.saturating_sub(bytes);
                    cover_own_hits(claims, (node, object), |hit| (since..=time).contains(&hit));
                }
                None => report(Rule::Storage, "evicts a video that it does not hold".to_owned()),
            },
            (NodeEvent::Upload | NodeEvent::UploadReserved, Some(object), Some(to)) => {
                let passed_on = claims.uploads.remove(&Delivery {
                    time,
                    row: entry.row,
                    object,
                    from: node,
                    to,
                });
                // An edge may pass on a fill that it does not keep, even if the user has given up.
                let just_received = passed_on != Some(false)
                    && (claims.receipts.contains_key(&(node, object, time))
                        || claims.shared_fills.contains(&(node, object)));
                let relayed = just_received && matches!(node, NodeId::Edge(_));
                let life = self.facts.expiry.filter(|_| matches!(node, NodeId::Edge(_)));
                match self.held.get(&(node, object)) {
                    _ if relayed => {}
                    None => report(Rule::Source, "sends a video that it does not hold".to_owned()),
                    Some(since)
                        if life.is_some_and(|life| {
                            time - state.started.map_or(*since, |at| at.max(*since)) >= life
                        }) =>
                    {
                        report(Rule::Source, "sends a copy that has expired".to_owned())
                    }
                    Some(_) => {}
                }
                let slot = time.slot(self.facts.slot);
                let Some(most) = upload else { return };
                let sent = self.sent.entry((node, slot)).or_default();
                *sent = sent.saturating_add(bytes);
                if *sent > most {
                    report(
                        Rule::Budget,
                        format!("has sent {sent} bytes in the slot, of a budget of {most}"),
                    );
                }
            }
            _ => report(
                Rule::Readable,
                format!("logs `{}` without its video or receiver", event.name()),
            ),
        }
    }

    /// Lets what the nodes hold at the end cover the hits since it was stored.
    pub fn finish(self, claims: &mut Claims) {
        self.held
            .into_iter()
            .for_each(|(copy, since)| cover_own_hits(claims, copy, |hit| since <= hit));
    }
}

fn cover_own_hits(claims: &mut Claims, copy: (NodeId, ObjectId), covers: impl Fn(Time) -> bool) {
    if let Some(hits) = claims.own_hits.get_mut(&copy) {
        hits.retain(|hit| !covers(*hit));
    }
}
