//! `[[fault]]`: turns what the scenario says into a schedule of single changes.

use std::collections::BTreeMap;

use testbed_delivery::{Change, Fault};
use testbed_model::{
    Degradation, Friendships, InputError, NodeId, Parameter, RegionId, ServerId, ServerKind,
    Servers, Settings, Share, Span, Time, UserId, seed,
};

use crate::{LiveSettings, ReplayOrder, World, regions};

/// The most sessions that one churn fault may span.
const MOST_SESSIONS: i64 = 100_000;
const NEVER: Time = Time::from_micros(i64::MAX);

pub fn parameters() -> Vec<Parameter> {
    vec![
        Parameter::optional("kind", "Required.").choices(&[
            "crash",
            "churn",
            "partition",
            "degrade",
        ]),
        Parameter::new("at", "0s", "When it begins, counted from the first row."),
        Parameter::optional("for", "How long it lasts. The default is to the end."),
        Parameter::optional("node", "What crashes.").choices(&[
            "peer",
            "edge",
            "shield",
            "dedicated",
            "tracker",
            "controller",
        ]),
        Parameter::optional(
            "region",
            "The region that it affects, or whose servers or peers it does.",
        ),
        Parameter::optional(
            "server",
            "Which of the region's servers crashes, from 1. The default is all.",
        ),
        Parameter::optional("user", "The one peer that crashes."),
        Parameter::optional(
            "share",
            "The share of peers that crash, or that churn has down at a time.",
        ),
        Parameter::new("session", "1h", "How often churn draws the peers that are down."),
        Parameter::optional(
            "to",
            "The other end of a degraded link. The default is every other region.",
        ),
        Parameter::optional("delay", "The delay that a degraded link adds each way."),
        Parameter::optional("loss", "The loss that it adds."),
        Parameter::optional("rate", "The rate that it leaves each sender."),
    ]
}

#[derive(Clone, Copy)]
enum Kind {
    Crash,
    Churn,
    Partition,
    Degrade,
}

/// From when until when.
type Period = (Time, Time);

#[derive(Default)]
struct Outages {
    nodes: BTreeMap<NodeId, Vec<Period>>,
    regions: BTreeMap<RegionId, Vec<Period>>,
    links: Vec<(Degradation, Period)>,
}

/// The changes in time order: up to the last row, or in a paced replay all of them.
pub fn schedule(
    tables: &[Settings],
    world: &World,
    servers: &Servers,
    live: &LiveSettings,
    warnings: &mut Vec<String>,
) -> Result<Vec<Fault>, InputError> {
    if tables.is_empty() {
        return Ok(Vec::new());
    }
    let posts = world.workload.posts();
    let is_paced = live.order == ReplayOrder::Paced;
    let first = posts[0].time;
    let last = if is_paced { latest_end(world, live) } else { posts[posts.len() - 1].time };
    let mut outages = Outages::default();
    for (number, table) in (1..).zip(tables) {
        let start = first + table.optional::<Span>("at")?.unwrap_or(Span::ZERO);
        let end = table
            .value("for")
            .map(|_| table.span("for"))
            .transpose()?
            .map_or(NEVER, |span| start + span);
        if start > last {
            warnings.push(format!("Fault {number} begins after the run's end, and has no effect."));
        }
        outages.add(
            table,
            (start, end),
            last,
            world,
            servers,
            seed::mix(seed::derive(world.seed, "faults"), number),
        )?;
    }
    let mut faults = outages.into_faults(world);
    faults.retain(|fault| fault.time <= last || (is_paced && fault.time < NEVER));
    faults.sort_by_key(|fault| fault.time);
    add_friends(&mut faults, world);
    Ok(faults)
}

/// A time by which a paced replay has ended, unless its viewers stall for most of theirs.
fn latest_end(world: &World, live: &LiveSettings) -> Time {
    const SLOWEST_PLAY: f64 = 4.0;
    let workload = &world.workload;
    let mut ends = vec![workload.posts()[0].time; workload.users.homes.len()];
    for post in workload.posts() {
        let length = match &world.catalogue {
            Some(catalogue) => catalogue.media.of(post.video).duration(),
            None => live.bit_rate.time_for(workload.videos()[post.video.index()].size),
        };
        let end = &mut ends[post.user.index()];
        *end = post.time.max(*end) + Span::from_secs_f64(SLOWEST_PLAY * live.speed * length.secs());
    }
    ends.into_iter().max().expect("a workload has users")
}

