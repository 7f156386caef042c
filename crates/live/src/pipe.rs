//! What passes through pipes between the supervisor, hosts and node processes: keys, bootstrap, the
//! doing of faults, and the log.

use std::io::{self, Read};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use testbed_delivery::{Fault, Rules, Traffic};
use testbed_model::log::Record;
use testbed_model::{Population, Span, Time, UserId, Video};
use testbed_net::{Stats, wire};
use testbed_policy::Foresight;
use testbed_scenario::{LiveSettings, Payload};
use tokio::io::{AsyncRead, AsyncReadExt};

use crate::content::Hash;
use crate::protocol::Member;
use crate::roster::Entry;

/// A process, by its position in the layout.
pub type ProcessId = usize;

/// From the supervisor to a host.
#[derive(Serialize, Deserialize)]
pub enum Order {
    /// Comes first. The catalogue is by id.
    Prepare(Box<Common>, Vec<(Video, Hash)>),
    Spawn(ProcessId, Box<Setup>),
    Publish(Vec<Entry>),
    Prompt(ProcessId, Prompt),
    /// With SIGKILL. The address of its one node is kept for a restart.
    Kill(ProcessId, SocketAddr),
    Announce(Vec<News>),
    MeasureMemory,
}

/// From the supervisor to a node process, which answers with one note.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Prompt {
    /// The roster has been published.
    Start,
    /// Start-up is over: read the bulletin, and zero the links' counters.
    Begin,
    /// Links have been cut, healed, degraded or repaired: read the bulletin.
    Rewire,
    /// The process is about to be killed: log the counters, and flush a store that may be reopened.
    Report { flush: bool },
}

/// From a host to the supervisor.
#[derive(Serialize, Deserialize)]
pub enum Report {
    /// Comes first, with the temporary folder.
    Opened(PathBuf),
    Note(ProcessId, Note),
    /// Follows the last note of a process that was killed on order.
    Killed,
    Died {
        process: ProcessId,
        status: String,
        log: String,
    },
    Announced,
    /// The proportional set size of all its processes, where the system tells.
    Memory(Option<u64>),
}

/// From a node process, through its host.
#[derive(Serialize, Deserialize)]
pub enum Note {
    /// The address of each of its members.
    Bound(Vec<SocketAddr>),
    /// Answers every prompt but `Report`.
    Ready,
    Records(Vec<Record>),
    Tally(Box<Tally>),
}

/// A change in the world, which nodes read from their host's bulletin.
#[derive(Clone, Serialize, Deserialize)]
pub enum News {
    Fault(Fault),
    /// The real one-way delay between each two hosts.
    Delays(Vec<Vec<Duration>>),
}

/// What every process of a run knows.
#[derive(Clone, Serialize, Deserialize)]
pub struct Common {
    pub rules: Rules,
    pub live: LiveSettings,
    pub payload: Payload,
    pub deadline: Span,
    /// The bounds of what a message may claim. Roles never see them.
    pub rows: u32,
    pub period: (Time, Time),
    pub has_faults: bool,
    /// Whether the replayers carry digests between friends.
    pub relays_digests: bool,
    pub largest_message: usize,
}

/// What one process is to be.
#[derive(Serialize, Deserialize)]
pub struct Setup {
    /// For process listings.
    pub role: String,
    pub host: u32,
    pub parts: Vec<Part>,
}

/// One member of a process.
#[derive(Serialize, Deserialize)]
pub struct Part {
    pub member: Member,
    /// The private key, in libp2p's encoding.
    pub key: Vec<u8>,
    pub bind: SocketAddr,
    pub connections: usize,
    pub capture: Option<PathBuf>,
    pub knowledge: Knowledge,
    pub restart: Option<Restart>,
}

/// What a role starts with.
#[derive(Serialize, Deserialize)]
pub enum Knowledge {
    Nothing,
    Friends(Vec<UserId>),
    Foresight(Foresight),
    Users(Population),
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Restart {
    pub crashed: Time,
    pub now: Time,
    /// The next row of the trace.
    pub row: u32,
}

/// One node's counters, or the sum of many.
#[derive(Default, Serialize, Deserialize)]
pub struct Tally {
    pub traffic: Traffic,
    pub link: Stats,
    /// Answers that missed the deadline with no fault to explain it, and were waited for.
    pub overdue: u64,
    /// Messages that failed with no fault to explain it.
    pub failed: u64,
}

impl Tally {
    pub fn merge(&mut self, other: &Self) {
        self.traffic.merge(&other.traffic);
        self.link.merge(&other.link);
        self.overdue += other.overdue;
        self.failed += other.failed;
    }
}

/// A message between its length and a line break, which makes `srun` pass it on at once.
pub fn frame(message: &impl Serialize) -> io::Result<Vec<u8>> {
    let body = wire::encode(message).map_err(io::Error::other)?;
    Ok([&(body.len() as u32).to_be_bytes()[..], &body, b"\n"].concat())
}

pub fn read<T: DeserializeOwned>(from: &mut impl Read) -> io::Result<T> {
    let mut length = [0; 4];
    from.read_exact(&mut length)?;
    let mut line = room_for(u32::from_be_bytes(length))?;
    from.read_exact(&mut line)?;
    decode(&line)
}

pub async fn receive<T: DeserializeOwned>(from: &mut (impl AsyncRead + Unpin)) -> io::Result<T> {
    let mut line = room_for(from.read_u32().await?)?;
    from.read_exact(&mut line).await?;
    decode(&line)
}

fn room_for(length: u32) -> io::Result<Vec<u8>> {
    if length as usize > wire::LIMIT {
        return Err(io::Error::other("a pipe carried something other than a message"));
    }
    Ok(vec![0; length as usize + 1])
}

fn decode<T: DeserializeOwned>(line: &[u8]) -> io::Result<T> {
    wire::decode(&line[..line.len() - 1]).map_err(io::Error::other)
}
