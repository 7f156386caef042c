//! A stock libp2p client, with good and bad manners, against a node that the test started.

use std::sync::Arc;
use std::time::Duration;

use futures::{AsyncReadExt, AsyncWriteExt, StreamExt};
use libp2p::multiaddr::Protocol;
use libp2p::swarm::{NetworkBehaviour, SwarmEvent};
use libp2p::{Multiaddr, Stream, StreamProtocol, Swarm, SwarmBuilder, ping};
use quinn::crypto::rustls::QuicClientConfig;
use quinn::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use quinn::rustls::sign::{CertifiedKey, SingleCertAndKey};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use testbed_net::{
    CALL_PROTOCOL, Contact, Error, FETCH_PROTOCOL, Keypair, Node, Path, PeerId, wire,
};
use tokio::time::timeout;

use crate::support::*;

#[derive(NetworkBehaviour)]
struct Stock {
    ping: ping::Behaviour,
    streams: libp2p_stream::Behaviour,
}

/// The stock client dials from the socket that it listens on, which keeps it on loopback.
async fn stock_client() -> Swarm<Stock> {
    let behaviour =
        Stock { ping: ping::Behaviour::default(), streams: libp2p_stream::Behaviour::new() };
    let quic = |key: &_| libp2p_quic::tokio::Transport::new(libp2p_quic::Config::new(key));
    let builder =
        SwarmBuilder::with_new_identity().with_tokio().with_other_transport(quic).unwrap();
    let mut swarm = builder.with_behaviour(|_| behaviour).unwrap().build();
    swarm.listen_on("/ip4/127.0.0.1/udp/0/quic-v1".parse().unwrap()).unwrap();
    while !matches!(swarm.select_next_some().await, SwarmEvent::NewListenAddr { .. }) {}
    swarm
}

/// Whether a ping is answered before the connection ends.
async fn pings(swarm: &mut Swarm<Stock>, node: Contact) -> bool {
    let address = Multiaddr::from(node.address.ip()).with(Protocol::Udp(node.address.port()));
    swarm.dial(address.with(Protocol::QuicV1).with(Protocol::P2p(node.id))).unwrap();
    loop {
        match timeout(PATIENCE, swarm.select_next_some()).await.unwrap() {
            SwarmEvent::Behaviour(StockEvent::Ping(ping::Event { result: Ok(_), .. })) => {
                return true;
            }
            SwarmEvent::ConnectionClosed { .. } | SwarmEvent::OutgoingConnectionError { .. } => {
                return false;
            }
            _ => {}
        }
    }
}

struct Client(libp2p_stream::Control, PeerId);

impl Client {
    async fn connect(node: Contact) -> Self {
        let mut swarm = stock_client().await;
        assert!(pings(&mut swarm, node).await);
        let control = swarm.behaviour().streams.new_control();
        tokio::spawn(swarm.for_each(|_| async {}));
        Self(control, node.id)
    }

    async fn open(&mut self, protocol: StreamProtocol) -> Stream {
        self.0.open_stream(self.1, protocol).await.unwrap()
    }

    /// Sends the bytes on a new stream, and returns all that comes back.
    async fn exchange(&mut self, protocol: StreamProtocol, bytes: &[u8]) -> Vec<u8> {
        let (mut stream, mut answer) = (self.open(protocol).await, Vec::new());
        // The node may stop reading at any point.
        let _ = stream.write_all(bytes).await;
        let _ = stream.close().await;
        let _ = timeout(PATIENCE, stream.read_to_end(&mut answer)).await.unwrap();
        answer
    }
}

fn frame(contents: &[u8]) -> Vec<u8> {
    [&(contents.len() as u32).to_be_bytes()[..], contents].concat()
}

#[tokio::test]
async fn an_admitted_stock_client_pings_fetches_and_calls() {
    let node = start(World::delayed(1).config());
    let mut client = Client::connect(node.contact()).await;
    // Variant 0, a size of 200, no class.
    let answer = client.exchange(FETCH_PROTOCOL, &[0, 0, 0, 3, 0, 200, 0]).await;
    assert_eq!(answer, [&frame(b"\x05found")[..], &200u64.to_be_bytes(), &video(200)].concat());

    let (mut stream, mut reply) = (client.open(CALL_PROTOCOL).await, [0; 11]);
    stream.write_all(&frame(&[0, 0, 0, 0, 9, 0, 1, 42])).await.unwrap();
    stream.read_exact(&mut reply).await.unwrap();
    assert_eq!(reply[..], frame(&[1, 0, 0, 0, 9, 1, 42]));
}

