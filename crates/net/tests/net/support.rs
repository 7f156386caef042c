//! A small protocol, a server for it, and a directory that a test can change.

use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use testbed_net::{
    Class, Config, Contact, Directory, Inbox, Incoming, Node, Path, PeerId, Protocol, Route,
    runtime,
};

/// Only a failing test waits this long.
pub const PATIENCE: Duration = Duration::from_secs(30);

pub struct Demo;

#[derive(Debug, Serialize, Deserialize)]
pub enum Call {
    Echo(Vec<u8>),
    /// The reply is the caller's identity.
    WhoAmI,
    /// The reply is the number of `Count` calls before this one, in eight bytes.
    Count,
    /// Passes an echo on to another node.
    Relay(Vec<u8>, SocketAddr),
    Drop,
    Hold,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Fetch {
    Video {
        size: u32,
        class: Option<(u64, f64)>,
    },
    /// Promises ten bytes and sends five.
    Short,
    Drop,
}

impl Protocol for Demo {
    type Call = Call;
    type Reply = Vec<u8>;
    type Fetch = Fetch;
    type Header = String;
}

/// Runs a test in virtual time, where its timings are exact.
pub fn virtually<T>(test: impl Future<Output = T>) -> T {
    runtime::run_virtual(1, test).unwrap()
}

pub fn video(size: u32) -> Vec<u8> {
    (0..size).map(|place| (place % 251) as u8).collect()
}

/// One path to everywhere, and everyone admitted but the barred.
pub struct World {
    path: Mutex<Path>,
    pub barred: Mutex<Vec<PeerId>>,
}

impl World {
    pub fn new(path: Path) -> Arc<Self> {
        Arc::new(Self { path: Mutex::new(path), barred: Mutex::default() })
    }

    pub fn delayed(millis: u64) -> Arc<Self> {
        Self::new(Path::Shaped(Route { delay: Duration::from_millis(millis), ..Route::default() }))
    }

    pub fn set(&self, path: Path) {
        *self.path.lock().unwrap() = path;
    }

    pub fn config(self: &Arc<Self>) -> Config {
        Config::new(runtime::new_identity(), self.clone())
    }
}

impl Directory for World {
    fn admits(&self, peer: &PeerId) -> bool {
        !self.barred.lock().unwrap().contains(peer)
    }

    fn path(&self, _: SocketAddr) -> Path {
        *self.path.lock().unwrap()
    }
}

pub fn start(config: Config) -> Node<Demo> {
    let (node, inbox) = Node::start(config).unwrap();
    runtime::spawn(serve(node.clone(), inbox));
    node
}

async fn serve(node: Node<Demo>, mut inbox: Inbox<Demo>) {
    let (mut counted, mut held) = (0u64.., Vec::new());
    while let Some(incoming) = inbox.next().await {
        match incoming {
            Incoming::Call { from, request, reply } => match request {
                Call::Echo(bytes) => reply.send(&bytes),
                Call::WhoAmI => reply.send(&from.to_bytes()),
                Call::Count => reply.send(&counted.next().unwrap().to_be_bytes().to_vec()),
                Call::Relay(id, address) => {
                    let next = Contact { id: PeerId::from_bytes(&id).unwrap(), address };
                    let echo = node.call(next, &Call::Echo(b"relayed".to_vec()), PATIENCE);
                    runtime::spawn(async move { reply.send(&echo.await.unwrap()) });
                }
                Call::Drop => {}
                Call::Hold => held.push(reply),
            },
            Incoming::Fetch { request, reply, .. } => {
                let send = async move {
                    let header = "found".to_owned();
                    match request {
                        Fetch::Video { size, class } => {
                            let class = class.map(|(id, weight)| Class { id, weight });
                            reply.send(&header, &video(size), class).await
                        }
                        Fetch::Short => reply.start(&header, 10, None).await?.write(&[0; 5]).await,
                        Fetch::Drop => Ok(()),
                    }
                };
                runtime::spawn(async { _ = send.await });
            }
        }
    }
}

pub async fn assert_echoes(from: &Node<Demo>, to: Contact) {
    assert_eq!(from.call(to, &Call::Echo(vec![1, 2]), PATIENCE).await, Ok(vec![1, 2]));
}

pub async fn assert_fetches(from: &Node<Demo>, server: Contact, size: u32) {
    let (header, body) =
        from.fetch(server, &Fetch::Video { size, class: None }, PATIENCE).await.unwrap();
    assert_eq!((header.as_str(), body.size()), ("found", size.into()));
    assert!(body.read_to_end(size as usize, PATIENCE).await.unwrap() == video(size));
}

pub async fn eventually(condition: impl Fn() -> bool) {
    let wait = async {
        while !condition() {
            runtime::sleep(Duration::from_millis(5)).await;
        }
    };
    runtime::timeout(PATIENCE, wait).await.expect("the condition never came to hold");
}