/// Refuses keys that this kind of fault does not read.
fn only(table: &Settings, what: &str, keys: &[&str]) -> Result<(), InputError> {
    let stray = parameters().into_iter().map(|parameter| parameter.name).find(|key| {
        table.value(key).is_some()
            && !["kind", "at", "for"].iter().chain(keys).any(|read| read == key)
    });
    stray.map_or(Ok(()), |key| {
        Err(table.error(&key, format!("has no effect on {what}")).cure("remove it"))
    })
}

impl Outages {
    fn add(
        &mut self,
        table: &Settings,
        period: Period,
        last: Time,
        world: &World,
        servers: &Servers,
        seed: u64,
    ) -> Result<(), InputError> {
        let kinds = [
            ("crash", Kind::Crash),
            ("churn", Kind::Churn),
            ("partition", Kind::Partition),
            ("degrade", Kind::Degrade),
        ];
        let geography = &world.geography;
        match table.choice("kind", &kinds)? {
            Kind::Crash => self.stop(crashing(table, world, servers, seed)?, period),
            Kind::Churn => {
                only(table, "churn", &["share", "region", "session"])?;
                let session = table.clone().with_defaults(&parameters()).span("session")?;
                if (last.min(period.1) - period.0).micros() / session.micros() > MOST_SESSIONS {
                    return Err(table
                        .error("session", format!("makes over {MOST_SESSIONS} sessions"))
                        .cure("lengthen it"));
                }
                table.get::<Share>("share")?;
                let starts = std::iter::successors(Some(period.0), |start| Some(*start + session));
                for (number, start) in
                    (0..).zip(starts.take_while(|start| *start < period.1 && *start <= last))
                {
                    self.stop(
                        drawn_peers(table, world, seed::mix(seed, number))?,
                        (start, period.1.min(start + session)),
                    );
                }
            }
            Kind::Partition => {
                only(table, "a partition", &["region"])?;
                self.regions
                    .entry(regions::named(table, "region", geography)?)
                    .or_default()
                    .push(period);
            }
            Kind::Degrade => {
                only(table, "a degraded link", &["region", "to", "delay", "loss", "rate"])?;
                if ["delay", "loss", "rate"].iter().all(|key| table.value(key).is_none()) {
                    return Err(table
                        .error("kind", "degrades nothing")
                        .cure("set `delay`, `loss` or `rate`"));
                }
                let degradation = Degradation {
                    region: regions::named(table, "region", geography)?,
                    to: regions::optional(table, "to", geography)?,
                    delay: table.optional("delay")?.unwrap_or_default(),
                    loss: table.optional("loss")?.unwrap_or_default(),
                    rate: table.optional("rate")?,
                };
                self.links.push((degradation, period));
            }
        }
        Ok(())
    }

    fn stop(&mut self, nodes: Vec<NodeId>, period: Period) {
        nodes.into_iter().for_each(|node| self.nodes.entry(node).or_default().push(period));
    }

    fn into_faults(mut self, world: &World) -> Vec<Fault> {
        // A user who wants a video starts their peer again.
        for post in world.workload.posts() {
            for (start, end) in self.nodes.get_mut(&NodeId::Peer(post.user)).into_iter().flatten() {
                if (*start..*end).contains(&post.time) {
                    *end = post.time;
                }
            }
        }
        let mut faults = Vec::new();
        let mut add = |(start, end): Period, begin, finish| {
            faults.extend([
                Fault { time: start, change: begin },
                Fault { time: end, change: finish },
            ]);
        };
        for (region, periods) in self.regions {
            merged(periods)
                .for_each(|period| add(period, Change::Partition(region), Change::Heal(region)));
        }
        for (degradation, period) in self.links {
            add(period, Change::Degrade(degradation), Change::Repair(degradation));
        }
        for (node, periods) in self.nodes {
            for period in merged(periods) {
                add(
                    period,
                    Change::Crash(node),
                    Change::Restart { node, crashed: period.0, friends: Vec::new() },
                );
            }
        }
        faults
    }
}

