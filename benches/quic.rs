//! What the testbed's network costs beside bare quinn, as ratios from one run.
//!
//! Each server has a thread of its own, as it would have a process. CPU time is that of both ends.
//! The two stacks take turns, and each figure is the median of its rounds.

use std::net::SocketAddr;
use std::process::ExitCode;
use std::sync::Arc;
use std::time::{Duration, Instant};

use quinn::crypto::rustls::{QuicClientConfig, QuicServerConfig};
use rustix::time::{ClockId, clock_gettime};
use testbed_net::{
    Access, Config, Contact, Directory, Incoming, Keypair, Node, Path, PeerId, Protocol, Route,
};

const ROUNDS: usize = 7;
const DOWNLOAD: usize = 16 << 10;
const BULK: usize = 128 << 20;
const PATIENCE: Duration = Duration::from_secs(60);
const LOOPBACK: ([u8; 4], u16) = ([127, 0, 0, 1], 0);

const MOST_CPU_RATIO: f64 = 3.0;
const LEAST_RATE_RATIO: f64 = 0.7;

/// Every datagram is queued and timed, but the processor is the limit.
const DELAY: Duration = Duration::from_millis(1);
const ACCESS: Access =
    Access { up: 40_000_000_000, down: 40_000_000_000, queue: Duration::from_millis(50) };

fn runtime() -> tokio::runtime::Runtime {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap()
}

/// Starts a server on a thread that lasts as long as the process.
fn in_background<T: Send + 'static>(start: fn(&'static [u8]) -> T) -> T {
    let (tell, told) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        runtime().block_on(async {
            tell.send(start(vec![7; BULK].leak())).unwrap();
            std::future::pending::<()>().await;
        });
    });
    told.recv().unwrap()
}

/// quinn with its defaults and libp2p's TLS: a request is a size, and the reply is that many bytes.
mod bare {
    use super::*;

    pub fn serve(content: &'static [u8]) -> SocketAddr {
        let tls = libp2p::tls::make_server_config(&Keypair::generate_ed25519()).unwrap();
        let config =
            quinn::ServerConfig::with_crypto(Arc::new(QuicServerConfig::try_from(tls).unwrap()));
        let endpoint = quinn::Endpoint::server(config, LOOPBACK.into()).unwrap();
        let address = endpoint.local_addr().unwrap();
        tokio::spawn(async move {
            let connection = endpoint.accept().await.unwrap().await.unwrap();
            while let Ok((mut send, mut receive)) = connection.accept_bi().await {
                let size = receive.read_to_end(8).await.unwrap().try_into().unwrap();
                send.write_all(&content[..usize::from_be_bytes(size)]).await.unwrap();
            }
        });
        address
    }

    pub async fn connect(server: SocketAddr) -> quinn::Connection {
        let tls = libp2p::tls::make_client_config(&Keypair::generate_ed25519(), None).unwrap();
        let config = quinn::ClientConfig::new(Arc::new(QuicClientConfig::try_from(tls).unwrap()));
        let endpoint = quinn::Endpoint::client(LOOPBACK.into()).unwrap();
        endpoint.connect_with(config, server, "l").unwrap().await.unwrap()
    }

    pub async fn fetch(connection: &quinn::Connection, size: usize) {
        let (mut send, mut receive) = connection.open_bi().await.unwrap();
        send.write_all(&size.to_be_bytes()).await.unwrap();
        send.finish().unwrap();
        let mut received = 0;
        while let Some(chunk) = receive.read_chunk(usize::MAX, true).await.unwrap() {
            received += chunk.bytes.len();
        }
        assert_eq!(received, size);
    }
}

mod emulated {
    use super::*;

    pub struct Bench;

    impl Protocol for Bench {
        type Call = u64;
        type Reply = u64;
        type Fetch = usize;
        type Header = ();
    }

    impl Directory for Bench {
        fn admits(&self, _: &PeerId) -> bool {
            true
        }

        fn path(&self, _: SocketAddr) -> Path {
            Path::Shaped(Route { delay: DELAY, ..Route::default() })
        }
    }

    pub fn start(content: &'static [u8]) -> Node<Bench> {
        let mut config = Config::new(Keypair::generate_ed25519(), Arc::new(Bench));
        config.access = Some(ACCESS);
        let (node, mut inbox) = Node::<Bench>::start(config).unwrap();
        tokio::spawn(async move {
            while let Some(incoming) = inbox.next().await {
                match incoming {
                    Incoming::Call { request, reply, .. } => reply.send(&request),
                    Incoming::Fetch { request, reply, .. } => {
                        tokio::spawn(reply.send(&(), &content[..request], None));
                    }
                }
            }
        });
        node
    }

    pub async fn fetch(client: &Node<Bench>, server: Contact, size: usize) {
        let ((), mut body) = client.fetch(server, &size, PATIENCE).await.unwrap();
        let mut received = 0;
        while let Some(chunk) = body.chunk(PATIENCE).await.unwrap() {
            received += chunk.len();
        }
        assert_eq!(received, size);
    }
}

