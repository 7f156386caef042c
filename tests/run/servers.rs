//! The roles in regions that have several edge servers, or none.

use testbed_model::log::{Record, SourceKind};
use testbed_model::{NodeId, Servers};
use testbed_policy::Registry;
use testbed_scenario::{Monitor, Overrides, Scenario};

use crate::Equator;

#[test]
fn each_video_has_one_server_in_its_region_and_a_region_without_any_uses_the_nearest() {
    let round = |n| format!("{n},a,v{n},,West {n},b,v{n},,West {n},c,v{n},,Mid ");
    let sandbox = Equator::sandbox(&(0..60).map(round).collect::<String>(), "");
    for policy in ["edge.policy=pull", "edge.policy=psar"] {
        let mut overrides = Overrides::default();
        for setting in [policy, "edge.first_copy=policy", "peer.policy=off"] {
            overrides.assign(setting).unwrap();
        }
        let registry = Registry::builtin();
        let scenario = Scenario::load(&sandbox.path("s.toml"), &overrides, &registry).unwrap();
        let variant = &scenario.variants()[0];
        let mut plan = scenario.plan(variant, &scenario.world(variant, 1).unwrap()).unwrap();
        plan.rules.edge.servers = Servers::new([3, 0, 1]);
        let mut log = Vec::new();
        testbed_sim::run(&plan, &registry, &mut log, &Monitor::default()).unwrap();

        let source = |record: &Record| match record {
            Record::Request(row) if row.source_kind == SourceKind::Edge => Some(row.source?.0),
            _ => None,
        };
        let mut sources: Vec<NodeId> = log.iter().filter_map(source).collect();
        assert_eq!(sources.len(), 180);
        assert!(sources.chunks(3).all(|video| video[0] == video[1] && video[1] == video[2]));
        sources.sort();
        sources.dedup();
        assert_eq!(sources.len(), 3);
    }
}
