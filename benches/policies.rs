//! Every eviction policy as one on-demand cache, on Zipf 0.9 requests. A cache a hundred times as
//! large should cost about the same a request: a policy that scans it will stand out.

use std::hint::black_box;
use std::time::Duration;

use criterion::{
    BenchmarkId, Criterion, SamplingMode, Throughput, criterion_group, criterion_main,
};
use testbed_model::{Category, Settings, Span, Time, Video, VideoId, seed};
use testbed_policy::{Access, Cache, CacheConfig, Cause, Foresight, Registry, Tier};

const REQUESTS: u32 = 400_000;
/// In videos. The catalogue is ten times as large.
const CAPACITIES: [u64; 3] = [5, 500, 50_000];

fn zipf_requests(videos: u64) -> Vec<VideoId> {
    let mut total = 0.0;
    let add = |rank| {
        total += (rank as f64).powf(-0.9);
        total
    };
    let cumulative: Vec<f64> = (1..=videos).map(add).collect();
    let draw = |row: u32| {
        let point = seed::unit(seed::mix(1, row.into())) * total;
        VideoId(cumulative.partition_point(|sum| *sum < point) as u32)
    };
    (0..REQUESTS).map(draw).collect()
}

/// Returns the hits. Requests come a second apart.
fn replay(mut cache: Cache, requests: &[VideoId]) -> u32 {
    let mut hits = 0;
    for (row, &id) in (0..).zip(requests) {
        let video = Video::new(id, 1, Category(id.0 % 5));
        let access = Access::unprompted(Time::from_secs(row.into()), row, video, Cause::Own);
        match cache.seat(access.object.id()) {
            Some(seat) => {
                cache.hit(seat, &access);
                hits += 1;
            }
            None => _ = cache.insert(&access, |_| {}),
        }
    }
    hits
}

fn evictions(criterion: &mut Criterion) {
    let registry = Registry::builtin();
    let defaults = registry.abouts().fold(Settings::default(), |settings, about| {
        settings.section(&format!("policy.{}", about.name)).with_defaults(&about.parameters)
    });
    let mut group = criterion.benchmark_group("eviction");
    group
        .throughput(Throughput::Elements(REQUESTS.into()))
        .sampling_mode(SamplingMode::Flat)
        .sample_size(10);
    group.warm_up_time(Duration::from_millis(100)).measurement_time(Duration::from_millis(700));
    for capacity in CAPACITIES {
        let requests = zipf_requests(10 * capacity);
        for policy in registry.evictions() {
            let tier = if policy.runs_at(Tier::Edge) { Tier::Edge } else { Tier::Peer };
            let mut site = CacheConfig::new(tier, capacity, Span::HOUR, 1);
            if policy.about().clairvoyant {
                site.foresight = Foresight::new(requests.iter().copied().zip(0..).collect());
            }
            let build = policy.prepare(&defaults).expect("the defaults are valid");
            group.bench_function(BenchmarkId::new(policy.about().name, capacity), |bencher| {
                bencher.iter(|| replay(Cache::new(capacity, build(&site)), black_box(&requests)));
            });
        }
    }
    group.finish();
}

criterion_group!(benches, evictions);
criterion_main!(benches);