/// Seconds for one repetition.
#[derive(Clone, Copy)]
struct Cost {
    cpu: f64,
    wall: f64,
}

async fn cost(repetitions: usize, work: impl AsyncFn(usize)) -> Cost {
    let cpu = || Duration::try_from(clock_gettime(ClockId::ProcessCPUTime)).unwrap();
    let (cpu_before, started) = (cpu(), Instant::now());
    for repetition in 0..repetitions {
        work(repetition).await;
    }
    let each = |total: Duration| total.as_secs_f64() / repetitions as f64;
    Cost { cpu: each(cpu() - cpu_before), wall: each(started.elapsed()) }
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Prints both stacks' figures, and returns their ratio.
fn compare(name: &str, rounds: &[[Cost; 2]], figure: impl Fn(Cost) -> f64, bound: &str) -> f64 {
    let [bare, ours] = [0, 1].map(|stack| median(rounds.iter().map(|round| figure(round[stack]))));
    println!("{name:<36}{bare:>12.0}{ours:>10.0}{:>8.2}  {bound}", ours / bare);
    ours / bare
}

async fn side_by_side() -> bool {
    let connection = bare::connect(in_background(bare::serve)).await;
    let (client, server) = (emulated::start(&[]), in_background(emulated::start));
    let server = server.contact();
    client.connect(server, PATIENCE).await.unwrap();
    let rounds = async |repetitions, size| {
        let mut rounds = Vec::new();
        for _ in 0..ROUNDS {
            rounds.push([
                cost(repetitions, async |_| bare::fetch(&connection, size).await).await,
                cost(repetitions, async |_| emulated::fetch(&client, server, size).await).await,
            ]);
        }
        rounds
    };
    let (downloads, bulk) = (rounds(200, DOWNLOAD).await, rounds(1, BULK).await);
    let megabits = BULK as f64 * 8e-6;
    println!("{:<36}{:>12}{:>10}{:>8}  bound", "", "bare quinn", "testbed", "ratio");
    let bound = format!("at most {MOST_CPU_RATIO}");
    let cpu = compare("16 KiB download, µs of CPU", &downloads, |cost| cost.cpu * 1e6, &bound);
    let bound = format!("at least {LEAST_RATE_RATIO}");
    let rate = compare("bulk, Mbit/s", &bulk, |cost| megabits / cost.wall, &bound);
    compare("bulk, Mbit per second of CPU", &bulk, |cost| megabits / cost.cpu, "");

    let call =
        cost(500, async |_| assert_eq!(client.call(server, &1, PATIENCE).await, Ok(1))).await;
    println!("{:<48}{:>10.0}", "call, µs of CPU", call.cpu * 1e6);
    cpu <= MOST_CPU_RATIO && rate >= LEAST_RATE_RATIO
}

fn resident_kib() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status.split_whitespace().skip_while(|word| *word != "RssAnon:").nth(1)?.parse().ok()
}

/// Runs first, while there is no freed memory to reuse.
async fn footprint() -> Vec<(&'static str, f64)> {
    const NODES: usize = 200;
    const CONNECTIONS: usize = 4 * NODES;
    static CONTENT: [u8; DOWNLOAD] = [7; _];

    let empty = resident_kib();
    let nodes: Vec<_> = (0..NODES).map(|_| emulated::start(&CONTENT)).collect();
    tokio::task::yield_now().await;
    let idle = resident_kib();
    let pair = |n: usize| (&nodes[n % NODES], nodes[(n + 1 + n / NODES) % NODES].contact());
    let handshake = cost(CONNECTIONS, async |n| {
        let (client, server) = pair(n);
        client.call(server, &1, PATIENCE).await.unwrap();
    });
    let mut figures = vec![("handshake and first call, µs of CPU", handshake.await.cpu * 1e6)];
    for (client, server) in (0..CONNECTIONS).map(pair) {
        emulated::fetch(client, server, DOWNLOAD).await;
    }
    if let (Some(empty), Some(idle), Some(connected)) = (empty, idle, resident_kib()) {
        figures.push(("idle node, KiB", (idle - empty) / NODES as f64));
        figures.push((
            "used connection, KiB at each end",
            (connected - idle) / (2 * CONNECTIONS) as f64,
        ));
    }
    figures
}

fn main() -> ExitCode {
    // `cargo test --benches` runs this without `--bench`, in a build that is no use for timing.
    if !std::env::args().any(|argument| argument == "--bench") {
        return ExitCode::SUCCESS;
    }
    let footprint = runtime().block_on(footprint());
    let bounds_hold = runtime().block_on(side_by_side());
    footprint.iter().for_each(|(name, figure)| println!("{name:<48}{figure:>10.0}"));
    if bounds_hold { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
