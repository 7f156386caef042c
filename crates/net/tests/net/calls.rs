use std::time::{Duration, Instant};

use futures::future::join_all;
use testbed_net::{Access, Contact, Error, Keypair, Node, Path, Route};

use crate::support::*;

const SHORT: Duration = Duration::from_millis(200);

fn pair(world: &std::sync::Arc<World>) -> (Node<Demo>, Node<Demo>) {
    (start(world.config()), start(world.config()))
}

#[tokio::test]
async fn the_handler_learns_who_calls() {
    let (a, b) = pair(&World::new(Path::Unshaped));
    assert_eq!(a.call(b.contact(), &Call::WhoAmI, PATIENCE).await, Ok(a.id().to_bytes()));
    assert_eq!(b.call(a.contact(), &Call::WhoAmI, PATIENCE).await, Ok(b.id().to_bytes()));
    assert_eq!(a.take_stats().handshakes + b.take_stats().handshakes, 1, "one connection for both");
}

#[tokio::test]
async fn calls_keep_their_order_through_loss_and_simultaneous_dials() {
    let (delay, jitter) = (Duration::from_millis(2), Duration::from_millis(1));
    let (a, b) =
        pair(&World::new(Path::Shaped(Route { delay, jitter, loss: 0.1, ..Route::default() })));
    let count = async |from: &Node<Demo>, to: Contact| {
        let mut calls = Vec::new();
        for _ in 0..200 {
            calls.push(from.call(to, &Call::Count, PATIENCE));
            tokio::time::sleep(Duration::from_millis(1)).await;
        }
        for (sent, reply) in (0u64..).zip(join_all(calls).await) {
            assert_eq!(reply, Ok(sent.to_be_bytes().to_vec()));
        }
    };
    tokio::join!(count(&a, b.contact()), count(&b, a.contact()));
}

#[tokio::test]
async fn a_slow_handler_holds_up_no_other_call_and_may_call_back() {
    let (a, b) = pair(&World::delayed(1));
    let held = a.call(b.contact(), &Call::Hold, SHORT);
    let relay = Call::Relay(a.id().to_bytes(), a.address());
    assert_eq!(a.call(b.contact(), &relay, PATIENCE).await, Ok(b"relayed".to_vec()));
    assert_eq!(held.await, Err(Error::Timeout));
}

#[tokio::test]
async fn a_dropped_request_fails_without_waiting() {
    let (a, b) = pair(&World::new(Path::Unshaped));
    assert_eq!(a.call(b.contact(), &Call::Drop, PATIENCE).await, Err(Error::Unanswered));
    assert_eq!(a.fetch(b.contact(), &Fetch::Drop, PATIENCE).await.err(), Some(Error::Unanswered));
}

#[tokio::test]
async fn bodies_arrive_whole_and_a_short_one_is_an_error() {
    let (a, b) = pair(&World::delayed(1));
    for size in [0, 1, 16 << 10, 3 << 20] {
        assert_fetches(&a, b.contact(), size).await;
    }
    let (_, body) = a.fetch(b.contact(), &Fetch::Short, PATIENCE).await.unwrap();
    assert!(matches!(body.read_to_end(10, PATIENCE).await, Err(Error::Lost(_))));
}

#[tokio::test]
async fn more_fetches_than_streams_wait_their_turn() {
    let (a, b) = pair(&World::delayed(1));
    join_all((0..300).map(|_| assert_fetches(&a, b.contact(), 5000))).await;
}

#[tokio::test]
async fn nothing_beats_the_link() {
    let world = World::delayed(20);
    let mut slow = world.config();
    slow.access = Some(Access { up: 100_000_000, down: 8_000_000, queue: SHORT });
    let (client, server) = (start(slow), start(world.config()));
    client.connect(server.contact(), PATIENCE).await.unwrap();
    let started = Instant::now();
    assert_echoes(&client, server.contact()).await;
    assert!(started.elapsed() >= Duration::from_millis(40));
    let started = Instant::now();
    assert_fetches(&client, server.contact(), 500_000).await;
    assert!(started.elapsed() >= Duration::from_millis(40 + 500));
}

