//! Checks a result from its logs alone. No policy, role or engine is involved.

mod facts;
mod journal;
mod requests;
mod summary;

use std::fmt;
use std::path::Path;

use testbed_model::log::{Record, Sink};
use testbed_model::{Geography, InputError, NodeId, VideoId};
use testbed_report::{LogNames, Meter, Metrics, read_logs};

pub use facts::{Facts, Fingerprint, Links};
pub use summary::audit_result;

use crate::journal::Journals;
use crate::requests::Requests;

/// What an audit holds a run to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    /// The logs are there, and can be read.
    Readable,
    /// Each trace row is answered once, and fails only if the origin is out of reach.
    Answered,
    /// Each source held the video, was up, and could be reached.
    Source,
    /// No store held more than its capacity.
    Storage,
    /// No node sent more than its budget in a slot.
    Budget,
    /// No live download was faster than its links.
    Link,
    /// The summary follows from the log.
    Summary,
}

/// One breach of a rule.
#[derive(Clone, Debug, PartialEq)]
pub struct Violation {
    pub rule: Rule,
    pub detail: String,
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "[{}] {}", format!("{:?}", self.rule).to_lowercase(), self.detail)
    }
}

/// The most violations reported for one rule in one run.
const MOST_REPORTED: usize = 5;

/// Violations whose nodes and videos get their names only when the logs have been read.
#[derive(Default)]
struct Findings(Vec<Finding>);

struct Finding {
    rule: Rule,
    node: Option<NodeId>,
    video: Option<VideoId>,
    detail: String,
}

impl Findings {
    fn add(&mut self, rule: Rule, node: Option<NodeId>, video: Option<VideoId>, detail: String) {
        if self.0.iter().filter(|finding| finding.rule == rule).count() < MOST_REPORTED {
            self.0.push(Finding { rule, node, video, detail });
        }
    }

    fn name(self, names: &LogNames, geography: &Geography) -> Vec<Violation> {
        let node = |node: NodeId| match node {
            NodeId::Peer(user) => format!("peer {}: ", names.users.get(user.index())),
            NodeId::Edge(region) => format!("edge {}: ", geography.name(region)),
            other => format!("{}: ", other.kind()),
        };
        let video = |video: VideoId| format!("video {}: ", names.videos.get(video.index()));
        let name = |finding: Finding| {
            let subject = finding.node.map(node).into_iter().chain(finding.video.map(video));
            Violation { rule: finding.rule, detail: subject.chain([finding.detail]).collect() }
        };
        self.0.into_iter().map(name).collect()
    }
}

/// Gets all requests and transfers first, and then holds the journals against them.
struct Auditor<'a> {
    meter: Meter<'a>,
    requests: Requests<'a>,
    journals: Journals<'a>,
    findings: Findings,
}

impl Sink for Auditor<'_> {
    fn record(&mut self, record: &Record) {
        self.meter.record(record);
        match record {
            Record::Request(request) => self.requests.request(request, &mut self.findings),
            Record::Transfer(transfer) => self.requests.transfer(transfer, &mut self.findings),
            Record::Node(entry) => {
                self.journals.entry(entry, &mut self.requests.claims, &mut self.findings)
            }
            Record::Control(_) => {}
        }
    }
}

/// Checks the logs in one run's folder, and that `metrics` follow from them.
pub fn audit_run(dir: &Path, metrics: &Metrics) -> Vec<Violation> {
    check(dir, metrics)
        .unwrap_or_else(|error| vec![Violation { rule: Rule::Readable, detail: error.to_string() }])
}

fn check(dir: &Path, metrics: &Metrics) -> Result<Vec<Violation>, InputError> {
    let facts = Facts::read(dir)?;
    let geography = Geography::new(facts.regions.clone(), |_, _| 0.0);
    let (requests, journals) = (Requests::new(&facts), Journals::new(&facts));
    let mut auditor = Auditor {
        meter: Meter::over(&geography),
        requests,
        journals,
        findings: Findings::default(),
    };
    let names = read_logs(dir, &geography, None, &mut auditor)?;
    let Auditor { meter, mut requests, journals, mut findings } = auditor;
    journals.finish(&mut requests.claims);
    requests.finish(&names, &mut findings);
    for ((key, logged), (_, stated)) in
        meter.finish().flattened().into_iter().zip(metrics.flattened())
    {
        if !summary::agree(logged, stated) {
            let detail = format!(
                "`{key}` is {}, but the log gives {}",
                summary::shown(stated),
                summary::shown(logged)
            );
            findings.add(Rule::Summary, None, None, detail);
        }
    }
    Ok(findings.name(&names, &geography))
}
