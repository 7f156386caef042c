//! Checks that no server sent a copy after its time was up.
//!
//! A copy's age counts from when it left the origin. A journal dates it by the request that fetched it,
//! and in a paced run that request may have waited, and then got a copy that a later one had fetched.
//! So a copy that looks too old is followed back to the origin, once all journals are read.

use rustc_hash::{FxHashMap, FxHashSet};
use testbed_model::{NodeId, ObjectId, Span, Time};

use crate::requests::Delivery;
use crate::violation::{Findings, Rule};

/// A server's copy, and the time that its journal gives it.
type Dated = (NodeId, ObjectId, Time);

pub struct Expiry {
    life: Span,
    /// When each node last started again, which makes its copies count as new.
    started: FxHashMap<NodeId, Time>,
    /// The copies from which each was made.
    parents: FxHashMap<Dated, Vec<Dated>>,
    /// Uploads of copies that look too old.
    doubtful: Vec<(Time, Dated)>,
}

impl Expiry {
    pub fn new(life: Span) -> Self {
        let (started, parents, doubtful) = Default::default();
        Self { life, started, parents, doubtful }
    }

    pub fn restart(&mut self, node: NodeId, time: Time) {
        self.started.insert(node, time);
    }

    /// Takes a server's upload of a copy that it has had `since` then, or of a fill that it passes on.
    pub fn upload(&mut self, upload: &Delivery, since: Time, is_fill: bool) {
        let Delivery { time, object, from, to, .. } = *upload;
        let copy = (from, object, since);
        if matches!(to, NodeId::Edge(_)) {
            self.parents.entry((to, object, time)).or_default().push(copy);
        }
        let since = self.started.get(&from).map_or(since, |at| since.max(*at));
        if !is_fill && time - since >= self.life {
            self.doubtful.push((time, copy));
        }
    }

    pub fn finish(self, findings: &mut Findings) {
        for &(time, copy @ (node, object, _)) in &self.doubtful {
            if time - self.latest_date(copy) >= self.life {
                let detail = format!("at {time} it sends a copy that has expired");
                findings.add(Rule::Source, Some(node), Some(object.video()), detail);
            }
        }
    }

    /// The latest time of a copy and of those that it comes from.
    fn latest_date(&self, copy: Dated) -> Time {
        let (mut latest, mut open, mut seen) = (copy.2, vec![copy], FxHashSet::default());
        while let Some(copy) = open.pop() {
            latest = latest.max(copy.2);
            let parents = self.parents.get(&copy).into_iter().flatten();
            open.extend(parents.filter(|parent| seen.insert(**parent)));
        }
        latest
    }
}
