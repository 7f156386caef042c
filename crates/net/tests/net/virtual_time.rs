//! Nodes in virtual time, where each timing can be worked out by hand.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use futures::channel::oneshot;
use testbed_net::runtime::{self, TaskGroup, now, run_virtual, sleep};
use testbed_net::{Access, Config, Congestion, Contact, Error, Node, Path, Route, Timeout};

use crate::support::*;

const SECOND: Duration = Duration::from_secs(1);

fn micros(micros: u64) -> Duration {
    Duration::from_micros(micros)
}

/// A client and a server on 100 Mbit/s links, already connected.
async fn pair(route: Route, congestion: Congestion) -> (Node<Demo>, Contact) {
    let world = World::new(Path::Shaped(route));
    let [client, server] = [1, 2].map(|seed| {
        let mut config = world.config();
        config.access = Some(Access { up: 100_000_000, down: 100_000_000, queue: SECOND / 20 });
        config.congestion = congestion;
        config.seed = seed;
        start(config)
    });
    assert_echoes(&client, server.contact()).await;
    (client, server.contact())
}

async fn time_of(work: impl Future) -> Duration {
    let began = now();
    work.await;
    now() - began
}

/// Starts a node that can be killed.
async fn start_in_group(config: Config) -> (TaskGroup, Contact) {
    let group = TaskGroup::new(|message| panic!("{message}"));
    let (tell, told) = oneshot::channel();
    group.spawn(async move { tell.send(start(config).contact()).unwrap() });
    (group, told.await.unwrap())
}

#[test]
fn a_small_fetch_takes_a_request_an_answer_and_an_acknowledgement() {
    virtually(async {
        let world = World::delayed(5);
        let [client, server] = [(); 2].map(|()| start(world.config()));
        let mut sent = [0; 2];
        // The first fetch also connects.
        for _ in 0..2 {
            assert_fetches(&client, server.contact(), 100).await;
            sleep(SECOND).await;
            sent = [&client, &server].map(|node| node.take_stats().datagrams);
        }
        assert_eq!(sent, [2, 1]);
    });
}

#[test]
fn a_round_trip_of_a_fraction_of_a_millisecond_is_exact() {
    virtually(async {
        let world = World::new(Path::Shaped(Route { delay: micros(137), ..Route::default() }));
        let [a, b] = [(); 2].map(|()| start(world.config()));
        assert_echoes(&a, b.contact()).await;
        assert_eq!(time_of(assert_echoes(&a, b.contact())).await, micros(274));
        assert_eq!(a.take_stats().lateness.quantile(1.0), Some(Duration::ZERO));
    });
}

#[test]
fn each_controller_repeats_to_the_nanosecond_and_differs_from_the_others() {
    let route = Route { delay: micros(4500), jitter: micros(500), loss: 0.01, ..Route::default() };
    let run = |congestion| {
        virtually(async {
            let (client, server) = pair(route, congestion).await;
            (time_of(assert_fetches(&client, server, 4_000_000)).await, client.take_stats())
        })
    };
    let [cubic, reno, bbr] =
        [Congestion::Cubic, Congestion::NewReno, Congestion::Bbr].map(|each| {
            let first = run(each);
            (0..3).for_each(|_| assert_eq!(run(each), first, "{each:?}"));
            first.0
        });
    // BBR does not take random loss for congestion.
    assert!(cubic != reno && bbr < cubic.min(reno) / 2, "{cubic:?} {reno:?} {bbr:?}");
}

/// Mathis et al., 1997: a window of sqrt(3 / 2p) packets a round trip.
#[test]
fn under_loss_a_download_takes_about_what_the_mathis_formula_says() {
    const SIZE: u32 = 8_000_000;
    for loss in [0.005, 0.02, 0.05] {
        let taken = virtually(async {
            let route = Route { delay: micros(4500), loss, ..Route::default() };
            let (client, server) = pair(route, Congestion::Cubic).await;
            time_of(assert_fetches(&client, server, SIZE)).await
        });
        let expected = f64::from(SIZE) / 1420.0 / (1.5 / loss).sqrt() * 0.009;
        let ratio = taken.as_secs_f64() / expected;
        // With acknowledgements held back for 25 ms, it is 1.6 or more.
        assert!((1.0..1.45).contains(&ratio), "at {loss}: {ratio}");
    }
}

#[test]
fn identities_follow_the_seed_only_in_virtual_time() {
    let identity = || runtime::new_identity().public();
    let seeded = |seed| run_virtual(seed, async { identity() }).unwrap();
    assert!(seeded(1) == seeded(1) && seeded(1) != seeded(2));
    assert_ne!(identity(), identity());
}

