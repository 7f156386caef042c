//! From a plan to a network that is ready for its first row.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use rustc_hash::FxHashMap;
use testbed_model::{InputError, NodeId, UserId, Video};
use testbed_net::{Config, Directory, Keypair, Node, Path, PeerId};
use testbed_scenario::Plan;

use super::hosts::Hosts;
use super::log::{self, Event};
use super::{CUES_AT_ONCE, Supervisor};
use crate::content::{self, Hash};
use crate::layout::{self, Layout};
use crate::pipe::{Common, Knowledge, News, Order, Part, ProcessId, Prompt, Restart, Setup};
use crate::protocol::{Answer, Call, Cue, Member, Net};
use crate::roster::Entry;
use crate::{Error, needs};

/// The identities of a run. Its keys come from the system's randomness, and are kept only in memory.
pub struct Keys {
    pairs: FxHashMap<Member, (Keypair, PeerId)>,
    guest: Option<PeerId>,
}

impl Keys {
    pub fn new(layout: &Layout, guest: Option<PeerId>) -> Self {
        let members = layout.processes.iter().flat_map(|process| &process.members).copied();
        let generate = |member| {
            let pair = Keypair::generate_ed25519();
            let id = pair.public().to_peer_id();
            (member, (pair, id))
        };
        Self { pairs: members.chain([Member::Supervisor]).map(generate).collect(), guest }
    }

    pub fn id(&self, member: Member) -> PeerId {
        self.pairs[&member].1
    }
}

pub fn guest(plan: &Plan) -> Result<Option<PeerId>, InputError> {
    let parse = |text: &String| {
        text.parse().map_err(|_| {
            InputError::new(format!("`{text}` is not a libp2p peer id"))
                .for_key("network.guest")
                .cure("give the client's id, which for an Ed25519 key begins with 12D3KooW")
        })
    };
    plan.live.guest.as_ref().map(parse).transpose()
}

/// The supervisor's own node. It dials the replayers, and admits nobody.
pub fn dialler(keys: &Keys, hosts: &Hosts) -> io::Result<Net> {
    struct Closed;

    impl Directory for Closed {
        fn admits(&self, _: &PeerId) -> bool {
            false
        }

        fn path(&self, _: SocketAddr) -> Path {
            Path::Unshaped
        }
    }

    let mut config = Config::new(keys.pairs[&Member::Supervisor].0.clone(), Arc::new(Closed));
    config.connections = keys.pairs.len();
    config.bind.set_ip(match hosts.addresses[0] {
        first if hosts.addresses.iter().all(IpAddr::is_loopback) => first,
        IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    });
    Ok(Node::start(config)?.0)
}

pub fn common(plan: &Plan) -> Common {
    let posts = plan.workload.posts();
    Common {
        rules: plan.rules.clone(),
        live: plan.live.clone(),
        payload: plan.payload,
        deadline: plan.deadline,
        rows: posts.len() as u32,
        period: (posts[0].time.slot_start(plan.rules.slot), posts[posts.len() - 1].time),
        has_faults: !plan.faults.is_empty(),
        relays_digests: needs::relays_digests(plan),
        // The largest are orders that name each video, and for a copy each region; and the
        // list of a peer's friends.
        largest_message: (64 << 10)
            + 5 * plan.rules.homes.len()
            + plan.workload.videos().len() * (96 + plan.rules.geography.regions().len()),
    }
}

/// A video with the hash that its site publishes.
pub fn listing(plan: &Plan, video: Video) -> (Video, Hash) {
    let size = plan.payload.bytes(video.size);
    (video, content::hash(content::pieces(plan.rules.seed, video.id, size)))
}

impl Supervisor<'_, '_> {
    pub(super) async fn start(&mut self) -> Result<(), Error> {
        let (plan, layout) = (self.plan, self.layout);
        let mut catalogue = Vec::new();
        for video in plan.workload.videos() {
            catalogue.push(listing(plan, *video));
            tokio::task::consume_budget().await;
        }
        self.hosts.send_all(&Order::Prepare(Box::new(common(plan)), catalogue))?;
        if !plan.live.capture.is_empty() {
            std::fs::create_dir_all(self.options.dir.join("capture"))?;
        }
        (0..layout.processes.len()).try_for_each(|process| self.spawn(process, None))?;
        for (process, addresses) in self.await_bound(layout.processes.len()).await? {
            self.addresses.extend(layout.processes[process].members.iter().copied().zip(addresses));
        }
        self.hosts.send_all(&Order::Publish(self.roster()))?;
        self.prompt_all(Prompt::Start).await?;
        if layout.envoys.len() > 1 {
            self.announce(vec![News::Delays(self.measure_delays().await?)]).await?;
        }
        if needs::connects_ahead(plan) {
            self.cue_each(layout::nodes(plan).map(|node| (node, Cue::Connect)), CUES_AT_ONCE)
                .await?;
        }
        self.prompt_all(Prompt::Begin).await?;
        if !plan.live.capture.is_empty() || plan.live.guest.is_some() {
            self.write_addresses()?;
        }
        Ok(())
    }

