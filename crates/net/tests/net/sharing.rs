//! Bodies that contend for one uplink, over real QUIC in virtual time.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use testbed_net::{Access, Contact, Node, runtime};

use crate::support::*;

const UPLINK: u64 = 20_000_000;
const QUEUE: Duration = Duration::from_millis(50);

fn node(up: u64, down: u64, delay: u64) -> Node<Demo> {
    let mut config = World::delayed(delay).config();
    config.access = Some(Access { up, down, queue: QUEUE });
    start(config)
}

fn edge() -> Contact {
    node(UPLINK, UPLINK, 5).contact()
}

fn viewer() -> Node<Demo> {
    node(UPLINK, 10 * UPLINK, 5)
}

/// Has each viewer fetch the video over and over, and counts their bytes together.
fn watch(viewers: &[Node<Demo>], edge: Contact, class: (u64, f64)) -> Arc<AtomicU64> {
    let total = Arc::new(AtomicU64::new(0));
    for viewer in viewers {
        let (viewer, total) = (viewer.clone(), total.clone());
        runtime::spawn(async move {
            let request = Fetch::Video { size: 20_000_000, class: Some(class) };
            while let Ok((_, mut body)) = viewer.fetch(edge, &request, PATIENCE).await {
                while let Ok(Some(chunk)) = body.chunk(PATIENCE).await {
                    total.fetch_add(chunk.len() as u64, Relaxed);
                }
            }
        });
    }
    total
}

/// Each total's share of the uplink while it carries two more megabytes, after QUIC's slow start.
async fn shares<const N: usize>(totals: &[Arc<AtomicU64>; N]) -> [f64; N] {
    let read = || totals.each_ref().map(|total| total.load(Relaxed));
    let sum = || read().iter().sum::<u64>();
    eventually(|| sum() > 2_000_000).await;
    let (before, goal, started) = (read(), sum() + 2_000_000, runtime::now());
    eventually(|| sum() > goal).await;
    let capacity = (runtime::now() - started).as_secs_f64() * UPLINK as f64 / 8.0;
    std::array::from_fn(|each| (read()[each] - before[each]) as f64 / capacity)
}

async fn shares_of_a_full_link<const N: usize>(totals: [Arc<AtomicU64>; N]) -> [f64; N] {
    let shares = shares(&totals).await;
    println!("shares of the link: {shares:.3?}");
    assert!((0.9..=1.0).contains(&shares.iter().sum()), "{shares:?}");
    shares
}

async fn assert_three_to_one(totals: [Arc<AtomicU64>; 2]) {
    let [large, small] = shares_of_a_full_link(totals).await;
    assert!((2.7..=3.3).contains(&(large / small)), "{large} : {small}");
}

#[test]
fn reservations_of_three_to_one_share_three_to_one() {
    virtually(async {
        let edge = edge();
        let totals = [watch(&[viewer()], edge, (1, 3e9)), watch(&[viewer()], edge, (2, 1e9))];
        assert_three_to_one(totals).await;
    });
}

#[test]
fn the_share_is_the_videos_however_many_watch_and_from_how_far() {
    virtually(async {
        let edge = edge();
        let (far, crowd) = ([node(UPLINK, 10 * UPLINK, 30)], [(); 6].map(|()| viewer()));
        assert_three_to_one([watch(&far, edge, (1, 3.0)), watch(&crowd, edge, (2, 1.0))]).await;
    });
}

#[test]
fn two_videos_on_one_connection_share_likewise() {
    virtually(async {
        let (edge, both) = (edge(), [viewer()]);
        assert_three_to_one([watch(&both, edge, (1, 3.0)), watch(&both, edge, (2, 1.0))]).await;
    });
}

#[test]
fn one_video_alone_gets_the_link_even_with_no_reservation() {
    virtually(async {
        let [alone] = shares_of_a_full_link([watch(&[viewer()], edge(), (1, 0.0))]).await;
        assert!(alone > 0.9);
    });
}

#[test]
fn what_a_slow_viewer_cannot_use_is_lent() {
    virtually(async {
        let (edge, slow) = (edge(), [node(UPLINK, UPLINK / 10, 5)]);
        let totals = [watch(&slow, edge, (1, 3.0)), watch(&[viewer()], edge, (2, 1.0))];
        let [slow, other] = shares_of_a_full_link(totals).await;
        assert!(slow > 0.07 && other > 0.78, "{slow} : {other}");
    });
}