/// The periods in order, without empty ones, and joined where they touch.
fn merged(mut periods: Vec<Period>) -> impl Iterator<Item = Period> {
    periods.retain(|(start, end)| start < end);
    periods.sort_unstable();
    periods.dedup_by(|later, earlier| {
        let touches = later.0 <= earlier.1;
        if touches {
            earlier.1 = earlier.1.max(later.1);
        }
        touches
    });
    periods.into_iter()
}

fn crashing(
    table: &Settings,
    world: &World,
    servers: &Servers,
    seed: u64,
) -> Result<Vec<NodeId>, InputError> {
    let [edge, shield, dedicated] =
        ServerKind::ALL.map(|kind| NodeId::Edge(ServerId::new(kind, RegionId(0), 0)));
    let roles =
        [NodeId::Peer(UserId(0)), edge, shield, dedicated, NodeId::Tracker, NodeId::Controller]
            .map(|node| (node.kind(), node));
    match table.choice("node", &roles)? {
        NodeId::Peer(_) if table.value("user").is_some() => {
            only(table, "the crash of one user's peer", &["node", "user"])?;
            let name: String = table.get("user")?;
            let position = world.workload.users.names.iter().position(|other| other == name);
            let unknown = || {
                table
                    .error("user", format!("the workload has no user `{name}`"))
                    .cure("name one that it has")
            };
            Ok(vec![NodeId::Peer(UserId(position.ok_or_else(unknown)? as u32))])
        }
        NodeId::Peer(_) if table.value("share").or(table.value("region")).is_none() => Err(table
            .error("node", "does not say which peers")
            .cure("set `user`, `share` or `region`")),
        NodeId::Peer(_) => {
            only(table, "a crash of peers", &["node", "share", "region"])?;
            drawn_peers(table, world, seed)
        }
        NodeId::Edge(example) => {
            only(table, "a server's crash", &["node", "region", "server"])?;
            let region = regions::named(table, "region", &world.geography)?;
            let count = servers.count_in(example.kind(), region);
            if count == 0 {
                let problem = format!("has no `{}` server in this run", example.kind().name());
                return Err(table.error("region", problem).cure("name a region that has one"));
            }
            let position =
                table.value("server").map(|_| table.within("server", 1..=count)).transpose()?;
            let is_meant =
                |server: &ServerId| position.is_none_or(|position| server.number() + 1 == position);
            Ok(servers
                .in_region(example.kind(), region)
                .filter(is_meant)
                .map(NodeId::Edge)
                .collect())
        }
        node => {
            only(table, &format!("the {}'s crash", node.kind()), &["node"]).map(|()| vec![node])
        }
    }
}

/// The table's `share` of the peers, or of those in its `region`, by a seeded draw.
fn drawn_peers(table: &Settings, world: &World, seed: u64) -> Result<Vec<NodeId>, InputError> {
    let region = regions::optional(table, "region", &world.geography)?;
    let users = (0..)
        .zip(&world.workload.users.homes)
        .filter(|(_, home)| region.is_none_or(|region| region == **home));
    let mut users: Vec<u32> = users.map(|(user, _)| user).collect();
    users.sort_by_cached_key(|user| seed::mix(seed, (*user).into()));
    let Share(share) = table.optional("share")?.unwrap_or(Share(1.0));
    users.truncate((share * users.len() as f64).round() as usize);
    Ok(users.into_iter().map(|user| NodeId::Peer(UserId(user))).collect())
}

/// Gives each peer that restarts the friends that it has by then.
fn add_friends(faults: &mut [Fault], world: &World) {
    let mut friendships = Friendships::new(world.workload.users.graph.clone());
    let mut posts = world.workload.posts().iter().peekable();
    for Fault { time, change } in faults {
        let Change::Restart { node: NodeId::Peer(user), friends, .. } = change else { continue };
        while let Some(post) = posts.next_if(|post| post.time < *time) {
            post.parent().inspect(|parent| friendships.reveal(post.user, *parent));
        }
        *friends = friendships.friends(*user).to_vec();
    }
}
