//! Counters and captures.

use std::time::Duration;

use testbed_net::Path;

use crate::support::*;

#[tokio::test]
async fn a_stalled_host_shows_as_lateness() {
    let world = World::delayed(50);
    let (a, b) = (start(world.config()), start(world.config()));
    let call = a.call(b.contact(), &Call::Count, PATIENCE);
    eventually(|| a.take_stats().datagrams > 0).await;
    std::thread::sleep(Duration::from_millis(250));
    call.await.unwrap();
    assert!(a.take_stats().lateness.quantile(1.0) >= Some(Duration::from_millis(200)));
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn time_spent_and_datagrams_dropped_in_the_kernel_are_counted() {
    let node = start(World::delayed(0).config());
    let sender = std::net::UdpSocket::bind("127.0.0.1:0").unwrap();
    // The kernel starts to stamp arrivals a moment after it is asked to.
    tokio::time::sleep(Duration::from_millis(100)).await;
    // More than the 8 MiB that the kernel may keep, while the node is not running.
    for _ in 0..10_000 {
        sender.send_to(&[0; 1000], node.address()).unwrap();
    }
    std::thread::sleep(Duration::from_millis(100));
    let total = std::cell::RefCell::new(testbed_net::Stats::default());
    eventually(|| {
        // The count of drops comes with the next datagram.
        sender.send_to(&[0], node.address()).unwrap();
        total.borrow_mut().merge(&node.take_stats());
        total.borrow().kernel_drops > 0
    })
    .await;
    assert!(total.borrow().lateness.quantile(1.0) >= Some(Duration::from_millis(100)));
}

#[tokio::test]
async fn an_idle_connection_is_silent() {
    let world = World::new(Path::Unshaped);
    let (a, b) = (start(world.config()), start(world.config()));
    assert_echoes(&a, b.contact()).await;
    let sent = || a.take_stats().datagrams + b.take_stats().datagrams;
    for _ in 0..10 {
        tokio::time::sleep(Duration::from_millis(300)).await;
        if sent() == 0 {
            return assert_eq!(a.connections(), 1);
        }
    }
    panic!("the connection never fell silent");
}

#[tokio::test]
async fn a_capture_holds_each_datagram_with_valid_headers() {
    let (folder, world) = (tempfile::tempdir().unwrap(), World::delayed(1));
    let mut config = world.config();
    config.capture = Some(folder.path().join("node.pcap"));
    let (a, b) = (start(config), start(world.config()));
    assert_fetches(&a, b.contact(), 50_000).await;

    let file = std::fs::read(folder.path().join("node.pcap")).unwrap();
    assert_eq!((&file[..4], file[20]), (&[0xd4, 0xc3, 0xb2, 0xa1][..], 101));
    let (mut rest, mut sent, mut received) = (&file[24..], 0, 0);
    while !rest.is_empty() {
        let length = u32::from_le_bytes(rest[8..12].try_into().unwrap());
        let packet;
        (packet, rest) = rest[16..].split_at(length as usize);
        let word =
            |place: usize| u32::from(packet[2 * place]) << 8 | u32::from(packet[2 * place + 1]);
        assert_eq!((word(1), word(12)), (length, length - 20));
        assert_eq!((0..10).map(word).sum::<u32>() % 0xffff, 0, "the IP checksum");
        let is_sent = word(10) == a.address().port().into();
        *(if is_sent { &mut sent } else { &mut received }) += u64::from(length);
    }
    assert_eq!(sent, a.take_stats().bytes);
    assert!(received > 50_000);
}