#[tokio::test]
async fn one_stream_carries_any_number_of_pings() {
    let node = start(World::delayed(1).config());
    let mut client = Client::connect(node.contact()).await;
    let mut stream = client.open(StreamProtocol::new("/ipfs/ping/1.0.0")).await;
    for number in 0..10 {
        let mut echo = [0xff; 32];
        stream.write_all(&[number; 32]).await.unwrap();
        timeout(PATIENCE, stream.read_exact(&mut echo)).await.unwrap().unwrap();
        assert_eq!(echo, [number; 32]);
    }
}

/// py-libp2p takes a STOP_SENDING for a reset of the whole stream.
#[tokio::test]
async fn a_fetcher_that_leaves_its_side_open_is_not_told_to_stop() {
    let node = start(World::delayed(1).config());
    let mut client = Client::connect(node.contact()).await;
    let mut stream = client.open(FETCH_PROTOCOL).await;
    stream.write_all(&[0, 0, 0, 3, 0, 200, 0]).await.unwrap();
    stream.read_to_end(&mut Vec::new()).await.unwrap();
    // By the end of another exchange, a STOP_SENDING would have come.
    client.exchange(FETCH_PROTOCOL, &[0, 0, 0, 3, 0, 200, 0]).await;
    stream.write_all(&[0]).await.unwrap();
}

#[tokio::test]
async fn identities_that_are_not_admitted_are_refused() {
    let world = World::new(Path::Unshaped);
    let (node, outsider, mut stock) =
        (start(world.config()), start(world.config()), stock_client().await);
    world.barred.lock().unwrap().extend([outsider.id(), *stock.local_peer_id()]);
    assert!(!pings(&mut stock, node.contact()).await);
    assert_eq!(outsider.call(node.contact(), &Call::Count, PATIENCE).await, Err(Error::Refused));
    let fetched = outsider.fetch(node.contact(), &Fetch::Short, PATIENCE).await;
    assert_eq!(fetched.err(), Some(Error::Refused));
    assert_eq!((node.take_stats().refused, node.connections()), (3, 0));
    let insider = start(world.config());
    let calls_handled = insider.call(node.contact(), &Call::Count, PATIENCE).await;
    assert_eq!(calls_handled, Ok(vec![0; 8]));
}

async fn send_bad_messages(client: &mut Client, seed: u64) {
    let mut random = Pcg64Mcg::seed_from_u64(seed);
    let request =
        frame(&wire::encode(&Fetch::Video { size: 70_000, class: Some((1, 1.0)) }).unwrap());
    for length in 1..request.len() {
        assert_eq!(client.exchange(FETCH_PROTOCOL, &request[..length]).await, []);
    }
    for _ in 0..100 {
        let noise: Vec<u8> = (0..random.random_range(30..3000)).map(|_| random.random()).collect();
        assert_eq!(client.exchange(FETCH_PROTOCOL, &noise).await, []);
        assert_eq!(client.exchange(FETCH_PROTOCOL, &frame(&noise)).await, []);
        assert_eq!(client.exchange(CALL_PROTOCOL, &noise).await, []);
        let answer = client.exchange(CALL_PROTOCOL, &frame(&[&[0; 5][..], &noise].concat())).await;
        assert!(answer.is_empty() || answer == frame(&[2, 0, 0, 0, 0]), "{answer:?}");
    }
    for protocol in [CALL_PROTOCOL, FETCH_PROTOCOL] {
        let mut stream = client.open(protocol).await;
        let oversized = async {
            stream.write_all(&(32u32 << 20).to_be_bytes()).await?;
            futures::io::copy(futures::io::repeat(0).take(32 << 20), &mut stream).await
        };
        assert!(timeout(PATIENCE, oversized).await.unwrap().is_err());
    }
}