    /// A process that is started again has one node, and gets its old address.
    pub(super) fn spawn(
        &self,
        id: ProcessId,
        again: Option<(Restart, &[UserId])>,
    ) -> io::Result<()> {
        let (plan, process) = (self.plan, &self.layout.processes[id]);
        let users = &plan.workload.users;
        let part = |&member: &Member| {
            let knowledge = match member {
                Member::Node(NodeId::Peer(user)) => {
                    let given = users.graph.as_ref().map(|graph| graph.friends(user));
                    let friends = again.map(|(_, friends)| friends).or(given);
                    Knowledge::Friends(friends.unwrap_or_default().to_vec())
                }
                Member::Node(NodeId::Edge(server)) => {
                    let region = server.region();
                    Knowledge::Foresight(plan.foresight().swap_remove(region.index()))
                }
                Member::Node(NodeId::Controller) => Knowledge::Users(users.clone()),
                _ => Knowledge::Nothing,
            };
            let any_port = SocketAddr::new(self.hosts.addresses[process.host], 0);
            Ok(Part {
                member,
                key: self.keys.pairs[&member].0.to_protobuf_encoding().map_err(io::Error::other)?,
                bind: self.addresses.get(&member).copied().unwrap_or(any_port),
                connections: needs::connections(plan, member),
                capture: self
                    .capture(member)
                    .map(|file| std::path::absolute(self.options.dir.join(file)))
                    .transpose()?,
                knowledge,
                restart: again.map(|(restart, _)| restart),
            })
        };
        let setup = Setup {
            role: log::kind(process.members[0]).to_owned(),
            host: process.host as u32,
            parts: process.members.iter().map(part).collect::<io::Result<_>>()?,
        };
        self.order(id, &Order::Spawn(id, Box::new(setup)))
    }

    pub(super) async fn await_bound(
        &self,
        processes: usize,
    ) -> Result<Vec<(ProcessId, Vec<SocketAddr>)>, Error> {
        self.expect(
            processes,
            |event| if let Event::Bound(id, at) = event { Some((id, at)) } else { None },
        )
        .await
    }

    pub(super) async fn announce(&self, news: Vec<News>) -> Result<(), Error> {
        self.hosts.send_all(&Order::Announce(news))?;
        let is_done = |event| matches!(event, Event::Announced).then_some(());
        self.expect(self.hosts.count(), is_done).await.map(drop)
    }

    /// Within the result folder.
    fn capture(&self, member: Member) -> Option<PathBuf> {
        matches!(member, Member::Node(node) if self.plan.live.capture.contains(&node))
            .then(|| format!("capture/{}.pcap", log::file_stem(self.plan, member)).into())
    }

    fn roster(&self) -> Vec<Entry> {
        let entry = |member, id: PeerId, host| {
            let address = self.addresses.get(&member).copied();
            Entry { member, id: id.to_bytes(), address, host: host as u32 }
        };
        let mut entries = vec![entry(Member::Supervisor, self.net.id(), 0)];
        entries.extend(self.keys.guest.map(|id| entry(Member::Guest, id, 0)));
        for process in &self.layout.processes {
            let members = process.members.iter();
            entries
                .extend(members.map(|&member| entry(member, self.keys.id(member), process.host)));
        }
        entries
    }

    /// Half the least round trip between the replayers of each two hosts.
    async fn measure_delays(&self) -> Result<Vec<Vec<Duration>>, Error> {
        let envoys = &self.layout.envoys;
        let mut delays = vec![vec![Duration::ZERO; envoys.len()]; envoys.len()];
        for (a, b) in (0..envoys.len()).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let Ok(Answer::RoundTrip(time)) = self.call(envoys[a], &Call::Probe(envoys[b])).await
            else {
                let (from, to) = (self.hosts.addresses[a], self.hosts.addresses[b]);
                return Err(Error::Failed(format!("UDP does not pass between {from} and {to}")));
            };
            (delays[a][b], delays[b][a]) = (time / 2, time / 2);
        }
        Ok(delays)
    }

    /// For a guest to dial, and for telling who is who in a capture. It appears whole.
    fn write_addresses(&self) -> io::Result<()> {
        let describe = |&member: &Member| {
            let contact = self.contact(member);
            let (ip, port) = (contact.address.ip(), contact.address.port());
            let version = if ip.is_ipv4() { 4 } else { 6 };
            serde_json::json!({
                "node": log::name(self.plan, member),
                "address": format!("/ip{version}/{ip}/udp/{port}/quic-v1/p2p/{}", contact.id),
                "capture": self.capture(member),
            })
        };
        let members = self.layout.processes.iter().flat_map(|process| &process.members);
        let nodes: Vec<_> = members.map(describe).collect();
        let draft = self.options.dir.join("nodes.json.part");
        std::fs::write(&draft, serde_json::to_string_pretty(&nodes)? + "\n")?;
        std::fs::rename(draft, self.options.dir.join("nodes.json"))
    }
}
