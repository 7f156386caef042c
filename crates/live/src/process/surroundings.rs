//! What the members of a process share: the rules, the roster, and the state of the network.

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::Duration;

use testbed_delivery::Rules;
use testbed_model::{Conditions, NodeId, Time, Video, seed};
use testbed_net::{Access, Config, Contact, Directory, Keypair, Path, PeerId, Route, RouteLimit};

use crate::content::Hash;
use crate::pipe::{Common, News, Part};
use crate::protocol::Member;
use crate::roster::{Bulletin, Folder, Roster, Table};

pub struct Surroundings {
    pub common: Common,
    pub folder: Folder,
    pub catalogue: Table<(Video, Hash)>,
    host: u32,
    roster: OnceLock<Roster>,
    weather: Mutex<Weather>,
}

/// What the bulletin has said so far.
struct Weather {
    bulletin: Bulletin,
    conditions: Conditions,
    last_fault: Option<Time>,
    /// The real delay to each host.
    delays: Vec<Duration>,
}

/// What the scenario has done to the way between two nodes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Way {
    Clear,
    Degraded,
    /// The other node is down or cut off.
    Closed,
}

impl Surroundings {
    pub fn open(folder: Folder, host: u32) -> io::Result<Self> {
        let weather = Weather {
            bulletin: folder.bulletin()?,
            conditions: Conditions::default(),
            last_fault: None,
            delays: Vec::new(),
        };
        let (common, catalogue) = (folder.common()?, folder.catalogue()?);
        let (roster, weather) = (OnceLock::new(), Mutex::new(weather));
        let world = Self { common, folder, catalogue, host, roster, weather };
        world.catch_up();
        Ok(world)
    }

    pub fn rules(&self) -> &Rules {
        &self.common.rules
    }

    pub fn config(self: &Arc<Self>, part: &Part) -> io::Result<Config> {
        let keypair = Keypair::from_protobuf_encoding(&part.key).map_err(io::Error::other)?;
        let viewpoint = Viewpoint { member: part.member, world: self.clone() };
        let mut config = Config::new(keypair, Arc::new(viewpoint));
        config.bind = part.bind;
        config.connections = part.connections;
        config.largest_message = self.common.largest_message;
        config.capture = part.capture.clone();
        if let Member::Node(node) = part.member {
            let link = self.rules().network.access(self.rules().endpoint(node));
            config.access =
                Some(Access { up: link.up.0, down: link.down.0, queue: link.queue.duration() });
            config.seed = seed::derive(self.rules().seed, &format!("link of {node:?}"));
        }
        Ok(config)
    }

    /// `None` until the host has published it.
    fn roster(&self) -> Option<&Roster> {
        self.roster.get().or_else(|| {
            let roster = self.folder.roster().ok()?;
            Some(self.roster.get_or_init(|| roster))
        })
    }

    pub fn contact(&self, member: Member) -> Contact {
        let contact = self.roster().and_then(|roster| roster.contact(member));
        contact.unwrap_or_else(|| panic!("{member:?} is not in the roster"))
    }

    pub fn identify(&self, id: PeerId) -> Option<Member> {
        self.roster()?.identify(id)
    }

    fn weather(&self) -> MutexGuard<'_, Weather> {
        self.weather.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Reads the news. Faults happen only while the run is at rest, so it is enough to do this as
    /// each request comes in.
    pub fn catch_up(&self) {
        let weather = &mut *self.weather();
        for news in weather.bulletin.unread().expect("the bulletin stays readable") {
            match news {
                News::Fault(fault) => {
                    fault.change.apply(&mut weather.conditions);
                    weather.last_fault = Some(fault.time);
                }
                News::Delays(mut delays) => weather.delays = delays.swap_remove(self.host as usize),
            }
        }
    }

    /// Whether a request of this time was sent before the latest fault, and so was given up long ago.
    pub fn is_stale(&self, time: Time) -> bool {
        self.weather().last_fault.is_some_and(|fault| time < fault)
    }

    pub fn way(&self, from: NodeId, to: NodeId) -> Way {
        let (rules, conditions) = (self.rules(), &self.weather().conditions);
        let is_degraded = |from, to| {
            let (from, to) = (rules.endpoint(from), rules.endpoint(to));
            conditions.path(&rules.network, from, to)
                != testbed_model::Path::new(&rules.network, from, to)
        };
        if !rules.reaches(conditions, from, to) {
            Way::Closed
        } else if is_degraded(from, to) || is_degraded(to, from) {
            Way::Degraded
        } else {
            Way::Clear
        }
    }

    fn path(&self, from: NodeId, to: NodeId, host: u32) -> Path {
        let (rules, weather) = (self.rules(), self.weather());
        let far = rules.region(to);
        let path = weather.conditions.path(&rules.network, rules.endpoint(from), (to, far));
        if path.is_cut() {
            return Path::Cut;
        }
        let (route, delay) = (path.backbone(), path.delay());
        let real = weather.delays.get(host as usize).copied().unwrap_or_default();
        Path::Shaped(Route {
            delay: delay.duration().saturating_sub(real),
            jitter: route.jitter.duration(),
            loss: route.loss.0,
            limit: route.rate.map(|rate| RouteLimit { id: far.0.into(), rate: rate.0 }),
        })
    }
}

/// The network as one member sees it.
struct Viewpoint {
    member: Member,
    world: Arc<Surroundings>,
}

impl Directory for Viewpoint {
    fn admits(&self, peer: &PeerId) -> bool {
        self.world.identify(*peer).is_some()
    }

    /// A user sits at their peer, so the links of replayers are not part of the emulated network.
    fn path(&self, remote: SocketAddr) -> Path {
        let Member::Node(from) = self.member else { return Path::Unshaped };
        match self.world.roster().and_then(|roster| roster.at(remote)) {
            Some((Member::Node(to), host)) => self.world.path(from, to, host),
            _ => Path::Unshaped,
        }
    }
}
