//! Encoding and decoding of messages.

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use testbed_net::wire;

/// Shaped like a request: a user, a video, a time and a hash.
type Small = (u32, u32, i64, [u8; 32]);

/// Shaped like a cache digest: videos added, and videos removed.
type Digest = (Vec<u32>, Vec<u32>);

macro_rules! both_ways {
    ($criterion:expr, $name:literal, $kind:ty, $message:expr) => {{
        let message: $kind = $message;
        let bytes = wire::encode(&message).unwrap();
        let mut group = $criterion.benchmark_group(concat!("wire/", $name));
        group.throughput(Throughput::Bytes(bytes.len() as u64));
        group.bench_function("encode", |b| b.iter(|| wire::encode(black_box(&message))));
        group.bench_function("decode", |b| b.iter(|| wire::decode::<$kind>(black_box(&bytes))));
    }};
}

fn messages(criterion: &mut Criterion) {
    both_ways!(criterion, "request", Small, (123_456, 7_890, 86_400_000_000, [7; 32]));
    let videos = || (0..500).map(|video| video * 701).collect();
    both_ways!(criterion, "digest", Digest, (videos(), videos()));
}

criterion_group!(benches, messages);
criterion_main!(benches);
