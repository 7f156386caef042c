//! A datagram's way through the emulated queues, without sockets.

use std::hint::black_box;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use testbed_net::link::{Datagram, Link};
use testbed_net::{Access, Path, Route};

const ACCESS: Access =
    Access { up: 1_000_000_000, down: 1_000_000_000, queue: Duration::from_millis(50) };

/// Keeps the link nine tenths full, with some 1,500 datagrams on their way.
const GAP: Duration = Duration::from_micros(13);

fn queues(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("link");
    group.throughput(Throughput::Elements(1));
    let plain = Route { delay: Duration::from_millis(20), ..Route::default() };
    let rough = Route { jitter: Duration::from_millis(2), loss: 0.01, ..plain };
    for (name, route, remotes) in
        [("plain", plain, 1), ("jitter, loss and 1000 remotes", rough, 1000)]
    {
        let datagram = |port| Datagram {
            remote: SocketAddr::from(([127, 0, 0, 1], port)),
            payload: vec![0; 1452].into(),
        };
        let mut datagrams = (0..remotes).map(datagram).collect::<Vec<_>>().into_iter().cycle();
        let (mut sender, mut receiver) = (Link::new(Some(ACCESS), 1), Link::new(Some(ACCESS), 2));
        let mut now = Instant::now();
        group.bench_function(name, |b| {
            b.iter(|| {
                now += GAP;
                sender.send(now, &route, datagrams.next().unwrap());
                while let Some(datagram) = sender.poll_transmit(now) {
                    receiver.receive(now, &Path::Shaped(route), datagram);
                }
                while black_box(receiver.poll_deliver(now)).is_some() {}
            });
        });
    }
}

criterion_group!(benches, queues);
criterion_main!(benches);