#[test]
fn a_killed_node_is_silent_and_its_successor_answers() {
    virtually(async {
        let world = World::delayed(10);
        let client = start(world.config());
        let mut config = world.config();
        let (group, server) = start_in_group(config.clone()).await;
        assert_echoes(&client, server).await;
        sleep(SECOND).await;
        group.kill();
        sleep(SECOND).await;
        assert_eq!(client.connections(), 1, "no word of the end has come");
        config.bind = server.address;
        start_in_group(config).await;
        // A round trip each for the reset, the handshake and the call.
        assert_eq!(time_of(assert_echoes(&client, server)).await, micros(60_000));
    });
}

#[test]
fn a_timeout_on_silence_waits_while_the_remote_lives_and_no_longer() {
    virtually(async {
        let world = World::delayed(10);
        let client = start(world.config());
        let (group, server) = start_in_group(world.config()).await;
        runtime::spawn_local(async move {
            sleep(SECOND * 201 / 2).await;
            group.kill();
        });
        let began = now();
        let held = client.call(server, &Call::Hold, Timeout::Silence(SECOND)).await;
        // The probe of second 100 is acknowledged, and that of second 101 is not.
        assert_eq!((held, now() - began), (Err(Error::Timeout), 102 * SECOND));
    });
}

#[test]
fn what_was_given_up_in_a_partition_never_arrives_and_what_was_not_does() {
    virtually(async {
        let world = World::delayed(10);
        let [client, server] = [(); 2].map(|()| start(world.config()));
        assert_echoes(&client, server.contact()).await;
        sleep(SECOND).await;
        world.set(Path::Cut);
        let count = || client.call(server.contact(), &Call::Count, Timeout::Silence(2 * SECOND));
        let early = count();
        let late = async {
            sleep(SECOND).await;
            count().await
        };
        let heal = async {
            sleep(2 * SECOND + micros(1)).await;
            world.set(Path::Unshaped);
        };
        let (early, late, ()) = futures::join!(early, late, heal);
        assert_eq!((early, late), (Err(Error::Timeout), Ok(0u64.to_be_bytes().into())));
        sleep(100 * SECOND).await;
        assert_eq!(count().await, Ok(1u64.to_be_bytes().into()));
    });
}

#[test]
fn a_fetch_that_timed_out_is_not_delivered_when_the_link_heals() {
    virtually(async {
        let world = World::delayed(10);
        let client = start(world.config());
        let (server, mut inbox) = Node::<Demo>::start(world.config()).unwrap();
        client.connect(server.contact(), SECOND).await.unwrap();
        sleep(SECOND).await;
        world.set(Path::Cut);
        let fetched = client.fetch(server.contact(), &Fetch::Short, SECOND).await;
        assert_eq!(fetched.err(), Some(Error::Timeout));
        world.set(Path::Unshaped);
        assert!(runtime::timeout(100 * SECOND, inbox.next()).await.is_none());
    });
}

#[test]
fn a_timeout_is_missed_only_by_a_longer_round_trip_whether_or_not_a_handshake_is_needed() {
    for (one_way, is_in_time) in [(499, true), (501, false)] {
        virtually(async {
            let world = World::delayed(one_way);
            let [client, server] = [(); 2].map(|()| start(world.config()));
            for _ in 0..3 {
                let reply = client.call(server.contact(), &Call::WhoAmI, SECOND).await;
                assert_eq!(reply.is_ok(), is_in_time);
            }
        });
    }
}

#[test]
fn a_panic_ends_its_group_and_no_other() {
    virtually(async {
        let message = Rc::new(RefCell::new(String::new()));
        let told = message.clone();
        let group = TaskGroup::new(move |said| *told.borrow_mut() = said.into());
        let ticks = Rc::new(Cell::new(0));
        let counted = ticks.clone();
        group.spawn(async move {
            runtime::spawn_local(async move {
                loop {
                    sleep(SECOND).await;
                    counted.set(counted.get() + 1);
                }
            });
            sleep(SECOND * 7 / 2).await;
            panic!("on purpose");
        });
        sleep(10 * SECOND).await;
        assert_eq!((ticks.get(), message.borrow().as_str()), (3, "on purpose"));
    });
}

#[test]
fn a_run_that_can_never_end_fails_and_leaves_nothing_behind() {
    let world = World::delayed(1);
    let stuck = run_virtual(1, async {
        let _node = start(world.config());
        std::future::pending::<()>().await;
    });
    assert!(stuck.unwrap_err().to_string().contains("no timer"));
    assert_eq!(Arc::strong_count(&world), 1);
}
