//! The sim's speed on the main scenario, in requests a second.

use std::path::Path;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use testbed_metrics::Meter;
use testbed_policy::Registry;
use testbed_scenario::{Monitor, Overrides, Scenario};

fn sim(criterion: &mut Criterion) {
    let (registry, file) =
        (Registry::builtin(), Path::new(env!("CARGO_MANIFEST_DIR")).join("topologies/weibo.toml"));
    let mut group = criterion.benchmark_group("sim");
    for (edge, peer) in [
        ("psar", "psar"),
        ("psar", "lru"),
        ("popularity", "lru"),
        ("pull", "off"),
        ("forecast", "forecast"),
    ] {
        let mut overrides = Overrides::default();
        overrides.set("edge.policy", edge, "edge").set("peer.policy", peer, "peer");
        let scenario = Scenario::load(&file, &overrides, &registry).unwrap();
        let variant = &scenario.variants()[0];
        let plan = scenario.plan(variant, &scenario.world(variant, 1).unwrap()).unwrap();
        group.throughput(Throughput::Elements(plan.workload.posts().len() as u64));
        group.bench_function(format!("{edge} edges, {peer} peers"), |bencher| {
            bencher.iter(|| {
                let mut meter = Meter::over(&plan.rules.geography);
                testbed_sim::run(&plan, &registry, &mut meter, &Monitor::default()).unwrap();
                meter.finish()
            });
        });
    }
    group.finish();
}

criterion_group!(benches, sim);
criterion_main!(benches);