#[tokio::test]
async fn a_partition_fails_calls_until_it_heals() {
    let (near, far) = (World::delayed(1), World::delayed(1));
    let (a, b) = (start(near.config()), start(far.config()));
    assert_echoes(&a, b.contact()).await;
    far.set(Path::Cut);
    for _ in 0..2 {
        assert_eq!(a.call(b.contact(), &Call::WhoAmI, SHORT).await, Err(Error::Timeout));
    }
    assert!(b.take_stats().lost > 0);
    far.set(Path::Unshaped);
    assert_echoes(&a, b.contact()).await;
}

#[tokio::test]
async fn a_killed_and_restarted_remote_answers_the_first_request() {
    let world = World::delayed(1);
    let (caller, fetcher) = pair(&world);
    let mut config = world.config();
    // A runtime that is dropped sends no farewell, like a process that is killed.
    let (kill, killed) = tokio::sync::oneshot::channel::<()>();
    let (tell, told) = tokio::sync::oneshot::channel();
    let first_life = config.clone();
    let process = std::thread::spawn(move || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.block_on(async {
            tell.send(start(first_life).contact()).unwrap();
            killed.await.unwrap();
        });
    });
    let remote = told.await.unwrap();
    assert_echoes(&caller, remote).await;
    assert_fetches(&fetcher, remote, 10).await;
    kill.send(()).unwrap();
    process.join().unwrap();

    config.bind = remote.address;
    let _second_life = start(config);
    tokio::join!(assert_echoes(&caller, remote), assert_fetches(&fetcher, remote, 10));
    assert_eq!(caller.take_stats().handshakes, 2);
}

#[tokio::test]
async fn the_least_recently_used_connection_closes() {
    let world = World::delayed(1);
    let mut config = world.config();
    config.connections = 2;
    let (hub, others) = (start(config), [(); 3].map(|()| start(world.config())));
    for other in [0, 1, 0, 2] {
        assert_echoes(&hub, others[other].contact()).await;
    }
    eventually(|| hub.connections() == 2).await;
    assert_eq!(others.each_ref().map(Node::connections), [1, 0, 1]);
}

#[tokio::test]
async fn no_request_is_lost_while_connections_come_and_go() {
    let world = World::delayed(1);
    let config = || {
        let mut config = world.config();
        config.connections = 1;
        config
    };
    let nodes = [(); 5].map(|()| start(config()));
    let visit = async |from: usize| {
        for step in 0..30 {
            let to = nodes[(from + 1 + step * (from + 1) / 2 % 4) % 5].contact();
            assert_echoes(&nodes[from], to).await;
            assert_fetches(&nodes[from], to, 20_000).await;
        }
    };
    join_all((0..5).map(visit)).await;
    let handshakes: u64 = nodes.iter().map(|node| node.take_stats().handshakes).sum();
    assert!(handshakes > 20, "only {handshakes} handshakes for 10 pairs");
}

#[tokio::test]
async fn an_impostor_gets_no_request() {
    let (a, b) = pair(&World::new(Path::Unshaped));
    let id = Keypair::generate_ed25519().public().to_peer_id();
    let reply = a.call(Contact { id, ..b.contact() }, &Call::Count, PATIENCE).await;
    assert_eq!(reply, Err(Error::WrongIdentity));
    assert_eq!(a.call(b.contact(), &Call::Count, PATIENCE).await, Ok(vec![0; 8]));
}

#[tokio::test]
async fn a_closed_node_fails_what_waits_and_ends_its_inbox() {
    let world = World::new(Path::Unshaped);
    let (a, mut inbox) = Node::<Demo>::start(world.config()).unwrap();
    let b = start(world.config());
    let held = a.call(b.contact(), &Call::Hold, PATIENCE);
    assert_echoes(&a, b.contact()).await;
    a.close().await;
    assert_eq!(held.await, Err(Error::Closed));
    assert_eq!(a.call(b.contact(), &Call::Count, PATIENCE).await, Err(Error::Closed));
    assert!(inbox.next().await.is_none());
    eventually(|| b.connections() == 0).await;
}