#[tokio::test]
async fn random_truncated_and_oversized_messages_get_nothing_and_break_nothing() {
    let world = World::new(Path::Unshaped);
    let node = start(world.config());
    send_bad_messages(&mut Client::connect(node.contact()).await, 1).await;
    assert_fetches(&start(world.config()), node.contact(), 1000).await;
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn bad_messages_do_not_grow_memory() {
    // Memory is the process's, so the test runs again in one of its own.
    const ALONE: &str = "TESTBED_TEST_ALONE";
    if std::env::var_os(ALONE).is_none() {
        let mut again = std::process::Command::new(std::env::current_exe().unwrap());
        again.args(["--exact", "security::bad_messages_do_not_grow_memory"]).env(ALONE, "1");
        let printed = String::from_utf8(again.output().unwrap().stdout).unwrap();
        return assert!(printed.contains("1 passed"), "{printed}");
    }
    let peak_kib = || -> u64 {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        status
            .split_whitespace()
            .skip_while(|word| *word != "VmHWM:")
            .nth(1)
            .unwrap()
            .parse()
            .unwrap()
    };
    let node = start(World::new(Path::Unshaped).config());
    let mut client = Client::connect(node.contact()).await;
    send_bad_messages(&mut client, 0).await;
    let before = peak_kib();
    // Over 8,000 streams, of which 40 offer 32 MiB each. The client's memory counts too.
    for seed in 1..=20 {
        send_bad_messages(&mut client, seed).await;
    }
    assert!(
        before < 32 << 10 && peak_kib() - before < 4 << 10,
        "{before} KiB, then {}",
        peak_kib()
    );
}

#[tokio::test]
async fn random_datagrams_open_nothing() {
    let world = World::delayed(0);
    let node = start(world.config());
    let socket = tokio::net::UdpSocket::bind("127.0.0.1:0").await.unwrap();
    let mut random = Pcg64Mcg::seed_from_u64(1);
    for round in 0..2000 {
        let mut noise: Vec<u8> =
            (0..random.random_range(0..2500)).map(|_| random.random()).collect();
        if round % 2 == 0 {
            // The start of a QUIC version 1 Initial packet.
            noise.splice(..0, [0xc0, 0, 0, 0, 1, 8]);
        }
        socket.send_to(&noise, node.address()).await.unwrap();
    }
    assert_echoes(&start(world.config()), node.contact()).await;
    assert_eq!(node.connections(), 1);
}

#[tokio::test]
async fn a_caller_that_never_reads_its_replies_is_held_up() {
    let node = start(World::new(Path::Unshaped).config());
    let mut stream = Client::connect(node.contact()).await.open(CALL_PROTOCOL).await;
    let call =
        frame(&[&[0; 5][..], &wire::encode(&Call::Echo(vec![0; 100_000])).unwrap()].concat());
    // Both ends' flow-control windows, the inbox and the queue of replies come to under 50 MB.
    for _ in 0..600 {
        if timeout(Duration::from_secs(1), stream.write_all(&call)).await.is_err() {
            return;
        }
    }
    panic!("the node took 60 MB of calls without being able to answer");
}

#[tokio::test]
async fn a_message_over_the_limit_is_refused_before_it_is_sent() {
    let world = World::new(Path::Unshaped);
    let mut config = world.config();
    config.largest_message = 100;
    let (a, b) = (start(config), start(world.config()));
    let echo = |size| a.call(b.contact(), &Call::Echo(vec![0; size]), PATIENCE);
    assert_eq!(echo(99).await, Err(Error::TooLarge { size: 101, limit: 100 }));
    assert_eq!(echo(98).await, Ok(vec![0; 98]));
}

/// Connects with bare quinn and the given certificate and key, and tells whether the node accepts.
async fn is_accepted(
    node: &Node<Demo>,
    certificate: CertificateDer<'static>,
    key: PrivateKeyDer<'static>,
) -> bool {
    let mut tls = libp2p::tls::make_client_config(&Keypair::generate_ed25519(), None).unwrap();
    let key = tls.crypto_provider().key_provider.load_private_key(key).unwrap();
    let presented = SingleCertAndKey::from(CertifiedKey::new(vec![certificate], key));
    tls.client_auth_cert_resolver = Arc::new(presented);
    let config = quinn::ClientConfig::new(Arc::new(QuicClientConfig::try_from(tls).unwrap()));
    let endpoint = quinn::Endpoint::client(([127, 0, 0, 1], 0).into()).unwrap();
    let connection = endpoint.connect_with(config, node.address(), "l").unwrap().await.unwrap();
    eventually(|| node.connections() > 0 || connection.close_reason().is_some()).await;
    node.connections() > 0
}

#[tokio::test]
async fn a_copied_or_altered_certificate_is_refused() {
    let node = start(World::new(Path::Unshaped).config());
    let (victim, other) = (Keypair::generate_ed25519(), Keypair::generate_ed25519());
    let [(genuine, key), (others, others_key)] =
        [&victim, &other].map(|identity| libp2p::tls::certificate::generate(identity).unwrap());
    assert!(!is_accepted(&node, genuine.clone(), others_key.clone_key()).await);

    let [claimed, own] = [victim, other].map(|identity| identity.public().encode_protobuf());
    let mut altered = others.to_vec();
    let place = altered.windows(own.len()).position(|bytes| bytes == own).unwrap();
    altered[place..][..own.len()].copy_from_slice(&claimed);
    assert!(!is_accepted(&node, altered.into(), others_key).await);
    assert!(is_accepted(&node, genuine, key).await);
}
