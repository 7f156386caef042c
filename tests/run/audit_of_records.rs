//! The audit that goes with a run catches doctored records, however long ago it settled the rows before.

use testbed_audit::{Audit, Facts, NameHashes, Rule};
use testbed_experiment::{Experiment, SharedWorkload};
use testbed_model::log::{NodeEvent, Record, Sink};
use testbed_model::{NodeId, Span};

use crate::common::Sandbox;

#[test]
fn each_fault_is_found_early_and_late_in_a_long_run() {
    let sandbox = Sandbox::new();
    let experiment = Experiment::bundled("weibo")
        .set("engine", "sim")
        .set("verdict", false)
        .set("peer.policy", "lru");
    experiment.clone().save_to(sandbox.path("out")).run().unwrap();
    let dir = sandbox.runs("out")[0]["dir"].as_str().unwrap().to_owned();
    let facts = Facts::read(&sandbox.path("out").join(dir)).unwrap();
    let (shared, mut records) = (SharedWorkload::new(&experiment, 1).unwrap(), Vec::new());
    let metrics = shared.run(&experiment, &mut records).unwrap();
    let audit = |records: &[Record]| {
        let workload = &shared.world().workload;
        let hashes = NameHashes::new(&workload.users.names, &workload.video_names);
        let mut audit = Audit::new(&facts, workload, hashes);
        records.iter().for_each(|record| audit.record(record));
        audit.finish(&metrics)
    };
    assert_eq!(audit(&records), []);

    // Each says whether it could change the record.
    type Doctor = fn(&mut Record) -> bool;
    let faults: [(Rule, &str, Doctor); 5] = [
        (Rule::Source, "its journal has no such upload", |record| match record {
            Record::Node(entry) if entry.event == NodeEvent::Upload && entry.row.is_some() => {
                entry.time = entry.time + Span::from_micros(1);
                true
            }
            _ => false,
        }),
        (Rule::Source, "stores a video that it did not receive", |record| match record {
            Record::Node(entry) if entry.event == NodeEvent::Store => {
                entry.time = entry.time + Span::from_micros(1);
                true
            }
            _ => false,
        }),
        (Rule::Storage, "not the video's size", |record| match record {
            Record::Node(entry) if entry.event == NodeEvent::Store => {
                entry.bytes -= 1;
                true
            }
            _ => false,
        }),
        (Rule::Answered, "not the trace's", |record| match record {
            Record::Request(request) => {
                request.time = request.time + Span::from_micros(1);
                true
            }
            _ => false,
        }),
        (Rule::Summary, "`backbone_bytes`", |record| match record {
            Record::Transfer(copy) if copy.source.0 == NodeId::Origin => {
                copy.bytes += 1000;
                true
            }
            _ => false,
        }),
    ];
    for (rule, detail, doctor) in faults {
        for tenths in [0, 5, 9] {
            let mut doctored = records.clone();
            assert!(doctored[records.len() * tenths / 10..].iter_mut().any(doctor));
            let found = audit(&doctored);
            let is_named = found.iter().any(|it| it.rule == rule && it.detail.contains(detail));
            assert!(is_named, "{detail} at {tenths} tenths: {found:?}");
        }
    }
}
